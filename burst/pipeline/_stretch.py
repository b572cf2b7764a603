"""Cuts a stretch from a video, and numbers the result's frames as the whole video does."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from burst.motion import dense_flow
from burst.pipeline._result import Result
from burst.video import Stretch
from capture_format import Burst, CaptureError


def cut(capture: Burst, stretch: Stretch, leave_out: Collection[int], *, say: bool) -> tuple[Burst, dict[str, Any]]:
    """Return the stretch as a capture, and the options that name frames in its numbering. `say` adds a warning."""
    part, first, count = stretch.of(capture), stretch.frames.start, len(capture.frames)
    if outside := [index for index in leave_out if index not in range(count)]:
        raise CaptureError(capture.name, f"has no frame {outside[0]}", f"Leave out frames from 0 to {count - 1}")
    if say and len(part.frames) < count:
        start_s, end_s = _span_s(capture, stretch.frames)
        note = f"The video is long or its view changes, so the photo is of {start_s:.2f} to {end_s:.2f} s"
        note += f" (frames {first} to {stretch.frames[-1]} of {count}). --at SECONDS chooses another moment"
        part = replace(part, warnings=(*part.warnings, note))
    return part, {
        "reference": None if stretch.reference is None else stretch.reference - first,
        "leave_out": [index - first for index in leave_out if index in stretch.frames],
    }


def unused(name: str, reason: str) -> dict[str, Any]:
    """Return the summary of a frame that took no part."""
    return {"file": name, "used": False, "reason": reason, "homography": None, "sigma_px": None}


def with_stage(summary: dict[str, Any], name: str, seconds: float) -> dict[str, Any]:
    """Return a summary that counts the time of one more stage."""
    stages = summary["stage_seconds"] | {name: round(seconds, 3)}
    return summary | {"stage_seconds": stages, "seconds": round(sum(stages.values()), 3)}


class StretchResult(Result):
    """A merged stretch. Its summary and flows cover the whole video; its report, the stretch."""

    def __init__(self, part: Result, whole: Burst, frames: range, choosing_s: float) -> None:
        super().__init__(part._record, part._flows, part._threads, part._combine)
        self._part, self._whole, self._frames, self._choosing_s = part, whole, frames, choosing_s

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The figures of the run, ready for JSON."""
        own, first = self._part.summary, self._frames.start
        frames = [unused(frame.name, "it lies outside the stretch that was merged") for frame in self._whole.frames]
        frames[first : self._frames.stop] = own["frames"]
        start_s, end_s = _span_s(self._whole, self._frames)
        stretch = {"first": first, "last": self._frames[-1], "start_s": round(start_s, 3), "end_s": round(end_s, 3)}
        summary = own | {"reference": own["reference"] + first, "frames": frames, "stretch": stretch}
        return with_stage(summary, "choosing", self._choosing_s)

    def flow(self, frame: int) -> np.ndarray:
        """Return the (dx, dy) from each reference pixel to a frame, as float32 (H, W, 2); NaN if it was unused."""
        if (frame := range(len(self._whole.frames))[frame]) in self._frames:
            return self._part.flow(frame - self._frames.start)
        return dense_flow(None, (self._whole.height, self._whole.width))

    def with_strength(self, strength: float) -> Result:
        """Return what `process` gives at another `strength`, without merging again."""
        return StretchResult(self._part.with_strength(strength), self._whole, self._frames, self._choosing_s)


def _span_s(capture: Burst, frames: range) -> tuple[float, float]:
    origin_ns = capture.frames[0].timestamp_ns or 0
    start_ns, end_ns = (
        (frame.timestamp_ns or 0) - origin_ns if frame.video_ns is None else frame.video_ns
        for frame in (capture.frames[frames[0]], capture.frames[frames[-1]])
    )
    return start_ns / 1e9, end_ns / 1e9
