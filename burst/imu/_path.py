"""The camera's orientation over time, from the gyroscope, and the pixel motion that it causes."""

from __future__ import annotations

import numpy as np

from burst.imu._calibration import CameraImuCalibration, FrameTiming
from capture_format import ImuLog

_SCANS = np.linspace(-0.25, 1.25, 37)  # past the frame too, where points leave it


def rotations(vectors: np.ndarray) -> np.ndarray:
    """Return (..., 3, 3) matrices for rotation vectors.

    SciPy has this, but takes longer to import than registration takes to run.
    """
    cross = np.cross(np.eye(3), vectors[..., None, :])
    angle = np.linalg.norm(vectors, axis=-1)[..., None, None]
    return np.eye(3) + np.sinc(angle / np.pi) * cross + np.sinc(angle / (2 * np.pi)) ** 2 / 2 * (cross @ cross)


def interpolate(at: np.ndarray, knots: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Interpolate linearly in the first axis of `values`, which stay constant past the ends."""
    index = np.interp(at, knots, np.arange(len(knots)))
    low = np.minimum(index.astype(np.intp), len(knots) - 2)
    share = (index - low).reshape(index.shape + (1,) * (values.ndim - 1))
    return values[low] * (1 - share) + values[low + 1] * share


def integrate(time_s: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the running trapezoid integral of (n, 3) values."""
    steps = (values[1:] + values[:-1]) / 2 * np.diff(time_s)[:, None]
    return np.concatenate([np.zeros((1, 3)), np.cumsum(steps, 0)])


def excerpt(log: ImuLog, origin_ns: int, first_s: float, last_s: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the seconds from `origin_ns`, and the values, of at least two samples around a span."""
    low, high = np.searchsorted(log.timestamp_ns, [origin_ns + round(first_s * 1e9), origin_ns + round(last_s * 1e9)])
    span = slice(max(low - 2, 0), high + 2)
    return (log.timestamp_ns[span] - origin_ns) * 1e-9, log.values[span]


def noise_density(gyro: ImuLog, timing: FrameTiming, calibration: CameraImuCalibration) -> float:
    """Return the gyro's noise density in rad/√s, from third differences.

    At 200 Hz and more, those leave nothing of a hand's motion.
    """
    time_s, logged = excerpt(
        gyro,
        timing.origin_ns,
        timing.start_s[0] + calibration.offset_s - 1,
        timing.start_s[-1] + calibration.offset_s + 1,
    )
    if len(time_s) < 16:
        return 0.0
    sigma_rad_s = np.median(abs(np.diff(logged @ calibration.cam_from_gyro.T, 3, axis=0))) / 0.6745 / 20**0.5
    return float(sigma_rad_s * np.sqrt(np.median(np.diff(time_s))))


def unlogged_s(time_s: np.ndarray, first_s: np.ndarray, last_s: np.ndarray) -> np.ndarray:
    """Return how much of each span lies outside the log or in a gap too long to bridge."""
    steps = np.diff(time_s)
    logged = np.concatenate([[0], np.cumsum(np.where(steps > max(0.025, 4 * np.median(steps)), 0, steps))])
    return np.maximum(last_s - first_s - np.interp(last_s, time_s, logged) + np.interp(first_s, time_s, logged), 0)


class CameraPath:
    """The orientation that the image shows, on the camera's clock. It stands still outside the log."""

    def __init__(self, gyro: ImuLog, timing: FrameTiming, calibration: CameraImuCalibration) -> None:
        self.gyro, self.timing, self.calibration = gyro, timing, calibration
        margin_s = 0.1 + abs(calibration.readout_s)
        first_s, last_s = timing.start_s.min() - margin_s, (timing.start_s + timing.exposure_s).max() + margin_s
        time_s, logged = excerpt(gyro, timing.origin_ns, first_s + calibration.offset_s, last_s + calibration.offset_s)
        self.time_s = time_s - calibration.offset_s
        rate = (logged @ calibration.cam_from_gyro.T - calibration.bias_rad_s) * [
            1 - calibration.ois_gain,
            1 - calibration.ois_gain,
            1,
        ]
        poses = rotations(np.diff(integrate(time_s, rate), axis=0, prepend=0))
        for power in range(len(poses).bit_length()):  # a running product in log(n) array steps
            poses[1 << power :] = poses[: -(1 << power)] @ poses[1 << power :]
        self._poses = poses

    def with_calibration(self, calibration: CameraImuCalibration) -> CameraPath:
        return CameraPath(self.gyro, self.timing, calibration)

    def R_world_from_cam(self, time_s: np.ndarray) -> np.ndarray:
        return interpolate(time_s, self.time_s, self._poses)

    def row_time_s(self, frame: int | np.ndarray, scan: np.ndarray, phase: np.ndarray | float) -> np.ndarray:
        """Return when the row at `scan` (see `CameraImuCalibration.scan`) is at `phase`, from 0 to 1, of its
        exposure.
        """
        return self.timing.start_s[frame] + scan * self.calibration.readout_s + phase * self.timing.exposure_s[frame]

    def positions(self, reference: int, frames: list[int], points: np.ndarray) -> np.ndarray:
        """Return where the reference's (n, 2) points fall, (frames, n, 2).

        A blurred point is at the centre of its blur.
        """
        calibration = self.calibration
        poses = interpolate(calibration.scan(points), _SCANS, self._row_poses(np.array([reference]))[0])
        world = np.einsum("nij,nj->ni", poses, calibration.rays(points))
        inverses = np.linalg.inv(self._row_poses(np.array(frames))).reshape(-1, 3, 3)
        slopes, first = np.diff(inverses, axis=0), np.arange(len(frames))[:, None] * len(_SCANS)
        found = np.repeat(points[None].astype(float), len(frames), 0)
        for _ in range(3):  # the row decides the time, and the time the row
            index = np.clip((calibration.scan(found) - _SCANS[0]) / (_SCANS[1] - _SCANS[0]), 0, len(_SCANS) - 1.001)
            low = first + index.astype(np.intp)
            turn = inverses[low] + slopes[low] * (index % 1)[..., None, None]
            found = calibration.project(np.einsum("fnij,nj->fni", turn, world))
        found[np.equal(frames, reference)] = points
        return found

    def trajectory(self, frame: int, points: np.ndarray, steps: int) -> np.ndarray:
        """Return how the scene points at these pixels at mid-exposure move while the frame is exposed, (n,
        steps, 2).
        """
        scan = self.calibration.scan(points)
        middle = self.R_world_from_cam(self.row_time_s(frame, scan, 0.5))
        world = np.einsum("nij,nj->ni", middle, self.calibration.rays(points))
        poses = self.R_world_from_cam(self.row_time_s(frame, scan[:, None], (np.arange(steps) + 0.5) / steps))
        return self.calibration.project(np.einsum("nsji,nj->nsi", poses, world)) - points[:, None]

    def blur_px(self, frame: int) -> float:
        """Return the length of the straight streak that has the same spread as this frame's blur at its centre."""
        trajectory = self.trajectory(frame, np.array([self.calibration.principal_point_px]), 32)[0]
        return float(np.sqrt(12 * trajectory.var(0).sum()))

    def _row_poses(self, frames: np.ndarray) -> np.ndarray:
        """Return the rows' poses, (frames, scans, 3, 3), each averaged over its exposure."""
        steps = int(np.clip(self.timing.exposure_s.max() / 0.004, 1, 48))
        time_s = self.row_time_s(frames[:, None, None], _SCANS[:, None], (np.arange(steps) + 0.5) / steps)
        return self.R_world_from_cam(time_s).mean(2)
