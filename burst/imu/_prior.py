"""What is known of the camera and its IMU before the frames are looked at, and how well."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from burst.imu._calibration import CameraImuCalibration, nominal_calibration
from burst.imu._path import rotations
from capture_format import Burst, CaptureError

_MOST_OFFSET_S = 4e9  # the stamps are 64-bit nanoseconds


@dataclass(frozen=True)
class CalibrationSigmas:
    """Standard deviations of a calibration."""

    offset_s: float = 0.005
    focal_share: float = 0.03
    readout_s: float = 0.0001
    ois_gain: float = 0.3
    bias_rad_s: float = 0.01
    gain_share: float = 0.01
    mount_rad: float = 0.01

    def vector(self) -> np.ndarray:
        """Return the deviations in the order that `perturb` takes."""
        axes = np.repeat([self.bias_rad_s, self.gain_share, self.mount_rad], 3)
        return np.array([self.offset_s, self.focal_share, self.readout_s, self.ois_gain, *axes])


def perturb(calibration: CameraImuCalibration, change: np.ndarray) -> CameraImuCalibration:
    return replace(
        calibration,
        offset_s=calibration.offset_s + change[0],
        focal_px=calibration.focal_px * np.exp(change[1]),
        readout_s=calibration.readout_s + change[2],
        ois_gain=calibration.ois_gain + change[3],
        bias_rad_s=calibration.bias_rad_s + change[4:7],
        cam_from_gyro=np.exp(change[7:10, None]) * rotations(change[10:13]) @ calibration.cam_from_gyro,
    )


def nominal_sigmas(capture: Burst) -> CalibrationSigmas:
    """Return the calibration's prior deviations, which are wider for whatever the files do not say."""
    sigmas = CalibrationSigmas() if capture.camera.focal_px else CalibrationSigmas(focal_share=0.3)
    return replace(sigmas, readout_s=0.012) if capture.camera.readout_ns is None else sigmas


@dataclass(frozen=True, eq=False, kw_only=True)
class CameraPrior:
    """A camera-IMU calibration and its uncertainty, which registration starts from and refines."""

    calibration: CameraImuCalibration
    sigmas: CalibrationSigmas

    @property
    def focal_px(self) -> float:
        """The focal length, in pixels of the frames."""
        return self.calibration.focal_px

    @property
    def readout_s(self) -> float:
        """The rolling shutter's time from the first row to the last."""
        return self.calibration.readout_s

    @property
    def offset_s(self) -> float:
        """The IMU's stamp minus the camera's stamp of the same instant."""
        return self.calibration.offset_s

    @property
    def offset_is_known(self) -> bool:
        return self.sigmas.offset_s == 0

    def with_known_offset(self, offset_s: float) -> CameraPrior:
        """Return this prior with the clock offset fixed, so that no stage searches for it or refines it."""
        if not abs(offset_s) < _MOST_OFFSET_S:
            raise CaptureError("offset", f"cannot be {offset_s * 1e3} ms", "Give the IMU's stamp minus the camera's")
        calibration = replace(self.calibration, offset_s=float(offset_s))
        return CameraPrior(calibration=calibration, sigmas=replace(self.sigmas, offset_s=0.0))


def camera_prior(capture: Burst) -> CameraPrior:
    """Return what a capture's files say of its camera, with a typical phone's values where they are silent."""
    return CameraPrior(calibration=nominal_calibration(capture), sigmas=nominal_sigmas(capture))
