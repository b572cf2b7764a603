"""Splits a camera roll into bursts: runs of like frames that are close in time and show the same view."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import cv2
import numpy as np
from PIL import JpegImagePlugin

from burst._shared.parallel import parallel_map
from capture_format import CaptureError, Header, probe_image, read_image
from capture_format._shared.errors import decoding
from capture_format._shared.sniff import image_format, natural_key

_MAX_PAUSE_S = 2.0
"""Stamps in whole seconds can make a short pause look a second longer."""
_THUMBNAIL_PX = 96
_SEARCH_PX = 14
_MAX_DRIFT_PX = 24
"""From a burst's first frame. Beyond a quarter of the view it is a pan, and little would overlap."""
_MIN_CORRELATION = 0.5
_DECODED_AT_ONCE = 16

Found = list[Path] | tuple[Path, CaptureError]
"""A run of frames or a single photo; or a file that cannot be read."""


@dataclass(frozen=True)
class _Shot:
    path: Path
    header: Header
    detail: np.ndarray | None = None
    """A band-passed thumbnail; None where it shows nothing but noise."""

    @property
    def taken_s(self) -> float:
        """Files' own dates are not used: copying changes them."""
        return self.header.taken_ns / 1e9 if self.header.taken_ns else self.header.taken_s or 0


def split_roll(paths: Sequence[Path]) -> Iterator[Found]:
    """Yield each run as soon as it is known. Only pictures that have a neighbour in time are decoded."""
    lanes: dict[tuple[object, ...], list[_Shot]] = defaultdict(list)
    for path in sorted(paths, key=natural_key):
        try:
            header = probe_image(path)
        except CaptureError as error:
            yield path, error
        else:
            lanes[header.kind, header.width, header.height, header.model, header.taken_s is None].append(
                _Shot(path, header)
            )
    series: list[list[_Shot]] = []
    for lane in lanes.values():
        lane.sort(key=lambda shot: shot.taken_s)
        starts = [at for at in range(len(lane)) if not at or _is_pause(lane[at - 1], lane[at])]
        series += [lane[start:stop] for start, stop in pairwise([*starts, len(lane)])]
    yield from ([shots[0].path] for shots in series if len(shots) == 1)
    for shots in sorted((shots for shots in series if len(shots) > 1), key=lambda shots: natural_key(shots[0].path)):
        yield from _runs(shots)


def _runs(shots: list[_Shot]) -> Iterator[Found]:
    run, drift_px = list[_Shot](), np.zeros(2)
    for start in range(0, len(shots), _DECODED_AT_ONCE):
        for shot in parallel_map(_with_detail, shots[start : start + _DECODED_AT_ONCE]):
            if not isinstance(shot, _Shot):
                yield shot
                continue
            step_px = _step_px(run[-1], shot) if run else np.zeros(2)
            if step_px is None or np.hypot(*(drift_px := drift_px + step_px)) > _MAX_DRIFT_PX:
                yield [each.path for each in run]
                run, drift_px = [], np.zeros(2)
            run.append(shot)
    if run:
        yield [each.path for each in run]


def _is_pause(before: _Shot, after: _Shot) -> bool:
    exposure_s = max(before.header.exposure_ns or 0, after.header.exposure_ns or 0) / 1e9
    return after.taken_s - before.taken_s > _MAX_PAUSE_S + exposure_s


def _step_px(before: _Shot, after: _Shot) -> np.ndarray | None:
    """Return how far the view moved, in thumbnail pixels; None if the two are not neighbours in a burst."""
    if _is_pause(before, after):
        return None
    if before.detail is None or after.detail is None:
        return np.zeros(2) if before.detail is after.detail else None
    top, left = (min(_SEARCH_PX, side // 4) for side in after.detail.shape)
    middle = after.detail[top : after.detail.shape[0] - top, left : after.detail.shape[1] - left]
    _, correlation, _, (x, y) = cv2.minMaxLoc(cv2.matchTemplate(before.detail, middle, cv2.TM_CCOEFF_NORMED))
    return np.array([x - left, y - top], float) if correlation >= _MIN_CORRELATION else None


def _with_detail(shot: _Shot) -> _Shot | tuple[Path, CaptureError]:
    try:
        with decoding(shot.path, "image"):
            return replace(shot, detail=_detail(_small_grey(shot.path)))
    except CaptureError as error:
        return shot.path, error


def _small_grey(path: Path) -> np.ndarray:
    """Return a thumbnail on a roughly perceptual scale."""
    if image_format(path) == "Jpeg":
        with JpegImagePlugin.JpegImageFile(path) as image:
            size = image.size
            image.draft("L", (2 * _THUMBNAIL_PX, 2 * _THUMBNAIL_PX))  # decodes an eighth of each side
            return _shrunk(np.asarray(image.convert("L")), size)
    pixels = read_image(path)
    height, width = pixels.data.shape[:2]
    if pixels.cfa is None:
        grey = pixels.data[..., 1]
    else:  # Whole 2×2 cells first, or the mosaic would beat against the thumbnail's grid.
        cells = pixels.data[: height // 2 * 2, : width // 2 * 2]
        grey = cv2.resize(cells, (width // 2, height // 2), interpolation=cv2.INTER_AREA)
    small = np.maximum(_shrunk(grey, (width, height)) - float(np.mean(pixels.black)), 0)
    return np.sqrt(small) if pixels.transfer == "linear" else small


def _shrunk(grey: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    width, height = (max(8, round(side * _THUMBNAIL_PX / max(size))) for side in size)
    return cv2.resize(grey.astype(np.float32), (width, height), interpolation=cv2.INTER_AREA)


def _detail(grey: np.ndarray) -> np.ndarray | None:
    smooth = cv2.GaussianBlur(grey, (0, 0), 1.0)
    band = smooth - cv2.GaussianBlur(grey, (0, 0), 4.0)
    # White noise leaves 0.3 times as much in this band as above it; photos leave about as much.
    featureless = band.std() <= max(0.4 * (grey - smooth).std(), 0.002 * grey.mean())
    return None if featureless else band
