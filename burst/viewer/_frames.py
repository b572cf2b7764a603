"""A burst's frames as the page lists them, with thumbnails."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

import cv2
import numpy as np

from burst import finish, sensor
from burst.viewer._library import Entry
from capture_format import Burst, CaptureError

_THUMBNAIL_PX = 320


@lru_cache(2)
def _capture(entry: Entry) -> Burst:
    return entry.load()


def _parts(entry: Entry) -> list[tuple[Burst, int]]:
    """Return each frame's capture and index there. A Motion Photo's still comes before its clip's frames."""
    capture = _capture(entry)
    return [(each, at) for each in (capture, capture.clip) if each for at in range(len(each.frames))]


def frame_names(entry: Entry) -> list[str]:
    return [capture.frames[at].name for capture, at in _parts(entry)]


def is_motion_photo(entry: Entry) -> bool:
    return _capture(entry).clip is not None


@lru_cache(1024)
def thumbnail(entry: Entry, index: int) -> bytes:
    """Return a frame as a small, upright JPEG."""
    if index >= len(parts := _parts(entry)):
        raise CaptureError(entry.name, f"has no frame {index}", "Reload the page")
    capture, at = parts[index]
    decoded = sensor.decode(replace(capture, frames=(capture.frames[at],))).frames[0]
    width, height = (
        max(round(side * _THUMBNAIL_PX / max(decoded.frame.shape)), 1) for side in decoded.frame.shape[::-1]
    )
    light = cv2.resize(decoded.colour, (width, height), interpolation=cv2.INTER_AREA).transpose(2, 0, 1)
    source = replace(decoded.frame.pixels, crop=None, dng_tags={})
    image = sensor.LinearImage(radiance=np.ascontiguousarray(light), source=source)
    return cv2.imencode(".jpg", finish.render(image, finish.Look(sharpen=False), dtype=np.uint8)[..., ::-1])[
        1
    ].tobytes()
