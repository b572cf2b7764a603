"""What the IMU and a hand's habits say about the corrections before the images are asked: a Gaussian, in pixels."""

from __future__ import annotations

import numpy as np

from burst.imu import CameraImuCalibration, CameraPath, perturb, unlogged_s
from burst.motion._model import TERMS, GlobalMotion, control_points, normalised, pinhole_basis, scan_profiles

_HAND_RAD_S = 0.1  # how fast the camera may have turned while the log was silent


def as_corrections(flows: np.ndarray, calibration: CameraImuCalibration) -> np.ndarray:
    """Return the (..., TERMS) that best imitate a pinhole camera's (..., control points, 2) flows."""
    inverse = np.linalg.pinv(pinhole_basis(control_points(calibration), calibration).reshape(-1, TERMS))
    return flows.reshape(*flows.shape[:-2], -1) @ inverse.T


def calibration_sensitivity(path: CameraPath, reference: int, sigmas: np.ndarray) -> np.ndarray:
    """Return the correction that one standard deviation of each calibration value amounts to: (frames, TERMS,
    values).
    """
    points, frames = control_points(path.calibration), list(range(len(path.timing.start_s)))
    here = path.positions(reference, frames, points)
    steps = np.diag(sigmas) * 0.02
    moved = np.array(
        [path.with_calibration(perturb(path.calibration, step)).positions(reference, frames, points) for step in steps]
    )
    moved, here = path.calibration.undistorted(moved), path.calibration.undistorted(here)
    return as_corrections((moved - here) / 0.02, path.calibration).transpose(1, 2, 0)


def parallax_sensitivity(translation_m: np.ndarray, calibration: CameraImuCalibration) -> np.ndarray:
    """Return the correction that these translations cause in a scene one metre away: (frames, TERMS, 1)."""
    rays = calibration.rays(control_points(calibration))[:, :2]
    flows = calibration.focal_px * (rays * translation_m[:, None, 2:] - translation_m[:, None, :2])
    return as_corrections(flows, calibration)[..., None]


def process_noise(motion: GlobalMotion, time_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return covariances (kinds, n, n) of the ways in which frames stray from the model, and each kind's least
    variance.

    How much of each kind a burst has is measured from it, which is how the images overrule a wrong log.
    """
    calibration, points = motion.calibration, control_points(motion.calibration)
    u, v = normalised(calibration.undistorted(points), calibration).T
    x, y, _ = calibration.rays(points).T
    one, zero = np.ones_like(u), np.zeros_like(u)
    period_s = float(np.median(np.diff(time_s))) or 1.0
    elapsed = (time_s - time_s.min()) / period_s
    walk, fresh = np.minimum.outer(elapsed, elapsed), np.eye(len(time_s))
    gyro_px = calibration.gyro_noise_rad_per_root_s * period_s**0.5 * calibration.focal_px

    def terms(*flows: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
        return as_corrections(np.array(flows).swapaxes(1, 2), calibration)

    tilt, roll = terms((1 + x * x, x * y), (x * y, 1 + y * y)), terms((-v, u))
    rolling = (np.eye(TERMS)[8:] * np.tile([1, 1, 0.6], 3)[:, None]).reshape(3, 3, TERMS)
    components = [
        (walk, tilt),
        (walk, roll * max(calibration.width, calibration.height) / 2 / calibration.focal_px),
        *((fresh, order) for order in rolling),  # turning while the shutter rolls
        (walk, terms((one, zero), (zero, one))),  # sideways travel
        (walk, terms((u, v))),  # forward travel
        (walk, terms((u, -v), (v, u), (u * u, u * v), (u * v, v * v))),  # a slanted scene
    ]
    covariances = np.array([np.kron(over_time, shape.T @ shape) for over_time, shape in components])
    least = np.full(len(components), 0.002**2)
    if motion.path is None:
        return covariances, least
    # The gyro's own noise comes first. A lens that cancels the hand's tilt cancels the noise in it too.
    roll_gain, tilt_gain = (
        max(calibration.width, calibration.height) / 2 / calibration.focal_px,
        np.hypot(1 - calibration.ois_gain, 0.2),
    )
    shapes = np.concatenate([np.concatenate([tilt, roll])[None], np.eye(TERMS)[8:].reshape(3, 3, TERMS)])
    shapes *= np.array([[tilt_gain], [tilt_gain], [roll_gain]])
    gyro = np.einsum("fkgl,kai,laj->figj", _brownian(motion.path) / period_s, shapes, shapes, optimize=True)
    return np.concatenate([gyro.reshape(covariances[:1].shape), covariances]), np.array([gyro_px**2, *least])


def _brownian(path: CameraPath) -> np.ndarray:
    """Return the covariance, in seconds, of a random walk's level and scan profiles in each frame: (frames, 4, frames,
    4).
    """
    frames, scans = np.arange(len(path.timing.start_s)), (np.arange(9) + 0.5) / 9
    time_s = path.row_time_s(frames[:, None, None], scans[:, None], np.array([1, 3, 5]) / 6).reshape(len(frames), -1)
    time_s -= time_s.min()
    fit = np.repeat(np.linalg.pinv(np.column_stack([np.ones(9), *scan_profiles(2 * scans - 1)])), 3, 1) / 3
    return np.einsum("ks,fsgt,lt->fkgl", fit, np.minimum.outer(time_s, time_s), fit, optimize=True)


def gap_covariance(path: CameraPath) -> np.ndarray:
    """Return a covariance that frees the frames from the gyro wherever it logged nothing."""
    timing, calibration = path.timing, path.calibration
    speed_px_s, middle_s = _HAND_RAD_S * calibration.focal_px, timing.middle_s(calibration)
    between = np.cumsum([0, *(speed_px_s * unlogged_s(path.time_s, middle_s[:-1], middle_s[1:])) ** 2])
    ends_s = timing.start_s + timing.exposure_s + abs(calibration.readout_s)
    during = (speed_px_s * unlogged_s(path.time_s, timing.start_s, ends_s)) ** 2
    freedom = np.array([1, 0.1, 0.7, 1, 0.7, 0.1, 0.4, 0.4, *np.repeat([0.1, 0.02, 0.005], 3)]) ** 2
    return np.kron(np.minimum.outer(between, between) + np.diag(during), np.diag(freedom))
