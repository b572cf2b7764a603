"""Overrules the black and white levels of raw files that state them wrongly."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from capture_format import Burst, CaptureError, Frame, Pixels

_MOST_CODE = 65535


def with_levels(capture: Burst, *, black_level: float | None = None, white_level: float | None = None) -> Burst:
    """Return the capture with these levels, in raw codes, in place of those that its files state."""
    for name, level in (("black level", black_level), ("white level", white_level)):
        if level is not None and not 0 <= level <= _MOST_CODE:
            raise CaptureError(name, f"cannot be {level:g}", f"Give a raw code from 0 to {_MOST_CODE}")
    if black_level is None and white_level is None:
        return capture

    def levelled(frame: Frame) -> Pixels:
        pixels = frame.read()
        if pixels.transfer != "linear":
            cause = "is not a raw frame, so it has no black or white level to set"
            raise CaptureError(frame.name, cause, "Leave out --black-level and --white-level")
        black = pixels.black if black_level is None else (float(black_level),) * len(pixels.black)
        white = pixels.white if white_level is None else float(white_level)
        if not np.max(black) + 1 <= white:
            cause = f"would have a black level of {np.max(black):g} and a white level of {white:g}"
            raise CaptureError(frame.name, cause, "Give a black level below the white level")
        return replace(pixels, black=black, white=white)

    return read_through(capture, levelled)


def read_through(capture: Burst, read: Callable[[Frame], Pixels]) -> Burst:
    """Return the capture with frames that are what `read` makes of its own, and so no longer their files' bytes."""
    return replace(capture, frames=tuple(replace(f, read=partial(read, f), original=None) for f in capture.frames))
