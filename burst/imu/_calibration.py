"""The camera and its gyroscope as one instrument. Axes and clocks are defined in docs/architecture.md."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from burst.imu._lens import Lens
from capture_format import Burst

_TYPICAL_FOCAL_PER_LONG_SIDE = 0.78  # a phone's main camera, about 27 mm equivalent
_TYPICAL_READOUT_S = 0.02


@dataclass(frozen=True, eq=False, kw_only=True)
class CameraImuCalibration:
    """Everything that turns gyro samples into pixel motion."""

    width: int
    height: int
    focal_px: float
    principal_point_px: tuple[float, float]
    k1: float = 0.0
    """A ray at normalised radius r lands at r (1 + k1 r²)."""
    higher_distortion: tuple[float, ...] = (0.0, 0.0, 0.0, 0.0)
    """k2, k3, p1 and p2, where the files state them."""
    barrel: tuple[float, float] = (0.0, 0.0)
    """The further radial distortion that the frames showed; see `Lens`."""
    readout_s: float = 0.0
    readout_direction: str = "down"
    offset_s: float = 0.0
    """IMU stamp minus camera stamp."""
    cam_from_gyro: np.ndarray = field(default_factory=lambda: np.eye(3))
    """Logged rates to rad/s about the camera's axes: rotation, gain and unit in one."""
    bias_rad_s: np.ndarray = field(default_factory=lambda: np.zeros(3))
    """In camera axes."""
    ois_gain: float = 0.0
    """The share of pitch and yaw that the lens cancels."""
    gyro_noise_rad_per_root_s: float = 5e-5
    """The least to assume; a log that shows more overrules it."""

    def scan(self, points: np.ndarray) -> np.ndarray:
        """Return how far the shutter has rolled, from 0 to 1, when it reaches these (..., 2) pixels."""
        upright = self.readout_direction in ("down", "up")
        share = points[..., 1] / max(self.height - 1, 1) if upright else points[..., 0] / max(self.width - 1, 1)
        return share if self.readout_direction in ("down", "right") else 1 - share

    @cached_property
    def lens(self) -> Lens | None:
        """The distortion; None for a pinhole."""
        stated, corner_px = (self.k1, *self.higher_distortion), float(np.hypot(self.width, self.height)) / 2
        return Lens(stated, self.barrel, self.focal_px, corner_px) if any(stated) or any(self.barrel) else None

    def undistorted(self, points: np.ndarray) -> np.ndarray:
        """Return where a pinhole camera would show these (..., 2) pixels."""
        centre = self.principal_point_px
        return self.lens.undistorted(points - centre) + centre if self.lens else points

    def distorted(self, ideal: np.ndarray) -> np.ndarray:
        """Return the inverse of `undistorted`."""
        centre = self.principal_point_px
        return self.lens.distorted(ideal - centre) + centre if self.lens else ideal

    def rays(self, points: np.ndarray) -> np.ndarray:
        """Return the (..., 3) directions, with z = 1, of (..., 2) pixels."""
        ideal = (self.undistorted(points) - self.principal_point_px) / self.focal_px
        return np.concatenate([ideal, np.ones_like(ideal[..., :1])], -1)

    def project(self, rays: np.ndarray) -> np.ndarray:
        """Return the inverse of `rays`."""
        return self.distorted(rays[..., :2] / np.maximum(rays[..., 2:], 1e-3) * self.focal_px + self.principal_point_px)


@dataclass(frozen=True, eq=False)
class FrameTiming:
    """When each frame's first row was open, in seconds on the camera's clock from `origin_ns`."""

    origin_ns: int
    start_s: np.ndarray
    exposure_s: np.ndarray

    def middle_s(self, calibration: CameraImuCalibration) -> np.ndarray:
        """Return the middle of the middle row's exposure."""
        return self.start_s + self.exposure_s / 2 + calibration.readout_s / 2

    def take(self, frames: np.ndarray) -> FrameTiming:
        return FrameTiming(self.origin_ns, self.start_s[frames], self.exposure_s[frames])


def frame_timing(capture: Burst) -> FrameTiming | None:
    """Return the frames' times, or None where a frame has no timestamp."""
    stamps = [frame.timestamp_ns for frame in capture.frames if frame.timestamp_ns is not None]
    if len(stamps) < len(capture.frames):
        return None
    start_s = np.array([stamp - stamps[0] for stamp in stamps]) * 1e-9
    return FrameTiming(stamps[0], start_s, np.array([frame.exposure_ns or 0 for frame in capture.frames]) * 1e-9)


def cam_from_device(sensor_orientation: int, facing: str) -> np.ndarray:
    """Return the rotation from Android's device axes to the stored frame's."""
    upright = np.diag([1.0, -1, -1] if facing == "back" else [-1.0, -1, 1])
    cos, sin = np.rint([np.cos(np.radians(sensor_orientation)), np.sin(np.radians(sensor_orientation))])
    return np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]]) @ upright


def nominal_calibration(capture: Burst) -> CameraImuCalibration:
    """Return the calibration that the files state, with a typical phone's values where they are silent."""
    camera, width, height = capture.camera, capture.width, capture.height
    facing = camera.facing or "back"
    orientation = camera.sensor_orientation
    if orientation is None:
        orientation = 0 if height > width else 90 if facing == "back" else 270
    k1, *higher = camera.lens_distortion or (0.0,) * 5
    return CameraImuCalibration(
        width=width,
        height=height,
        focal_px=camera.focal_px or _TYPICAL_FOCAL_PER_LONG_SIDE * max(width, height),
        principal_point_px=camera.principal_point_px or ((width - 1) / 2, (height - 1) / 2),
        k1=k1,
        higher_distortion=tuple(higher),
        readout_s=_TYPICAL_READOUT_S if camera.readout_ns is None else camera.readout_ns * 1e-9,
        readout_direction=camera.readout_direction or ("left" if height > width else "down"),
        offset_s=(camera.offset_hint_ns or 0) * 1e-9,
        cam_from_gyro=cam_from_device(orientation, facing) if camera.R_cam_from_imu is None else camera.R_cam_from_imu,
    )
