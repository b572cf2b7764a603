"""What the IMU and a hand's habits say about the corrections before the images are asked: a Gaussian, in pixels."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from burst.imu import CameraPath, Rig, rotations, unlogged_s
from burst.motion._model import TERMS, GlobalMotion, basis, control_points, normalised, scan_profiles

_HAND_RAD_S = 0.1  # how fast the camera may have turned while the log was silent


@dataclass(frozen=True)
class RigDoubt:
    """Standard deviations of a rig's values."""

    offset_s: float = 0.005
    focal_share: float = 0.03
    readout_s: float = 0.0001
    stabilised: float = 0.3
    bias_rad_s: float = 0.01
    gain_share: float = 0.01
    mount_rad: float = 0.01

    def vector(self) -> np.ndarray:
        """In the order that `nudged` takes."""
        axes = np.repeat([self.bias_rad_s, self.gain_share, self.mount_rad], 3)
        return np.array([self.offset_s, self.focal_share, self.readout_s, self.stabilised, *axes])


def nudged(rig: Rig, change: np.ndarray) -> Rig:
    return replace(
        rig,
        offset_s=rig.offset_s + change[0],
        focal_px=rig.focal_px * np.exp(change[1]),
        readout_s=rig.readout_s + change[2],
        stabilised=rig.stabilised + change[3],
        bias_rad_s=rig.bias_rad_s + change[4:7],
        cam_from_gyro=np.exp(change[7:10, None]) * rotations(change[10:13]) @ rig.cam_from_gyro,
    )


def as_corrections(flows: np.ndarray, rig: Rig) -> np.ndarray:
    """(..., TERMS) that best imitate (..., control points, 2) flows."""
    inverse = np.linalg.pinv(basis(control_points(rig), rig).reshape(-1, TERMS))
    return flows.reshape(*flows.shape[:-2], -1) @ inverse.T


def rig_sensitivity(path: CameraPath, reference: int, doubt: np.ndarray) -> np.ndarray:
    """(frames, TERMS, values): the correction that one standard deviation of each rig value amounts to."""
    points, frames = control_points(path.rig), list(range(len(path.shutter.start_s)))
    here = path.positions(reference, frames, points)
    steps = np.diag(doubt) * 0.02
    moved = np.array([path.with_rig(nudged(path.rig, step)).positions(reference, frames, points) for step in steps])
    return as_corrections((moved - here) / 0.02, path.rig).transpose(1, 2, 0)


def parallax_sensitivity(translation_m: np.ndarray, rig: Rig) -> np.ndarray:
    """(frames, TERMS, 1): the correction that these translations cause in a scene one metre away."""
    rays = rig.rays(control_points(rig))[:, :2]
    flows = rig.focal_px * (rays * translation_m[:, None, 2:] - translation_m[:, None, :2])
    return as_corrections(flows, rig)[..., None]


def wander(motion: GlobalMotion, time_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Covariances (kinds, n, n) of the ways in which frames stray from the model, and each kind's least variance.

    How much of each kind a burst has is measured from it, which is how the images overrule a wrong log.
    """
    rig, points = motion.rig, control_points(motion.rig)
    u, v = normalised(points, rig).T
    x, y, _ = rig.rays(points).T
    one, zero = np.ones_like(u), np.zeros_like(u)
    period_s = float(np.median(np.diff(time_s))) or 1.0
    elapsed = (time_s - time_s.min()) / period_s
    walk, fresh = np.minimum.outer(elapsed, elapsed), np.eye(len(time_s))
    gyro_px = rig.gyro_noise_rad_per_root_s * period_s**0.5 * rig.focal_px

    def terms(*flows: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
        return as_corrections(np.array(flows).swapaxes(1, 2), rig)

    tilt, roll = terms((1 + x * x, x * y), (x * y, 1 + y * y)), terms((-v, u))
    rolling = (np.eye(TERMS)[8:] * np.tile([1, 1, 0.6], 3)[:, None]).reshape(3, 3, TERMS)
    kinds = [
        (walk, tilt),
        (walk, roll * max(rig.width, rig.height) / 2 / rig.focal_px),
        *((fresh, order) for order in rolling),  # turning while the shutter rolls
        (walk, terms((one, zero), (zero, one))),  # sideways travel
        (walk, terms((u, v))),  # forward travel
        (walk, terms((u, -v), (v, u), (u * u, u * v), (u * v, v * v))),  # a slanted scene
    ]
    covariances = np.array([np.kron(over_time, shape.T @ shape) for over_time, shape in kinds])
    least = np.full(len(kinds), 0.002**2)
    if motion.path is None:
        return covariances, least
    # The gyro's own noise comes first. A lens that cancels the hand's tilt cancels the noise in it too.
    roll_gain, tilt_gain = max(rig.width, rig.height) / 2 / rig.focal_px, np.hypot(1 - rig.stabilised, 0.2)
    shapes = np.concatenate([np.concatenate([tilt, roll])[None], np.eye(TERMS)[8:].reshape(3, 3, TERMS)])
    shapes *= np.array([[tilt_gain], [tilt_gain], [roll_gain]])
    gyro = np.einsum("fkgl,kai,laj->figj", _brownian(motion.path) / period_s, shapes, shapes, optimize=True)
    return np.concatenate([gyro.reshape(covariances[:1].shape), covariances]), np.array([gyro_px**2, *least])


def _brownian(path: CameraPath) -> np.ndarray:
    """(frames, 4, frames, 4): the covariance, in seconds, of a random walk's level and scan profiles in each frame."""
    frames, scans = np.arange(len(path.shutter.start_s)), (np.arange(9) + 0.5) / 9
    time_s = path.row_time_s(frames[:, None, None], scans[:, None], np.array([1, 3, 5]) / 6).reshape(len(frames), -1)
    time_s -= time_s.min()
    fit = np.repeat(np.linalg.pinv(np.column_stack([np.ones(9), *scan_profiles(2 * scans - 1)])), 3, 1) / 3
    return np.einsum("ks,fsgt,lt->fkgl", fit, np.minimum.outer(time_s, time_s), fit, optimize=True)


def gap_covariance(path: CameraPath) -> np.ndarray:
    """Frees the frames from the gyro wherever it logged nothing."""
    shutter, rig = path.shutter, path.rig
    speed_px_s, middle_s = _HAND_RAD_S * rig.focal_px, shutter.middle_s(rig)
    between = np.cumsum([0, *(speed_px_s * unlogged_s(path.time_s, middle_s[:-1], middle_s[1:])) ** 2])
    ends_s = shutter.start_s + shutter.exposure_s + abs(rig.readout_s)
    during = (speed_px_s * unlogged_s(path.time_s, shutter.start_s, ends_s)) ** 2
    freedom = np.array([1, 0.1, 0.7, 1, 0.7, 0.1, 0.4, 0.4, *np.repeat([0.1, 0.02, 0.005], 3)]) ** 2
    return np.kron(np.minimum.outer(between, between) + np.diag(during), np.diag(freedom))
