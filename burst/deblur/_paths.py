"""The camera's path as first guessed: from the gyro log, or for want of one from how the frames moved."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from burst.imu import CameraPath, FrameTiming, frame_timing, image_turns_px, unlogged_s
from burst.motion import AlignedBurst
from capture_format import Burst, ImuLog

_BRIDGED_NS = 25_000_000


def _timing(capture: Burst, aligned: AlignedBurst) -> FrameTiming | None:
    timing = frame_timing(capture)
    return timing and timing.take(np.array([decoded.index for decoded in aligned.frames]))


def logged_path(capture: Burst, aligned: AlignedBurst) -> CameraPath | None:
    """Return the gyro's path, by the registration's calibration or else the stated one.

    The log's first and last rates go on a little.
    """
    gyro, timing = capture.gyro, _timing(capture, aligned)
    if gyro is None or timing is None or len(gyro.timestamp_ns) < 4:
        return None
    stamps = np.r_[gyro.timestamp_ns[0] - _BRIDGED_NS, gyro.timestamp_ns, gyro.timestamp_ns[-1] + _BRIDGED_NS]
    gyro = replace(gyro, timestamp_ns=stamps, values=np.pad(gyro.values, ((1, 1), (0, 0)), "edge"))
    return CameraPath(gyro, timing, aligned.registration.motion.calibration)


def covered_frames(path: CameraPath, reference: int) -> list[int]:
    """Return the reference, then the other frames whose exposure the path covers; or none."""
    start_s, span_s = path.timing.start_s, path.timing.exposure_s + path.calibration.readout_s
    covered = (unlogged_s(path.time_s, start_s, start_s + span_s) < 0.05 * span_s) & (path.timing.exposure_s > 0)
    return (
        [reference, *(int(kept_index) for kept_index in np.flatnonzero(covered) if kept_index != reference)]
        if covered.any()
        else []
    )


def guessed_path(capture: Burst, aligned: AlignedBurst, least_blur_px: float) -> CameraPath:
    """Return a smooth path through the frames' poses.

    Where the files give no times, exposures nearly follow one another.
    """
    from scipy.interpolate import CubicSpline

    count, timing = len(aligned.frames), _timing(capture, aligned)
    if timing is None or timing.exposure_s.min() <= 0 or np.diff(timing.start_s).min() <= 0:
        timing = FrameTiming(0, 0.1 * np.array([decoded.index for decoded in aligned.frames]), np.full(count, 0.07))
    calibration = aligned.registration.motion.calibration
    calibration = replace(calibration, offset_s=0.0, cam_from_gyro=np.eye(3), bias_rad_s=np.zeros(3), ois_gain=0.0)
    turns = aligned.registration.steps_px @ np.linalg.inv(image_turns_px(np.eye(3), calibration))
    middle_s, margin_s = timing.middle_s(calibration), timing.exposure_s.max() + 0.1
    time_s = np.linspace(middle_s[0] - margin_s, middle_s[-1] + margin_s, 64 * count)
    spline = CubicSpline(middle_s, np.cumsum(np.pad(turns, ((1, 0), (0, 0))), 0), bc_type="natural")
    rates = spline(time_s.clip(middle_s[0], middle_s[-1]), 1)

    def path(gain: float) -> CameraPath:
        stamps = timing.origin_ns + np.rint(time_s * 1e9).astype(np.int64)
        return CameraPath(ImuLog(timestamp_ns=stamps, values=rates * gain), timing, calibration)

    # Frames far apart in time tell little of the speed within each, and a kernel cannot grow from a point.
    blur_px = np.median([path(1).blur_px(kept_index) for kept_index in range(count)])
    return path(float(np.clip(least_blur_px / (blur_px + 1e-6), 1, 1000)))
