"""Finds the clock offset from the blur itself, where the motion between frames could not."""

from __future__ import annotations

from dataclasses import replace
from itertools import product

import numpy as np

from burst.deblur._refine import Patches, Refinement, refine
from burst.imu import CalibrationSigmas, CameraImuCalibration, CameraPath

_OFFSETS_S = np.arange(-32, 33, 4) * 1e-3
_GAINS = (1.0, 1.2, 0.75, 0.5, 0.3, 0.15)  # of pitch and yaw: a near scene adds to them, and stabilisation takes away
_FRAMES, _DRIFTS, _STARTS = 3, 4, 4


def search_calibration(patches: Patches, path: CameraPath, sigmas: CalibrationSigmas) -> Refinement:
    """Search for the calibration that best explains the blur.

    The likelihood has many dips, so each of the best few on a grid is refined.
    """
    calibration, few = path.calibration, replace(patches, kept_indices=patches.kept_indices[:_FRAMES])
    alone = few.spectra.separately(len(few.kept_indices))

    def nats(trajectories: np.ndarray) -> float:
        return float(alone.cost(trajectories.reshape(-1, 1, few.steps, 2), settle=2).nats.sum())

    def by_offset(calibration: CameraImuCalibration, offsets_s: np.ndarray) -> list[tuple[float, CameraImuCalibration]]:
        rigs = [replace(calibration, offset_s=path.calibration.offset_s + offset_s) for offset_s in offsets_s]
        return [(nats(few.trajectories(path.with_calibration(each))), each) for each in rigs]

    def least(scored: list[tuple[float, CameraImuCalibration]], count: int) -> list[CameraImuCalibration]:
        return [calibration for _, calibration in sorted(scored, key=lambda pair: pair[0])[:count]]

    alone.cost(few.trajectories(path).reshape(-1, 1, few.steps, 2), settle=6)
    starts = least(
        [pair for gain in _GAINS for pair in by_offset(replace(calibration, ois_gain=1 - gain), _OFFSETS_S[::2])], 1
    )

    # Over one long exposure a gyro's bias, or the hand's travel, draws the kernel out by several pixels.
    unit_rad_s = 2 * alone.step_px / calibration.focal_px / path.timing.exposure_s[few.kept_indices[0]]
    reach = min(int(2 * sigmas.bias_rad_s / unit_rad_s), _DRIFTS)
    if reach and len(patches.kept_indices) == 1:
        scored = []
        for offset_s in calibration.offset_s + _OFFSETS_S[3::5]:
            timed = replace(calibration, offset_s=offset_s)
            base, *moved = (
                few.trajectories(path.with_calibration(_biased(timed, unit_rad_s * axis)))
                for axis in np.eye(4, 3, -1)[:3]
            )
            for x, y in product(range(-reach, reach + 1), repeat=2):
                trajectories = base + x * (moved[0] - base) + y * (moved[1] - base)
                scored.append((nats(trajectories), _biased(timed, unit_rad_s * np.array([x, y, 0]))))
        starts += least(scored, _STARTS - 1)

    starts = [least(by_offset(start, _OFFSETS_S), 1)[0] for start in starts]
    fits = [refine(patches, path.with_calibration(start), sigmas, 0) for start in starts]
    best = min(fits, key=lambda fit: fit.cost.nats.sum())
    best = refine(patches, path.with_calibration(least(by_offset(best.path.calibration, _OFFSETS_S), 1)[0]), sigmas, 0)

    # No real kernel is exact, so an offset that explains nearly as much is as good an answer.
    scores = np.array([score for score, _ in by_offset(best.path.calibration, _OFFSETS_S)])
    near = np.exp((scores.min() - scores) / (1 + 0.01 * np.ptp(scores)))
    spread_s = np.sqrt(
        np.average((calibration.offset_s + _OFFSETS_S - best.path.calibration.offset_s) ** 2, weights=near)
    )
    floor_s = 0.008 * np.median(path.timing.exposure_s)
    return replace(best, offset_sigma_s=float(np.linalg.norm([best.offset_sigma_s, spread_s, floor_s])))


def _biased(calibration: CameraImuCalibration, rad_s: np.ndarray) -> CameraImuCalibration:
    return replace(calibration, bias_rad_s=calibration.bias_rad_s + rad_s)
