"""How the phone moves, and what its IMU logs of that.

The world's axes are those of the camera at rest: x right, y down, z forward in the stored frame.
Time is in seconds from the first frame's stamp.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial.transform import Rotation

from burst.simulate._settings import Settings
from capture_format import ImuLog

FIRST_STAMP_NS = 86_400_123_456_789
_GRAVITY_M_S2 = 9.80665
_LOG_MARGIN_S = 0.6
_ARM_M = 0.25  # the hand's speed per unit rate of turn
_DOWN_BY_ORIENTATION = {1: (0, 1, 0), 3: (0, -1, 0), 6: (1, 0, 0), 8: (-1, 0, 0)}


class _Wobble:
    """Three smooth random signals: slow sway, and tremor at 6 to 12 Hz."""

    def __init__(self, rng: np.random.Generator, rms_rate: np.ndarray, tremor_power: float) -> None:
        sway_hz = np.geomspace(0.4, 4, 8)[:, None] * rng.uniform(0.85, 1.15, (8, 3))
        self._omega = 2 * np.pi * np.concatenate([sway_hz, rng.uniform(6, 12, (4, 3))])
        self._phase = rng.uniform(0, 2 * np.pi, self._omega.shape)
        power = np.repeat([(1 - tremor_power) / 8, tremor_power / 4], [8, 4])[:, None]
        self._amplitude = rms_rate * np.sqrt(2 * power) / self._omega

    def __call__(self, time_s: np.ndarray) -> np.ndarray:
        return (self._amplitude * np.sin(time_s[..., None, None] * self._omega + self._phase)).sum(-2)


class Hand:
    """The phone's pose at any instant. It is at rest in the middle of the burst."""

    def __init__(self, settings: Settings, rng: np.random.Generator) -> None:
        self._settings = settings
        self._turn = _Wobble(rng, settings.shake_rad_s * np.array([1, 1, 0.5]), tremor_power=0.3)
        self._travel = _Wobble(rng, settings.shake_rad_s * _ARM_M * np.ones(3), tremor_power=0.02)
        self.end_s = (settings.frames - 1) * settings.period_s + settings.exposures_s[-1] + settings.readout_ms / 1e3
        self.middle_s = np.array(self.end_s / 2)
        self.down = np.array(_DOWN_BY_ORIENTATION[settings.orientation], float)
        mount = Rotation.from_rotvec(settings.mount_deg, degrees=True).as_matrix()
        self.R_cam_from_imu = mount @ _R_cam_from_device(settings.sensor_orientation, settings.facing)

    def R_world_from_view(self, time_s: np.ndarray) -> np.ndarray:
        """Return where the picture looks after optical stabilisation, (..., 3, 3)."""
        kept = 1 - self._settings.stabilisation
        rotation = self._rotation(time_s.ravel(), np.array([kept, kept, 1]))
        return rotation.as_matrix().reshape(*time_s.shape, 3, 3)

    def position_m(self, time_s: np.ndarray) -> np.ndarray:
        return self._travel(time_s) - self._travel(self.middle_s)

    def logs(self, rng: np.random.Generator) -> tuple[ImuLog, ImuLog]:
        """Return the gyroscope's log and the accelerometer's, on the IMU's clock."""
        settings, step_s = self._settings, 1e-4
        ticks = np.arange(int((self.end_s + 2 * _LOG_MARGIN_S) * settings.imu_rate_hz)) + rng.uniform()
        time_s = (ticks + rng.uniform(-0.02, 0.02, ticks.size)) / settings.imu_rate_hz - _LOG_MARGIN_S
        stamps_ns = FIRST_STAMP_NS + np.rint(time_s * 1e9).astype(np.int64) + round(settings.offset_ms * 1e6)

        before, now, after = (self._rotation(time_s + k * step_s, np.ones(3)) for k in (-1, 0, 1))
        rate_cam = (before.inv() * after).as_rotvec() / (2 * step_s)
        rate = settings.gyro_gain * rate_cam @ self.R_cam_from_imu + settings.gyro_bias_rad_s
        rate += rng.normal(0, settings.gyro_noise_rad_s, rate.shape)

        bend_m = self._travel(time_s - step_s) - 2 * self._travel(time_s) + self._travel(time_s + step_s)
        force = now.inv().apply(bend_m / step_s**2 - _GRAVITY_M_S2 * self.down) @ self.R_cam_from_imu
        force += rng.normal(0, settings.accel_noise_m_s2, force.shape)
        return ImuLog(timestamp_ns=stamps_ns, values=rate), ImuLog(timestamp_ns=stamps_ns.copy(), values=force)

    def _rotation(self, time_s: np.ndarray, share: np.ndarray) -> Rotation:
        pan = (time_s - self.middle_s)[:, None] * np.array(self._settings.pan_rad_s)
        return Rotation.from_rotvec(share * (self._turn(time_s) - self._turn(self.middle_s)) + pan)


def _R_cam_from_device(sensor_orientation: int, facing: str) -> np.ndarray:
    # Android's axes on an upright phone: x to the right of the screen, y to its top, z out of it.
    forward = np.array([0.0, 0.0, -1.0 if facing == "back" else 1.0])
    down = np.array([0.0, -1.0, 0.0])
    right = np.cross(down, forward)
    # Each clockwise quarter turn that the stored frame needs takes its x axis from right to down.
    for _ in range(sensor_orientation // 90):
        right, down = down, -right
    return np.array([right, down, forward])
