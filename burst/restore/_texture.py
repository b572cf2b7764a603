"""Turns the estimator of least squared error into one for WSSIM (Karam 2019, Theorems 9 and 11).

Least squares leaves each band with less energy than the clean image has, which looks smooth. Theorem 11 restores that
energy coefficient by coefficient, and brings noise back with it. Here luma's gains open, most where the neighbourhood
holds more than noise, and each fine level is scaled; Theorem 9 says by how much.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import product

import numpy as np

from burst._shared.parallel import parallel_map
from burst._shared.wavelet import analyse
from burst.restore._bands import WIDE_FEATURE
from burst.restore._fit import ALPHA
from burst.restore._noisy import TrainingPatches
from burst.restore._shrinkage import Level, Shrinkage

_SOFTENED = 0.85  # the share of the finest band's energy that survives interpolation, in both groups alike
_NOISE_SURPLUS = 1.025  # the merge's noise over the groups' difference; in a smooth scene the rest passes for texture
_OPENINGS = (0.0, 0.3, 0.6, 1.0, 1.4)
_KEPT_LEAD = 0.6  # WSSIM is flat near its top, so the widest opening that keeps this share of the lead is taken


def textured(shrinkage: Shrinkage, patches: TrainingPatches) -> Shrinkage:
    fine = shrinkage.octaves[0]
    inputs = [patches.recorrupt(sign * ALPHA) for sign in (1, -1)]

    def bands(images: list[np.ndarray]) -> np.ndarray:
        """Return (levels, n) luma details."""
        low, found = np.stack([image[0] for image in images]), []
        for level in range(len(fine)):
            low, details = analyse(low, level)
            found.append(details[..., patches.split_valid].ravel())
        return np.array(found)

    others = bands([patches.recorrupt(-sign * _NOISE_SURPLUS / ALPHA).image for sign in (1, -1)])
    energy = np.maximum(np.mean(bands([each.image for each in inputs]) * others, 1), 0)  # E[Y1 Y2]
    energy[0] /= _SOFTENED
    mixes = np.array([(1, *extra) for extra in product(np.arange(0, 0.8, 0.04), repeat=len(fine))])

    def changed(opening: float, scales: np.ndarray) -> Shrinkage:
        levels = [_opened(level, opening, float(scale)) for level, scale in zip(fine, scales, strict=True)]
        return Shrinkage([levels, *shrinkage.octaves[1:]])

    def wssim(opening: float) -> np.ndarray:
        """Return the WSSIM of each mix.

        Levels overlap, but the result is linear in their scales: try each, then mix.
        """
        trials = 1 + np.eye(len(fine) + 1, len(fine), -1)
        results = np.array([bands(parallel_map(changed(opening, scales).apply, inputs)) for scales in trials])
        results[1:] -= results[0]
        cross, power = np.einsum("aln,ln->la", results, others), np.einsum("aln,bln->lab", results, results)
        total = energy * others.shape[1] + np.einsum("ma,lab,mb->ml", mixes, power, mixes) + 1e-20
        return (2 * mixes @ cross.T / total).mean(1)

    scores = np.array([wssim(opening) for opening in _OPENINGS])
    leads = scores.max(1) - scores[0, 0]
    widest = np.flatnonzero(leads >= _KEPT_LEAD * leads.max())[-1]
    return changed(_OPENINGS[widest], 1 + mixes[scores[widest].argmax(), 1:])


def _opened(level: Level, opening: float, scale: float) -> Level:
    weights = level.weights.copy()
    weights[0, ..., 0] += opening
    weights[0, ..., WIDE_FEATURE] += opening
    return replace(level, weights=weights, luma_scale=scale)
