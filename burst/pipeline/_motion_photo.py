"""A Motion Photo: its still and its clip each go through the stages, and the clip is then merged into the still."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import cv2
import numpy as np

from burst import video
from burst._shared.parallel import use_threads
from burst.motion import dense_flow
from burst.pipeline._result import Result
from burst.pipeline._stretch import StretchResult, cut, unused, with_stage
from capture_format import Burst, CaptureError, Pixels

_CLIP_FRAMES = 11
_SHARED_OPTIONS = ("preset", "threads", "device")


def process_motion_photo(process: Callable[..., Result], capture: Burst, options: dict[str, Any]) -> Result:
    """Make the photo of a capture that has a `clip`. The still is frame 0, and the clip's frames follow it."""
    assert capture.clip is not None
    leave_out, progress = options.get("leave_out", ()), options.get("progress") or (lambda name, share: None)
    of_clip = [index - 1 for index in leave_out if 0 < index <= len(capture.clip.frames)]
    still = process(capture, **options | {"leave_out": [index for index in leave_out if index - 1 not in of_clip]})
    start_s, shared = time.perf_counter(), {name: options[name] for name in _SHARED_OPTIONS if name in options}
    progress("clip", 0.0)
    with use_threads(options.get("threads")):
        try:
            placed, frames = _merged_clip(process, capture, still.merged.source, of_clip, shared)
        except CaptureError as error:
            placed, frames = None, [unused(frame.name, f"the clip {error.cause}") for frame in capture.clip.frames]
        result = MotionPhotoResult(still, placed, frames, start_s)
    progress("clip", 1.0)
    return result


def _merged_clip(
    process: Callable[..., Result], capture: Burst, still: Pixels, leave_out: list[int], options: dict[str, Any]
) -> tuple[video.PlacedClip, list[dict[str, Any]]]:
    """Return the clip on the still, and the summary of each of its frames."""
    clip = capture.clip
    assert clip is not None
    nearest = video.nearest_frame(still, clip, capture.clip_moment_s)
    stretch = video.choose_stretch(clip, reference=nearest, most_frames=_CLIP_FRAMES)
    part, renumbered = cut(clip, stretch, [index for index in leave_out if index != nearest], say=False)
    # The blend weighs the clip against the still, band by band, so the slower denoisers would add little.
    merged = StretchResult(process(part, deblur="off", denoise="mmse", **options | renumbered), clip, stretch.frames, 0)
    placed = video.place_clip(merged.merged, still)
    if placed is None:
        raise CaptureError(clip.name, "could not be matched with the still", "Use the still alone")

    def from_still(frame: dict[str, Any]) -> dict[str, Any]:
        H = np.array(frame["homography"]) @ placed.H_clip_from_still
        return frame | {"homography": (H / H[2, 2]).tolist(), "sigma_px": None}

    return placed, [from_still(frame) if frame["used"] else frame for frame in merged.summary["frames"]]


class MotionPhotoResult(Result):
    """A still with its clip merged in. Its summary and flows cover both; its report, the still."""

    def __init__(
        self, still: Result, placed: video.PlacedClip | None, frames: list[dict[str, Any]], start_s: float
    ) -> None:
        record, used = still._record, sum(frame["used"] for frame in frames)
        # Only a result that can be adjusted needs the still's own photo again.
        self._parts, self._frames = (still, placed) if still._combine else None, frames
        summary = dict(record.summary)
        if placed is None:
            summary["warnings"] = [*summary["warnings"], f"Only the still was used: {frames[0]['reason']}"]
        else:
            photo, weight = video.blend_clip(record.photo, placed, overwrite=self._parts is None)
            summary["frames_merged"] = round(1 / ((1 - weight) ** 2 + weight**2 / used), 2)
            layout = f"Motion Photo, with {used} of its clip's {len(frames)} frames merged in"
            record = replace(record, photo=photo, capture=replace(record.capture, layout=layout))
        summary = with_stage(summary, "clip", time.perf_counter() - start_s)
        super().__init__(replace(record, summary=summary), still._flows, still._threads)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The figures of the run, ready for JSON."""
        return self._record.summary | {"frames": [*self._record.summary["frames"], *self._frames]}

    def flow(self, frame: int) -> np.ndarray:
        """Return the (dx, dy) from each pixel of the still to a frame, by its homography; NaN if it was unused."""
        capture, H = self._record.capture, self.summary["frames"][frame]["homography"]
        if H is None:
            return dense_flow(None, (capture.height, capture.width))
        grid = np.dstack(np.meshgrid(*(np.arange(side, dtype=np.float32) for side in (capture.width, capture.height))))
        return cv2.perspectiveTransform(grid, np.array(H)) - grid

    def with_strength(self, strength: float) -> Result:
        """Return what `process` gives at another `strength`, without merging again."""
        if self._parts is None:
            return super().with_strength(strength)
        still, placed = self._parts
        return MotionPhotoResult(still.with_strength(strength), placed, self._frames, time.perf_counter())
