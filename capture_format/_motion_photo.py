"""The clip inside a Motion Photo.

Google's JPEG and HEIC, the older MicroVideo and Samsung's trailer all store a plain MP4 after the still. The lengths
that their XMP states are often wrong, so the MP4 is found by its own boxes.
"""

from __future__ import annotations

import mmap
import re
from dataclasses import replace
from functools import partial
from pathlib import Path

from capture_format._model import Burst, Frame
from capture_format._shared.errors import CaptureError
from capture_format._shared.sniff import image_format

_FILE_TYPE_BOX = re.compile(rb"\0\0\0[\x10-\x60]ftyp(isom|iso\d|mp4[12]|avc1|qt  |3gp\d)")
_MOMENT = re.compile(rb"PresentationTimestampUs(?:\s*=\s*[\"']|>)(\d{1,12})")


def is_motion_photo(path: Path) -> bool:
    """Tell whether a picture has a clip after it."""
    return _find_clip(path) is not None


def with_clip(still: Burst, path: Path) -> Burst:
    """Add the clip, if the still's file has one. A clip that cannot be opened costs only a warning."""
    if (found := _find_clip(path)) is None:
        return still
    from capture_format._video import Video

    try:
        video = Video(path, whole=True, start=found[0])
    except CaptureError as error:
        return replace(
            still, warnings=(*still.warnings, f"{path.name}: its clip {error.cause}; only the still is used")
        )
    frames = tuple(
        Frame(name=f"{path.name}#{index}", read=partial(video.read, index), timestamp_ns=time_ns, video_ns=time_ns)
        for index, time_ns in enumerate((video.pts_ns - video.pts_ns[0]).tolist())
    )
    clip = Burst(frames=frames, width=video.width, height=video.height, name=f"{path}'s clip", is_whole_video=True)
    return replace(still, clip=clip, clip_moment_s=found[1], layout="Motion Photo")


def _find_clip(path: Path) -> tuple[int, float | None] | None:
    """Return where the clip starts in the file, and the still's time in it if that is stated."""
    if image_format(path) not in ("Jpeg", "Heic"):
        return None
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        at = 8  # past a HEIC's own box of that name
        while (at := data.find(b"ftyp", at + 1)) >= 0:
            if _FILE_TYPE_BOX.match(data[at - 4 : at + 8]):
                moment = _MOMENT.search(data[:at])
                return at - 4, int(moment[1]) / 1e6 if moment else None
    return None
