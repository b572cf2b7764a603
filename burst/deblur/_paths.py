"""The camera's path as first guessed: from the gyro log, or for want of one from how the frames moved."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from burst.imu import CameraPath, Shutter, image_turns_px, shutter_of, unlogged_s
from burst.motion import Alignment
from capture_format import Burst, ImuLog

_BRIDGED_NS = 25_000_000


def _shutter(capture: Burst, alignment: Alignment) -> Shutter | None:
    shutter = shutter_of(capture)
    return shutter and shutter.take(np.array([shot.index for shot in alignment.shots]))


def logged_path(capture: Burst, alignment: Alignment) -> CameraPath | None:
    """By the registration's rig, or else the stated one. The log's first and last rates go on a little."""
    gyro, shutter = capture.gyro, _shutter(capture, alignment)
    if gyro is None or shutter is None or len(gyro.timestamp_ns) < 4:
        return None
    stamps = np.r_[gyro.timestamp_ns[0] - _BRIDGED_NS, gyro.timestamp_ns, gyro.timestamp_ns[-1] + _BRIDGED_NS]
    gyro = replace(gyro, timestamp_ns=stamps, values=np.pad(gyro.values, ((1, 1), (0, 0)), "edge"))
    return CameraPath(gyro, shutter, alignment.registration.motion.rig)


def covered_places(path: CameraPath, reference: int) -> list[int]:
    """The reference, then the other frames whose exposure the path covers; or none."""
    start_s, span_s = path.shutter.start_s, path.shutter.exposure_s + path.rig.readout_s
    covered = (unlogged_s(path.time_s, start_s, start_s + span_s) < 0.05 * span_s) & (path.shutter.exposure_s > 0)
    return (
        [reference, *(int(place) for place in np.flatnonzero(covered) if place != reference)] if covered.any() else []
    )


def guessed_path(capture: Burst, alignment: Alignment, least_blur_px: float) -> CameraPath:
    """A smooth path through the frames' poses. Where the files give no times, exposures nearly follow one another."""
    from scipy.interpolate import CubicSpline

    count, shutter = len(alignment.shots), _shutter(capture, alignment)
    if shutter is None or shutter.exposure_s.min() <= 0 or np.diff(shutter.start_s).min() <= 0:
        shutter = Shutter(0, 0.1 * np.array([shot.index for shot in alignment.shots]), np.full(count, 0.07))
    rig = alignment.registration.motion.rig
    rig = replace(rig, offset_s=0.0, cam_from_gyro=np.eye(3), bias_rad_s=np.zeros(3), stabilised=0.0)
    turns = alignment.registration.steps_px @ np.linalg.inv(image_turns_px(np.eye(3), rig))
    middle_s, margin_s = shutter.middle_s(rig), shutter.exposure_s.max() + 0.1
    time_s = np.linspace(middle_s[0] - margin_s, middle_s[-1] + margin_s, 64 * count)
    spline = CubicSpline(middle_s, np.cumsum(np.pad(turns, ((1, 0), (0, 0))), 0), bc_type="natural")
    rates = spline(time_s.clip(middle_s[0], middle_s[-1]), 1)

    def path(gain: float) -> CameraPath:
        stamps = shutter.origin_ns + np.rint(time_s * 1e9).astype(np.int64)
        return CameraPath(ImuLog(timestamp_ns=stamps, values=rates * gain), shutter, rig)

    # Frames far apart in time tell little of the speed within each, and a kernel cannot grow from a point.
    blur_px = np.median([path(1).blur_px(place) for place in range(count)])
    return path(float(np.clip(least_blur_px / (blur_px + 1e-6), 1, 1000)))
