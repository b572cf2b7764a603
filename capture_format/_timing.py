"""What the stamps of frames and logs say about each other."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

import numpy as np

from capture_format._model import Burst, ImuLog

_SEARCH_NS = 200 * 10**6  # clock offsets are usually within this


def checked_timing(burst: Burst) -> Burst:
    """Check the frames' stamps.

    Frames either all have increasing stamps or have none; what limits the use of the gyro becomes a warning.
    """
    warnings, times_ns = list(burst.warnings), [frame.timestamp_ns for frame in burst.frames]
    known_ns = [time_ns for time_ns in times_ns if time_ns is not None]
    if known_ns and (len(known_ns) < len(times_ns) or any(before >= after for before, after in pairwise(known_ns))):
        warnings.append("some frames lack a time of their own, so the frame times are not used")
        burst, known_ns = replace(burst, frames=tuple(replace(f, timestamp_ns=None) for f in burst.frames)), []
    if burst.gyro and not known_ns:
        warnings.append("the frames have no times to match the gyro log with (--timestamps or --fps gives them)")
    if burst.gyro and (span_ns := frame_span_ns(burst)):
        start_ns, length_ns = gaps_ns(burst.gyro)
        near = (start_ns < span_ns[1] + _SEARCH_NS) & (start_ns + length_ns > span_ns[0] - _SEARCH_NS)
        if near.any():
            count, longest_ms = near.sum(), length_ns[near].max() / 1e6
            warnings.append(
                f"the gyro log has {count} gap{'s' * int(count > 1)} near the frames, up to {longest_ms:.0f} ms"
            )
    return replace(burst, warnings=tuple(dict.fromkeys(warnings)))


def frame_span_ns(burst: Burst) -> tuple[int, int] | None:
    """Return the span from the first row of the first frame to the end of the last row's exposure, on the log's
    clock.
    """
    first, last, camera = burst.frames[0], burst.frames[-1], burst.camera
    if first.timestamp_ns is None or last.timestamp_ns is None:
        return None
    end_ns = last.timestamp_ns + (last.exposure_ns or 0) + (camera.readout_ns or 0)
    return first.timestamp_ns + (camera.offset_hint_ns or 0), end_ns + (camera.offset_hint_ns or 0)


def gaps_ns(log: ImuLog) -> tuple[np.ndarray, np.ndarray]:
    """Return the start and length of each stretch where over four samples are missing."""
    steps_ns = np.diff(log.timestamp_ns)
    is_gap = steps_ns > 5 * np.median(steps_ns) if steps_ns.size else np.zeros(0, bool)
    return log.timestamp_ns[:-1][is_gap], steps_ns[is_gap]
