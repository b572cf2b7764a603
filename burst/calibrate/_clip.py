"""Weighs what one run of tracked frames says about the calibration, allowing for all that may imitate it.

A linear mixed model. Each corner has its own place and drift (parallax, traffic). The frames share the flows of
`_gyro_drift`. All of these are integrated out.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from burst.calibrate._gyro_drift import KINDS, wander_flows
from burst.calibrate._tracking import Corners
from burst.imu import CameraImuCalibration, CameraPath, FrameTiming, interpolate
from capture_format import ImuLog

_SCANS = np.linspace(0, 1, 25)
_COURSE = np.array([1, 1, 0.2, 0.04])  # a corner's place, drift, and how its drift may change as it comes nearer
_UNEVEN_DRIFT = 0.01  # the share of its drift by which a corner may stray from that course
_SHARED_DRIFT = 5.0  # in typical corners' drifts; generous, since every clip of a drive shares it
_HAND_M_S = 0.02
_TAIL = 4.0  # degrees of freedom of the Student distributions that corners' noise and drift follow


@dataclass(frozen=True, eq=False)
class Quadratic:
    """−2 log likelihood of a step d in the calibration: cost − 2 pull' d + d' information d."""

    information: np.ndarray
    pull: np.ndarray
    cost: float


class Clip:
    """Arrays are (series, frames, ...), where a series is one corner along one of its two axes."""

    def __init__(self, corners: Corners, gyro: ImuLog, timing: FrameTiming, translation_m: np.ndarray | None) -> None:
        self.corners, self.gyro, self.timing, self.translation_m = corners, gyro, timing, translation_m
        self.half_s = float(np.ptp(timing.start_s)) / 2
        self._seen = np.repeat(corners.seen.T, 2, 0)
        self._stated = corners.variance.reshape(-1, 1)
        self._weights = self._seen / (self._stated + 0.2**2)
        self._drift_px2 = np.ones(len(self._seen))
        self._typical_drift_px2, self._inverse_depth = 1.0, 0.0

    def steadied(self, calibration: CameraImuCalibration) -> np.ndarray:
        """Return the tracks with the camera's turns undone, less their place in the reference frame: (frames, corners,
        2).
        """
        corners, timing, path = self.corners, self.timing, CameraPath(self.gyro, self.timing, calibration)
        steps = int(np.clip(timing.exposure_s.max() / 0.002, 1, 32))
        during_s = timing.exposure_s[:, None, None] * (np.arange(steps) + 0.5) / steps
        rows = path.R_world_from_cam(timing.start_s[:, None, None] + _SCANS[:, None] * calibration.readout_s + during_s)
        knots = 2 * np.arange(len(rows))[:, None]
        at = knots + calibration.scan(corners.positions).clip(0, 1)
        poses = interpolate(at, (knots + _SCANS).ravel(), rows.mean(2).reshape(-1, 3, 3))
        world = np.einsum("fnij,fnj->fni", poses, calibration.rays(corners.positions))
        steadied = calibration.project(np.einsum("nij,fnj->fni", np.linalg.inv(poses[corners.reference]), world))
        return steadied - steadied[corners.reference]

    def shape_wander(self, calibration: CameraImuCalibration) -> None:
        """Fix the flows that are integrated out. Costs can be compared only between calls of this."""
        corners, start_s = self.corners, self.timing.start_s
        scan = calibration.scan(corners.positions).clip(0, 1)
        elapsed_s = (start_s - start_s[0] - self.half_s)[:, None] + (scan - scan.mean(0)) * calibration.readout_s
        phase = np.repeat(elapsed_s.T / self.half_s, 2, 0)
        self._own = phase[..., None] ** np.arange(len(_COURSE)) * _COURSE
        steadied = corners.positions[corners.reference] + self.steadied(calibration)
        path = CameraPath(self.gyro, self.timing, calibration)
        self._flows, self._kinds = wander_flows(path, steadied, corners.reference, scan, elapsed_s, self.translation_m)
        self._focal_px = calibration.focal_px

    def linearise(
        self, calibration: CameraImuCalibration, perturb: list[CameraImuCalibration], steps: np.ndarray
    ) -> None:
        """Take the tracks' derivatives by the calibration.

        `perturb` are `calibration` with each value in turn moved by its step.
        """
        here = self.steadied(calibration)
        slopes = np.stack([here - self.steadied(other) for other in perturb], -1) / steps
        columns = self.corners.axes @ np.concatenate([self._flows, slopes, here[..., None]], -1)
        self._columns = np.ascontiguousarray(columns.transpose(1, 2, 0, 3)).reshape(*self._seen.shape, -1)
        self._sum()

    def quadratic(self, variances: np.ndarray) -> Quadratic:
        """Return the quadratic cost of a step, for these variances of the `KINDS`."""
        # Steady travel looks like gyro bias. The corners' own drift and the scene's nearness say how likely it is.
        drift = _SHARED_DRIFT**2 * self._typical_drift_px2 / (self._focal_px * self.half_s) ** 2
        drift += (_HAND_M_S * self._inverse_depth) ** 2
        self._prior = np.append(variances, [drift, 1.0])[self._kinds]
        count, root = len(self._prior), np.sqrt(self._prior)
        inner = np.linalg.inv(self._normal[:count, :count] * np.outer(root, root) + np.eye(count))
        self._covariance = inner * np.outer(root, root)
        self._response = self._covariance @ self._normal[:count, count:]
        rest = self._normal[count:, count:] - self._normal[count:, :count] @ self._response
        return Quadratic(rest[:-1, :-1], rest[:-1, -1], float(rest[-1, -1]))

    def wander_seen(self, step: np.ndarray, covariance: np.ndarray) -> np.ndarray:
        """Return (2, KINDS): each kind's sum of squares and degrees of freedom, given the calibration's step and
        covariance.
        """
        values = self._response @ np.append(-step, 1)
        spread = np.diag(self._covariance) + ((self._response[:, :-1] @ covariance) * self._response[:, :-1]).sum(1)
        return np.array([np.bincount(self._kinds, each)[:KINDS] for each in (values**2, 1 - spread / self._prior)])

    def reweigh(self, step: np.ndarray) -> None:
        """Learn each corner's noise and drift from what is left after the calibration's `step`."""
        wander = self._response @ np.append(-step, 1)
        self._inverse_depth = 0.0 if self.translation_m is None else float(wander[-1])
        left = self._columns @ np.concatenate([-wander, -step, [1]])
        own = (self._own_covariance @ self._own.swapaxes(1, 2) @ (left * self._weights)[..., None])[..., 0]
        left -= (self._own @ own[..., None])[..., 0]
        leverage = (self._own @ self._own_covariance * self._own).sum(-1) * self._weights
        freedom = _by_corner((self._seen * (1 - leverage)).sum(1))
        squares = left**2 * self._seen / self._stated
        total = _by_corner(squares.sum(1))
        typical = max(float(np.median(total / np.maximum(freedom - 2 / 3, 0.5))), 0.05)
        scale = ((_TAIL * typical + total) / (_TAIL + freedom))[:, None]
        # Corners far noisier than the rest are on something else, and would err together.
        scale = np.maximum(scale, typical) * (1 + (scale / typical / 3) ** 2)
        drift, sigmas = _by_corner(own[:, 1] ** 2), _by_corner(self._own_covariance[:, 1, 1])
        variance = self._stated * scale * (1 + (squares / scale / 12) ** 2) + _UNEVEN_DRIFT**2 * drift[:, None]
        self._weights = self._seen / variance

        share = 2 - sigmas / self._drift_px2
        self._typical_drift_px2 = max(float(np.median(drift / np.maximum(share, 1e-6))) / 0.7, 1e-6)
        self._drift_px2 = (_TAIL / 2 * self._typical_drift_px2 + drift + sigmas) / (_TAIL / 2 + 2)
        self._sum()

    def _sum(self) -> None:
        """Sum the normal equations, with each series' own place and drift integrated out."""
        weights, count = self._weights, self._columns.shape[-1]
        weighted = self._own.swapaxes(1, 2) * weights[:, None]
        own = weighted @ self._own + np.diag([1e-12, 1, 1, 1]) / self._drift_px2[:, None, None]
        self._own_covariance = np.linalg.inv(own)
        rooted = (self._columns * np.sqrt(weights)[..., None]).reshape(-1, count)
        taken = np.linalg.inv(np.linalg.cholesky(own)) @ weighted @ self._columns
        taken = taken.reshape(-1, count)
        self._normal = rooted.T @ rooted - taken.T @ taken


def _by_corner(values: np.ndarray) -> np.ndarray:
    """Give each series the sum over its corner's two."""
    return np.repeat(values.reshape(-1, 2).sum(1), 2)
