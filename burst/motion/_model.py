"""Where each reference pixel falls in each frame: the gyro's per-row rotation, then a correction from the images.

A correction is in pixels at half the long side: a homography's eight numbers, then nine for how the camera turned
while the shutter rolled. It acts between pinhole images, so the lens's distortion is taken off before and put on after.
"""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from burst.imu import CameraImuCalibration, CameraPath

TERMS = 17
_TYPICAL_HALF_VIEW = 0.64  # half the long side, over the focal length


def normalised(points: np.ndarray, calibration: CameraImuCalibration) -> np.ndarray:
    return (points - [(calibration.width - 1) / 2, (calibration.height - 1) / 2]) / (
        max(calibration.width, calibration.height) / 2
    )


def basis(points: np.ndarray, calibration: CameraImuCalibration) -> np.ndarray:
    """Return (n, 2, TERMS): the flow at these pixels of each term of a small correction."""
    flows = pinhole_basis(points, calibration)
    if calibration.lens is None:
        return flows
    ideal = calibration.undistorted(points)
    stretch = [calibration.distorted(ideal + step) - calibration.distorted(ideal - step) for step in np.eye(2) / 2]
    return np.stack(stretch, -1) @ flows


def pinhole_basis(points: np.ndarray, calibration: CameraImuCalibration) -> np.ndarray:
    """Return `basis` as it is before the lens distorts it."""
    u, v = normalised(calibration.undistorted(points), calibration).T
    flows = np.zeros((len(points), 2, TERMS))
    flows[:, 0, 0], flows[:, 0, 1], flows[:, 0, 2] = flows[:, 1, 3], flows[:, 1, 4], flows[:, 1, 5] = 1, u, v
    uu, uv, vv = u * u, u * v, v * v
    flows[:, 0, 6], flows[:, 0, 7], flows[:, 1, 6], flows[:, 1, 7] = uu, uv, uv, vv
    # A little yaw, pitch and roll. A typical lens is assumed, to keep the basis fixed.
    slant = _TYPICAL_HALF_VIEW**2
    turns = np.array([[1 + slant * uu, slant * uv, -v], [slant * uv, 1 + slant * vv, u]]).transpose(2, 0, 1)
    scan = np.clip(2 * calibration.scan(points) - 1, -1.2, 1.2)[:, None, None]
    for order, profile in enumerate(scan_profiles(scan)):
        flows[..., 8 + 3 * order : 11 + 3 * order] = turns * profile
    return flows


def scan_profiles(scan: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return Legendre's first three polynomials, for a scan from -1 to 1."""
    return scan, scan**2 - 1 / 3, scan**3 - 0.6 * scan


def control_points(calibration: CameraImuCalibration) -> np.ndarray:
    """Return an even spread of points that stands for the whole frame."""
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
        """Return where (n, 2) reference pixels lie in the frames, (frames, n, 2)."""
        frames = list(range(len(self.corrections))) if frames is None else frames
        turned = self.path.positions(self.reference, frames, points) if self.path else points[None]
        H, ideal = self._homographies()[frames], self.calibration.undistorted(turned)
        mapped = ideal @ H[:, :, :2].swapaxes(1, 2) + H[:, None, :, 2]
        bends = self.corrections[frames, 8:] @ pinhole_basis(points, self.calibration)[..., 8:].reshape(-1, 9).T
        found = mapped[..., :2] / np.maximum(mapped[..., 2:], 1e-3) + bends.reshape(len(frames), -1, 2)
        return self.calibration.distorted(found)

    def take(self, frames: np.ndarray) -> GlobalMotion:
        """Return the motion of these frames alone, which are in order and include the reference."""
        path = self.path and type(self.path)(self.path.gyro, self.path.timing.take(frames), self.calibration)
        return GlobalMotion(
            self.calibration, int(np.searchsorted(frames, self.reference)), self.corrections[frames], path
        )

    def H_frame_from_ref(self) -> np.ndarray:
        """Return (frames, 3, 3) at the middle row; behind a distorting lens, the homographies that come closest."""
        H = self._homographies()
        if self.path:
            (cx, cy), focal = self.calibration.principal_point_px, self.calibration.focal_px
            K = np.array([[focal, 0, cx], [0, focal, cy], [0, 0, 1]])
            poses = self.path.R_world_from_cam(self.path.timing.middle_s(self.calibration))
            H = H @ K @ np.linalg.inv(poses) @ poses[self.reference] @ np.linalg.inv(K)
        if self.calibration.lens:
            points = control_points(self.calibration)
            ideal = self.calibration.undistorted(points)[None]
            seen = [self.calibration.distorted(cv2.perspectiveTransform(ideal, each)[0]) for each in H]
            H = np.array([cv2.findHomography(points, each)[0] for each in seen])
        H[self.reference] = np.eye(3)
        return H / H[:, 2:, 2:]

    def _homographies(self) -> np.ndarray:
        half = max(self.calibration.width, self.calibration.height) / 2
        entries = np.pad(self.corrections[:, :8], ((0, 0), (0, 1)))[:, [1, 2, 0, 4, 5, 3, 6, 7, 8]].reshape(-1, 3, 3)
        pixels = np.array(
            [[half, 0, (self.calibration.width - 1) / 2], [0, half, (self.calibration.height - 1) / 2], [0, 0, 1]]
        )
        return pixels @ (np.eye(3) + entries * [[1], [1], [-1]] / half) @ np.linalg.inv(pixels)
