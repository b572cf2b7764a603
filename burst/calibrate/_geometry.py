"""Fits one lens and gyro to every clip, by Gauss-Newton.

Shifts only fix focal length × (1 − stabilisation) ÷ gain. Roll fixes the gain, and perspective, weakly, the rest. So
the fit is made with and without stabilisation, and with and without trust in the stated focal length. The likeliest
account gives the values, and the others widen their deviations by as much as they remain likely.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from burst.calibrate._clip import Clip
from burst.calibrate._gyro_drift import KINDS
from burst.calibrate._recording import Recording
from burst.imu import CameraImuCalibration, rotations
from capture_format import ImuLog

LOG_FOCAL, K1, READOUT_S, STABILISED, LOG_GAIN = range(5)
MOUNT_RAD = slice(5, 8)
SHARED = 8
"""After these values, each recording has its own offset and three biases."""
_OWN = 4
_SHARED_SIGMA = np.array([0.6, 0.15, 0.015, 0.3, 0.02, *[np.radians(2)] * 3])
_OWN_SIGMA = np.array([0.05, 0.02, 0.02, 0.02])
_STEPS = np.array([1e-4, 1e-4, 1e-4, 1e-4, 1e-4, 1e-4, 1e-4, 1e-4, 1e-4, 1e-5, 1e-5, 1e-5])
# Patches warp a little unlike the scene, by more as the motion grows, so no recording does better than this.
_METHOD_SIGMA = np.array([1e-3, 1e-3, 2e-5, 1e-3, 1e-3, *[np.radians(0.02)] * 3])
_MOST_WANDER = np.array([0.002, 0.01, 1, 1]) ** 2
_TYPICAL_STABILISATION = 0.5
_STATED_FOCAL_SHARE, _STATED_FOCAL_IS_RIGHT = 0.03, 0.7
_CHANCE_STABILISED = {None: 0.3, False: 0.15, True: 0.9}  # by what the camera reported


@dataclass(frozen=True, eq=False)
class Geometry:
    values: np.ndarray
    sigma: np.ndarray
    rigs: list[CameraImuCalibration]
    """One for each recording."""


@dataclass(frozen=True, eq=False)
class _Account:
    values: np.ndarray
    variance: np.ndarray
    log_evidence: float


def own_values(recording: int) -> slice:
    return slice(SHARED + _OWN * recording, SHARED + _OWN * (recording + 1))


def fit_geometry(recordings: list[Recording], progress: Callable[[float], None]) -> Geometry:
    """Fit one camera–IMU calibration to all recordings. Every recording must have clips."""
    problem = _Problem(recordings)
    camera = recordings[0].capture.camera
    reported = camera.extra.get("stabilisation")
    chance = _CHANCE_STABILISED[any(reported.values()) if isinstance(reported, dict) and reported else None]
    trusts = {False: 1 - _STATED_FOCAL_IS_RIGHT, True: _STATED_FOCAL_IS_RIGHT} if camera.focal_px else {False: 1.0}

    start = problem.learn(progress)
    cases = [(ois_gain, trusted) for ois_gain in (True, False) for trusted in trusts]
    accounts = [problem.solve(start, *case) for case in cases]
    odds = np.array([account.log_evidence for account in accounts])
    odds += np.log([(chance if ois_gain else 1 - chance) * trusts[trusted] for ois_gain, trusted in cases])
    odds = np.exp(odds - odds.max())
    odds /= odds.sum()
    chance_stabilised = float(odds[: len(trusts)].sum())
    side = slice(0, len(trusts)) if chance_stabilised > 0.5 else slice(len(trusts), None)
    values = np.average([account.values for account in accounts[side]], 0, odds[side])
    variance = odds @ [account.variance + (account.values - values) ** 2 for account in accounts]
    variance[:SHARED] += _METHOD_SIGMA**2
    rigs = [problem.calibration(index, values[problem.places(index)]) for index in range(len(recordings))]
    return Geometry(values, np.sqrt(variance), rigs)


class _Problem:
    def __init__(self, recordings: list[Recording]) -> None:
        self.recordings = recordings
        self.bases = [recording.calibration for recording in recordings if recording.calibration]
        self.clips: list[tuple[int, Clip]] = [(i, clip) for i, each in enumerate(recordings) for clip in each.clips]
        self.mean = np.zeros(SHARED + _OWN * len(recordings))
        self.mean[[LOG_FOCAL, READOUT_S]] = np.log(self.bases[0].focal_px), self.bases[0].readout_s
        self.mean[STABILISED] = _TYPICAL_STABILISATION
        self.mean[SHARED::_OWN] = [calibration.offset_s for calibration in self.bases]
        self.sigma = np.concatenate([_SHARED_SIGMA, np.tile(_OWN_SIGMA, len(recordings))])
        floors = [_white_noise(recording.clips[0].gyro) ** 2 for recording in recordings]
        self.least = np.array([[floor, floor, 1e-13, 1e-13] for floor in floors])
        self.variances = np.maximum(self.least, 1e-8)

    def places(self, recording: int) -> np.ndarray:
        return np.r_[:SHARED, own_values(recording)]

    def calibration(self, recording: int, values: np.ndarray) -> CameraImuCalibration:
        base = self.bases[recording]
        cam_from_gyro = rotations(values[MOUNT_RAD]) @ base.cam_from_gyro / np.exp(values[LOG_GAIN])
        return replace(
            base,
            focal_px=np.exp(values[LOG_FOCAL]),
            k1=values[K1],
            higher_distortion=(0.0,) * 4,  # a profile holds k1 alone
            readout_s=values[READOUT_S],
            ois_gain=values[STABILISED],
            cam_from_gyro=cam_from_gyro,
            offset_s=values[SHARED],
            bias_rad_s=cam_from_gyro @ values[SHARED + 1 :],
        )

    def learn(self, progress: Callable[[float], None]) -> np.ndarray:
        """Settle the corners' weights and the wander under the freest account, and return its values."""
        values = self.mean.copy()
        shift_gain = float(np.median([recording.shift_gain for recording in self.recordings]))
        values[LOG_FOCAL] += np.log(max(shift_gain, 1))
        values[STABILISED] = max(1 - shift_gain, 0)
        rounds = 6
        for done in range(rounds):
            for index, clip in self.clips:
                clip.shape_wander(self.calibration(index, values[self.places(index)]))
            self._linearise(values)
            for _ in range(3):
                # The wander stays small until the gyro has voted out subjects, or it would bend to fit them.
                for _ in range(4 if done > 1 else 0):
                    step, covariance, _ = self._step(values, self.mean, self.sigma)
                    self._learn_wander(step, covariance)
                step = self._step(values, self.mean, self.sigma)[0]
                for index, clip in self.clips:
                    clip.reweigh(step[self.places(index)])
            values = self._advanced(values, step)
            progress((done + 1) / (rounds + 3))
        return values

    def solve(self, values: np.ndarray, ois_gain: bool, trusted: bool) -> _Account:
        mean, sigma, values = self.mean.copy(), self.sigma.copy(), values.copy()
        shift = np.exp(values[LOG_FOCAL]) * (1 - values[STABILISED])
        if trusted:
            sigma[LOG_FOCAL] = _STATED_FOCAL_SHARE
        if not ois_gain:
            mean[STABILISED], sigma[STABILISED], values[STABILISED] = 0, 1e-6, 0
            values[LOG_FOCAL] = np.log(max(shift, 0.2 * np.exp(values[LOG_FOCAL])))
        for _ in range(8):
            self._linearise(values)
            step, covariance, cost = self._step(values, mean, sigma)
            values = self._advanced(values, step)
            if step @ np.linalg.solve(covariance, step) < 0.5:
                break
        volume = np.linalg.slogdet(covariance / np.outer(sigma, sigma))[1]
        variance = np.maximum(np.diag(covariance), self._jackknife(step, covariance))
        return _Account(values, variance, (volume - cost) / 2)

    def _jackknife(self, step: np.ndarray, covariance: np.ndarray) -> np.ndarray:
        """Return the variances that the clips' disagreement implies. It shows what the model lacks."""
        if len(self.clips) < 4:
            return np.zeros_like(step)
        moves = []
        for index, clip in self.clips:
            places, part = self.places(index), clip.quadratic(self.variances[index])
            kept = np.eye(len(places)) - part.information @ covariance[np.ix_(places, places)]
            moves.append(covariance[:, places] @ np.linalg.solve(kept, part.pull - part.information @ step[places]))
        variance = np.var(moves, 0) * (len(moves) - 1)
        for index, recording in enumerate(self.recordings):
            if len(recording.clips) < 4:
                variance[own_values(index)] = 0
        return variance

    def _advanced(self, values: np.ndarray, step: np.ndarray) -> np.ndarray:
        """Take a step no further than the linearisation holds, and along the valley in which the shifts stay as they
        are.
        """
        step = step / max(1, abs(step[LOG_FOCAL]) / 0.3, abs(step[K1]) / 0.15, abs(step[READOUT_S]) / 0.015)
        moved = values + step
        if abs(step[STABILISED]) > 1e-4:
            kept = (1 - values[STABILISED]) * (1 + step[LOG_FOCAL]) - step[STABILISED]
            moved[STABILISED] = 1 - kept * np.exp(-step[LOG_FOCAL])
        corner = (self.bases[0].width ** 2 + self.bases[0].height ** 2) / 4 / np.exp(2 * moved[LOG_FOCAL])
        moved[K1] = np.clip(moved[K1], -0.14 / corner, 0.6 / corner)  # beyond, the lens has no inverse
        return moved

    def _linearise(self, values: np.ndarray) -> None:
        for index, clip in self.clips:
            own = values[self.places(index)]
            clip.linearise(
                self.calibration(index, own), [self.calibration(index, own + step) for step in np.diag(_STEPS)], _STEPS
            )

    def _step(self, values: np.ndarray, mean: np.ndarray, sigma: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        """Return the best step, its covariance, and −2 log posterior after it."""
        information, pull = np.diag(sigma**-2), (mean - values) / sigma**2
        cost = float(pull @ (mean - values))
        for index, clip in self.clips:
            places, part = self.places(index), clip.quadratic(self.variances[index])
            information[np.ix_(places, places)] += part.information
            pull[places] += part.pull
            cost += part.cost
        scale = np.outer(sigma, sigma)
        covariance = np.linalg.inv(information * scale) * scale
        step = covariance @ pull
        return step, covariance, cost - float(step @ pull)

    def _learn_wander(self, step: np.ndarray, covariance: np.ndarray) -> None:
        """Update the drift's variances by MacKay's fixed point for the marginal likelihood."""
        seen = np.zeros((len(self.recordings), 2, KINDS))
        for index, clip in self.clips:
            places = self.places(index)
            seen[index] += clip.wander_seen(step[places], covariance[np.ix_(places, places)])
        self.variances = np.clip(seen[:, 0] / np.maximum(seen[:, 1], 1e-6), self.least, _MOST_WANDER)


def _white_noise(gyro: ImuLog) -> float:
    """Return the gyro's noise density in rad/√s, from third differences.

    A hand's motion hardly reaches those; an engine's does, hence the cap.
    """
    each = 1.48 * np.median(abs(np.diff(gyro.values, 3, axis=0))) / 20**0.5
    return float(np.clip(each * np.sqrt(np.median(np.diff(gyro.timestamp_ns)) * 1e-9), 2e-5, 5e-4))
