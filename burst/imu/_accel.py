"""Gravity and the camera's small translations, from the accelerometer."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from burst.imu._path import CameraPath, excerpt, integrate, interpolate
from capture_format import ImuLog


@dataclass(frozen=True, eq=False)
class AccelerometerEstimate:
    """Both in the reference camera's axes."""

    gravity_m_s2: np.ndarray
    translation_m: np.ndarray
    """(frames, 3) from the reference, up to a constant velocity, which no accelerometer feels."""


def estimate_translation(accel: ImuLog, path: CameraPath, reference: int) -> AccelerometerEstimate | None:
    """Estimate the camera's travel. Returns None where the log misses the burst, or its mean is not gravity."""
    calibration, middle_s = path.calibration, path.timing.middle_s(path.calibration)
    first_s, last_s = middle_s.min() - 0.1, middle_s.max() + 0.1
    time_s, force = excerpt(accel, path.timing.origin_ns, first_s + calibration.offset_s, last_s + calibration.offset_s)
    time_s = time_s - calibration.offset_s
    if np.count_nonzero((time_s > first_s) & (time_s < last_s)) < 4:
        return None
    body = path.with_calibration(
        replace(calibration, ois_gain=0.0)
    )  # the accelerometer turns with the phone, not the image
    left, _, right = np.linalg.svd(calibration.cam_from_gyro)
    R_ref_from_cam = body.R_world_from_cam(middle_s[[reference]])[0].T @ body.R_world_from_cam(time_s)
    force_ref = np.einsum("nij,nj->ni", R_ref_from_cam, force @ (left @ right).T)
    gravity = -force_ref.mean(0)
    if not 7 < np.linalg.norm(gravity) < 13:
        return None
    position = interpolate(middle_s, time_s, integrate(time_s, integrate(time_s, force_ref + gravity)))
    return AccelerometerEstimate(gravity, position - position[reference])
