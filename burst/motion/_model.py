"""Where each reference pixel falls in each frame: the gyro's per-row rotation, then a correction from the images.

A correction is in pixels at half the long side: a homography's eight numbers, then nine for how the camera turned
while the shutter rolled.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from burst.imu import CameraImuCalibration, CameraPath

TERMS = 17


def normalised(points: np.ndarray, calibration: CameraImuCalibration) -> np.ndarray:
    return (points - [(calibration.width - 1) / 2, (calibration.height - 1) / 2]) / (
        max(calibration.width, calibration.height) / 2
    )


def basis(points: np.ndarray, calibration: CameraImuCalibration) -> np.ndarray:
    """(n, 2, TERMS): the flow of each term of a small correction."""
    u, v = normalised(points, calibration).T
    one, zero = np.ones_like(u), np.zeros_like(u)
    homography = np.array([[one, u, v, zero, zero, zero, u * u, u * v], [zero, zero, zero, one, u, v, u * v, v * v]])
    scan = np.clip(2 * calibration.scan(points) - 1, -1.2, 1.2)[:, None, None]
    turns = turn_flows(points, calibration)
    profiles = scan_profiles(scan)
    return np.concatenate([homography.transpose(2, 0, 1), *(turns * profile for profile in profiles)], -1)


def scan_profiles(scan: np.ndarray) -> tuple[np.ndarray, ...]:
    """Legendre's first three polynomials, for a scan from -1 to 1."""
    return scan, scan**2 - 1 / 3, scan**3 - 0.6 * scan


def turn_flows(points: np.ndarray, calibration: CameraImuCalibration) -> np.ndarray:
    """(n, 2, 3): the flow of a little yaw, pitch and roll. A typical lens is assumed, to keep the basis fixed."""
    u, v = normalised(points, calibration).T
    x, y = u * 0.64, v * 0.64
    return np.array([[1 + x * x, x * y, -v], [x * y, 1 + y * y, u]]).transpose(2, 0, 1)


def control_points(calibration: CameraImuCalibration) -> np.ndarray:
    """An even spread of points that stands for the whole frame."""
    share = (np.arange(7) + 0.5) / 7
    return np.stack(np.meshgrid(share * calibration.width, share * calibration.height), -1).reshape(-1, 2) - 0.5


@dataclass(frozen=True, eq=False)
class GlobalMotion:
    calibration: CameraImuCalibration
    reference: int
    corrections: np.ndarray
    """(frames, TERMS); the reference's are zero."""
    path: CameraPath | None = None

    def positions(self, points: np.ndarray, frames: list[int] | None = None) -> np.ndarray:
        """(frames, n, 2) for (n, 2) reference pixels."""
        frames = list(range(len(self.corrections))) if frames is None else frames
        turned = self.path.positions(self.reference, frames, points) if self.path else points[None]
        H, x, y = (
            self._homographies()[frames][..., None],
            turned[..., :1].swapaxes(1, 2),
            turned[..., 1:].swapaxes(1, 2),
        )
        mapped = H[:, :, 0] * x + H[:, :, 1] * y + H[:, :, 2]
        bends = basis(points, self.calibration)[..., 8:] @ self.corrections[frames, 8:].T
        return (mapped[:, :2] / np.maximum(mapped[:, 2:], 1e-3)).swapaxes(1, 2) + bends.transpose(2, 0, 1)

    def H_frame_from_ref(self) -> np.ndarray:
        """(frames, 3, 3) at the middle row."""
        H = self._homographies()
        if self.path:
            (cx, cy), focal = self.calibration.principal_point_px, self.calibration.focal_px
            K = np.array([[focal, 0, cx], [0, focal, cy], [0, 0, 1]])
            poses = self.path.R_world_from_cam(self.path.timing.middle_s(self.calibration))
            H = H @ K @ np.linalg.inv(poses) @ poses[self.reference] @ np.linalg.inv(K)
        H[self.reference] = np.eye(3)
        return H / H[:, 2:, 2:]

    def _homographies(self) -> np.ndarray:
        half = max(self.calibration.width, self.calibration.height) / 2
        entries = np.pad(self.corrections[:, :8], ((0, 0), (0, 1)))[:, [1, 2, 0, 4, 5, 3, 6, 7, 8]].reshape(-1, 3, 3)
        pixels = np.array(
            [[half, 0, (self.calibration.width - 1) / 2], [0, half, (self.calibration.height - 1) / 2], [0, 0, 1]]
        )
        return pixels @ (np.eye(3) + entries * [[1], [1], [-1]] / half) @ np.linalg.inv(pixels)
