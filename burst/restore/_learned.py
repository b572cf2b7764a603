"""The `network` method: the classical estimate, plus as much of the network's correction as Noise2Noise allows."""

from __future__ import annotations

from dataclasses import replace

import cv2
import numpy as np

from burst._shared.parallel import parallel_map
from burst.restore._features import Conditions
from burst.restore._fit import ALPHA
from burst.restore._job import Choice, Estimator, Job, JudgedPart
from burst.restore._network import Network
from burst.restore._noisy import NoisyImage, TrainingPatches
from burst.restore._runtime import runtime

_WHOLE = np.ones(3, np.float32)
_SMOOTHEST = 4.0  # the strength of the shrinkage that a high strength leans towards
_EDGE_SIGMAS = 4.0
_UNSAMPLED = 1.2  # the variance of a clean, iterated merge over that of its sample, since its halves share an estimate


def learned(job: Job) -> Choice:
    network = Network(runtime(job.settings.network, job.device), Conditions.of(job))
    guide = job.remembered("mmse", job.mmse.apply)

    def with_expected_error(noisy: NoisyImage) -> np.ndarray:
        expected = np.empty([-(-length // 2) for length in noisy.shape], np.float32)
        corrected = network.correct(noisy, guide(noisy).copy(), _WHOLE, expected)
        return np.concatenate([corrected, cv2.resize(expected, noisy.shape[::-1])[None]])

    both = job.remembered("network", with_expected_error)

    def alone(noisy: NoisyImage) -> np.ndarray:
        return both(noisy)[:3]

    unsampled = _UNSAMPLED if job.merged.high_snr else 1.0
    share = job.once("share", lambda: earned_share(job.judged_parts, guide, alone, network.conditions, unsampled))

    def blend(noisy: NoisyImage) -> np.ndarray:
        if isinstance(noisy, TrainingPatches):
            return guide(noisy) + share[:, None, None] * (alone(noisy) - guide(noisy))
        return network.correct(noisy, job.whole_guide(), share)

    best, warning = job.remembered("blend", blend), network.runtime.warning
    choice = Choice(best, best, job.mmse, (warning,) if warning else (), lambda noisy: both(noisy)[3])
    if job.strength == 1:
        return choice
    # Mixing finished estimates lets a kept merge change its strength at once.
    smoothest = job.remembered("smoothest", job.mmse.adjusted(_SMOOTHEST).apply)
    other, weight = (smoothest, 1 - 1 / job.strength) if job.strength > 1 else (_unchanged, 1 - job.strength)

    def chosen(noisy: NoisyImage) -> np.ndarray:
        first, second, out = best(noisy), other(noisy), np.empty_like(noisy.image)
        parallel_map(lambda at: cv2.addWeighted(first[at], 1 - weight, second[at], weight, 0, out[at]), range(3))
        return out

    return replace(choice, chosen=chosen)


def _unchanged(noisy: NoisyImage) -> np.ndarray:
    return noisy.image


def earned_share(
    parts: list[JudgedPart], guide: Estimator, other: Estimator, conditions: Conditions, unsampled: float
) -> np.ndarray:
    """Return each channel's share of the step from `guide` to `other` that Theorem 7 allows.

    The channels' corrections belong together, so none gets less than all earn in common.
    Edges far above the noise count little: there the targets hold the errors of sampling, and are no judge.
    `unsampled` is the noise's variance over that of its sample.
    """

    def sums(part: JudgedPart) -> np.ndarray:
        patches, total = part.patches, np.zeros((2, 3))
        contrast = cv2.morphologyEx(guide(part.up)[0], cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))
        variance = patches.variance[0] * conditions.variance_gain
        weight = patches.split_valid / (variance + (contrast / _EDGE_SIGMAS) ** 2) ** 2 * variance
        for noisy, sign in ((part.up, -1), (part.down, 1)):
            step, target = other(noisy) - guide(noisy), patches.recorrupt(sign * unsampled / ALPHA).image
            total += [(each * step * weight).sum((1, 2)) for each in (target - guide(noisy), step)]
        return total

    pull, energy = np.sum(parallel_map(sums, parts), 0)
    common = pull.sum() / (energy.sum() + 1e-20)
    return np.clip(np.maximum(common, pull / (energy + 1e-20)), 0, 1).astype(np.float32)
