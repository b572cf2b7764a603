"""Splits a camera roll into bursts: runs of like frames that are close in time and show the same view."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path

import cv2
import numpy as np
from PIL import ExifTags, Image, JpegImagePlugin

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


@dataclass(frozen=True)
class _Shot:
    path: Path
    header: Header
    model: str
    taken_s: float | None
    detail: np.ndarray | None
    """A band-passed thumbnail; None where it shows nothing but noise."""


def split_roll(paths: Sequence[Path]) -> tuple[list[list[Path]], dict[Path, CaptureError]]:
    """The runs of frames, single photos among them; and the files that cannot be read."""
    lanes: dict[tuple[object, ...], list[_Shot]] = defaultdict(list)
    unreadable = {}
    paths = sorted(paths, key=natural_key)
    for path, shot in zip(paths, parallel_map(_inspect, paths), strict=True):
        if isinstance(shot, CaptureError):
            unreadable[path] = shot
        else:
            header = shot.header
            lanes[header.kind, header.width, header.height, shot.model, shot.taken_s is None].append(shot)
    runs = [run for lane in lanes.values() for run in _runs(sorted(lane, key=lambda shot: shot.taken_s or 0))]
    return sorted(runs, key=lambda run: natural_key(run[0])), unreadable


def _runs(shots: list[_Shot]) -> list[list[Path]]:
    runs, drift_px = [[shots[0].path]], np.zeros(2)
    for before, after in pairwise(shots):
        step_px = _step_px(before, after)
        if step_px is None or np.hypot(*(drift_px := drift_px + step_px)) > _MAX_DRIFT_PX:
            runs.append([])
            drift_px = np.zeros(2)
        runs[-1].append(after.path)
    return runs


def _step_px(before: _Shot, after: _Shot) -> np.ndarray | None:
    """How far the view moved, in thumbnail pixels; None if the two are not neighbours in a burst."""
    exposure_s = max(before.header.exposure_ns or 0, after.header.exposure_ns or 0) / 1e9
    if (after.taken_s or 0) - (before.taken_s or 0) > _MAX_PAUSE_S + exposure_s:
        return None
    if before.detail is None or after.detail is None:
        return np.zeros(2) if before.detail is after.detail else None
    top, left = (min(_SEARCH_PX, side // 4) for side in after.detail.shape)
    middle = after.detail[top : after.detail.shape[0] - top, left : after.detail.shape[1] - left]
    _, correlation, _, (x, y) = cv2.minMaxLoc(cv2.matchTemplate(before.detail, middle, cv2.TM_CCOEFF_NORMED))
    return np.array([x - left, y - top], float) if correlation >= _MIN_CORRELATION else None


def _inspect(path: Path) -> _Shot | CaptureError:
    try:
        header = probe_image(path)
        with decoding(path, "image"):
            grey, exif = _small_grey(path)
    except CaptureError as error:
        return error
    model, taken_s = _model_and_time(exif)
    return _Shot(path, header, model, header.taken_ns / 1e9 if header.taken_ns else taken_s, _detail(grey))


def _small_grey(path: Path) -> tuple[np.ndarray, bytes | None]:
    """A thumbnail on a roughly perceptual scale, and the EXIF block."""
    if image_format(path) == "Jpeg":
        with JpegImagePlugin.JpegImageFile(path) as image:
            size = image.size
            image.draft("L", (2 * _THUMBNAIL_PX, 2 * _THUMBNAIL_PX))  # decodes an eighth of each side
            return _shrunk(np.asarray(image.convert("L")), size), image.info.get("exif")
    pixels = read_image(path)
    height, width = pixels.data.shape[:2]
    if pixels.cfa is None:
        grey = pixels.data[..., 1]
    else:  # Whole 2×2 cells first, or the mosaic would beat against the thumbnail's grid.
        cells = pixels.data[: height // 2 * 2, : width // 2 * 2]
        grey = cv2.resize(cells, (width // 2, height // 2), interpolation=cv2.INTER_AREA)
    small = np.maximum(_shrunk(grey, (width, height)) - float(np.mean(pixels.black)), 0)
    return np.sqrt(small) if pixels.transfer == "linear" else small, pixels.exif


def _shrunk(grey: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    width, height = (max(8, round(side * _THUMBNAIL_PX / max(size))) for side in size)
    return cv2.resize(grey.astype(np.float32), (width, height), interpolation=cv2.INTER_AREA)


def _detail(grey: np.ndarray) -> np.ndarray | None:
    smooth = cv2.GaussianBlur(grey, (0, 0), 1.0)
    band = smooth - cv2.GaussianBlur(grey, (0, 0), 4.0)
    # White noise leaves 0.3 times as much in this band as above it; photos leave about as much.
    featureless = band.std() <= max(0.4 * (grey - smooth).std(), 0.002 * grey.mean())
    return None if featureless else band


def _model_and_time(block: bytes | None) -> tuple[str, float | None]:
    """The camera, and the time in whole seconds. Files' own dates are not used: copying changes them."""
    exif, model = Image.Exif(), ""
    try:
        exif.load(block or b"")
        model, tags = str(exif.get(ExifTags.Base.Model, "")), {**exif, **exif.get_ifd(ExifTags.IFD.Exif)}
        when = str(tags.get(ExifTags.Base.DateTimeOriginal) or tags.get(ExifTags.Base.DateTime)).strip("\0 ")
        return model, datetime.strptime(when, "%Y:%m:%d %H:%M:%S").replace(tzinfo=UTC).timestamp()
    except Exception:  # Pillow raises many kinds on damaged EXIF, which counts as none.
        return model, None
