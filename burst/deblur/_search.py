"""Finds the clock offset from the blur itself, where the motion between frames could not."""

from __future__ import annotations

from dataclasses import replace
from itertools import product

import numpy as np

from burst.deblur._refine import Patches, Refinement, refine
from burst.imu import CameraPath, Rig
from burst.motion import RigDoubt

_OFFSETS_S = np.arange(-32, 33, 4) * 1e-3
_GAINS = (1.0, 1.2, 0.75, 0.5, 0.3, 0.15)  # of pitch and yaw: a near scene adds to them, and stabilisation takes away
_FRAMES, _DRIFTS, _STARTS = 3, 4, 4


def search_rig(patches: Patches, path: CameraPath, doubt: RigDoubt) -> Refinement:
    """The likelihood has many dips, so each of the best few on a grid is refined."""
    rig, few = path.rig, replace(patches, places=patches.places[:_FRAMES])
    alone = few.spectra.separately(len(few.places))

    def nats(trails: np.ndarray) -> float:
        return float(alone.cost(trails.reshape(-1, 1, few.steps, 2), settle=2).nats.sum())

    def by_offset(rig: Rig, offsets_s: np.ndarray) -> list[tuple[float, Rig]]:
        rigs = [replace(rig, offset_s=path.rig.offset_s + offset_s) for offset_s in offsets_s]
        return [(nats(few.trails(path.with_rig(each))), each) for each in rigs]

    def least(scored: list[tuple[float, Rig]], count: int) -> list[Rig]:
        return [rig for _, rig in sorted(scored, key=lambda pair: pair[0])[:count]]

    alone.cost(few.trails(path).reshape(-1, 1, few.steps, 2), settle=6)
    starts = least(
        [pair for gain in _GAINS for pair in by_offset(replace(rig, stabilised=1 - gain), _OFFSETS_S[::2])], 1
    )

    # Over one long exposure a gyro's bias, or the hand's travel, draws the kernel out by several pixels.
    unit_rad_s = 2 * alone.step_px / rig.focal_px / path.shutter.exposure_s[few.places[0]]
    reach = min(int(2 * doubt.bias_rad_s / unit_rad_s), _DRIFTS)
    if reach and len(patches.places) == 1:
        scored = []
        for offset_s in rig.offset_s + _OFFSETS_S[3::5]:
            timed = replace(rig, offset_s=offset_s)
            base, *moved = (
                few.trails(path.with_rig(_biased(timed, unit_rad_s * axis))) for axis in np.eye(4, 3, -1)[:3]
            )
            for x, y in product(range(-reach, reach + 1), repeat=2):
                trails = base + x * (moved[0] - base) + y * (moved[1] - base)
                scored.append((nats(trails), _biased(timed, unit_rad_s * np.array([x, y, 0]))))
        starts += least(scored, _STARTS - 1)

    starts = [least(by_offset(start, _OFFSETS_S), 1)[0] for start in starts]
    fits = [refine(patches, path.with_rig(start), doubt, 0) for start in starts]
    best = min(fits, key=lambda fit: fit.cost.nats.sum())
    best = refine(patches, path.with_rig(least(by_offset(best.path.rig, _OFFSETS_S), 1)[0]), doubt, 0)

    # No real kernel is exact, so an offset that explains nearly as much is as good an answer.
    scores = np.array([score for score, _ in by_offset(best.path.rig, _OFFSETS_S)])
    near = np.exp((scores.min() - scores) / (1 + 0.01 * np.ptp(scores)))
    spread_s = np.sqrt(np.average((rig.offset_s + _OFFSETS_S - best.path.rig.offset_s) ** 2, weights=near))
    floor_s = 0.008 * np.median(path.shutter.exposure_s)
    return replace(best, offset_sigma_s=float(np.linalg.norm([best.offset_sigma_s, spread_s, floor_s])))


def _biased(rig: Rig, rad_s: np.ndarray) -> Rig:
    return replace(rig, bias_rad_s=rig.bias_rad_s + rad_s)
