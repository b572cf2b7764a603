"""Turns back the frames of a burst that an editor or a gallery stored turned.

EXIF alone cannot tell them: a phone held near 45° changes the orientation tag from frame to frame, and stores every
frame the same way. So a frame whose tag or shape differs from the others' is compared with one of them.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial

import numpy as np
from PIL import Image

from capture_format._header import Header
from capture_format._model import Pixels
from capture_format._pages import Still
from capture_format._rendered import parse_exif
from capture_format._shared.errors import CaptureError
from capture_format._tiff import ORIENTATION, turned

Read = Callable[[], Pixels]
Form = tuple[int, int, int]  # width, height, orientation
_THUMBNAIL_PX = 16  # so coarse that hand shake hardly shows
_LEAST_LIKENESS = 0.7  # a correlation


def readers_of_turned(
    headers: Mapping[Still, Header], reader: Callable[[Still], Read]
) -> dict[Still, tuple[Header, Read]]:
    """Return a new header and reader for each frame that does not lie as most do."""
    forms = {still: (h.width, h.height, h.orientation) for still, h in headers.items() if h.kind == "rendered"}
    if len(set(forms.values())) < 2:
        return {}
    width, height, orientation = usual = Counter(forms.values()).most_common(1)[0][0]
    stills, found = list(forms), dict[Still, tuple[Header, Read]]()
    thumbnail = cache(lambda still: _thumbnail(reader(still)()))

    def likeness(at: int, turn: int) -> float:
        nearest = min((i for i, still in enumerate(stills) if forms[still] == usual), key=lambda i: abs(i - at))
        return float(np.vdot(turned(thumbnail(stills[at]), turn), thumbnail(stills[nearest])))

    for at, still in enumerate(stills):
        with suppress(CaptureError):  # a frame that cannot be decoded is reported when it is read
            if (turn := _turn(forms[still], usual, partial(likeness, at))) != 1:
                header = replace(headers[still], width=width, height=height, orientation=orientation)
                found[still] = header, partial(_read_turned, reader(still), turn, orientation)
    return found


def _turn(own: Form, usual: Form, likeness: Callable[[int], float]) -> int:
    """Return the turn, as an EXIF orientation, that makes a frame lie as the others do; 1 if none is known."""
    width, height, orientation = usual
    fitting = [turn for turn in range(1, 9) if own[:2] == ((width, height) if turn < 5 else (height, width))]
    stated = _stated_turn(own[2], orientation)
    if stated in fitting and 1 not in fitting:
        return stated
    candidates = fitting if 1 not in fitting else sorted({1, stated} & {*fitting})
    if len(candidates) < 2 or min(width, height) < 2 * _THUMBNAIL_PX:
        return 1
    best = max(candidates, key=likeness)
    return best if likeness(best) > _LEAST_LIKENESS else 1


def _stated_turn(own: int, usual: int) -> int:
    """Return the turn after which a frame looks, under the `usual` orientation, as it does under its `own`."""
    corners = np.arange(4).reshape(2, 2)
    return next(turn for turn in range(1, 9) if (turned(turned(corners, turn), usual) == turned(corners, own)).all())


def _thumbnail(pixels: Pixels) -> np.ndarray:
    """Return a small square of the green channel, with zero mean and unit length."""
    green = Image.fromarray(pixels.data[..., 1].astype(np.float32))
    small = np.array(green.resize((_THUMBNAIL_PX,) * 2, Image.Resampling.BOX))
    small -= small.mean()
    return small / max(float(np.linalg.norm(small)), 1e-6)


def _read_turned(read: Read, turn: int, orientation: int) -> Pixels:
    pixels = read()
    exif = parse_exif(pixels.exif)
    exif[ORIENTATION] = orientation
    data = np.ascontiguousarray(turned(pixels.data, turn))
    return replace(pixels, data=data, orientation=orientation, exif=exif.tobytes())
