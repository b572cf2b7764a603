"""Lets `process`, which merges a burst, take footage too: a stretch of a video, or a Motion Photo."""

from __future__ import annotations

import functools
import time
from collections.abc import Callable
from typing import Any, ParamSpec, cast

from burst import video
from burst._shared.parallel import use_threads
from burst.pipeline._motion_photo import process_motion_photo
from burst.pipeline._options import check_named_options
from burst.pipeline._result import Result
from burst.pipeline._stretch import StretchResult, cut
from capture_format import Burst, CaptureError, load

_Arguments = ParamSpec("_Arguments")


def with_footage(process: Callable[_Arguments, Result]) -> Callable[_Arguments, Result]:
    """Give `process` only the frames to merge, and report on all that the capture holds. This acts on its `at_s`."""
    merge: Callable[..., Result] = process

    def process_any(capture: Any, **options: Any) -> Result:
        check_named_options(options)
        capture, start_s = capture if isinstance(capture, Burst) else load(capture), time.perf_counter()
        at_s, reference = options.pop("at_s", None), options.get("reference")
        is_stack = options.get("stack", "merge") != "merge"
        if at_s is None and capture.clip is not None:
            if is_stack:
                raise CaptureError(capture.name, "is a Motion Photo, which cannot be stacked", "Leave out --stack")
            return process_motion_photo(merge, capture, options)
        if at_s is None and (is_stack or not capture.is_whole_video):  # A long exposure spans every frame.
            return merge(capture, **options)
        with use_threads(max(options.get("threads") or 0, 0)):
            stretch = video.choose_stretch(capture, at_s=at_s, reference=reference)
        part, renumbered = cut(capture, stretch, options.get("leave_out", ()), say=at_s is None)
        choosing_s = time.perf_counter() - start_s
        return StretchResult(merge(part, **options | renumbered), capture, stretch.frames, choosing_s)

    return cast(Callable[_Arguments, Result], functools.wraps(process)(process_any))
