"""Turns the estimator of least squared error into one for WSSIM (Karam 2019, Theorems 9 and 11).

Least squares leaves each band with less energy than the clean image has, which looks smooth. Theorem 11 restores that
energy coefficient by coefficient, and brings noise back with it. Here each fine level gets the one scale of most WSSIM.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import product

import numpy as np

from burst.numerics._parallel import parallel_map
from burst.numerics._wavelet import analyse
from burst.restore._fit import MIX
from burst.restore._noisy import Sample
from burst.restore._shrinkage import Shrinkage

_SOFTENED = 0.85  # the share of the finest band's energy that survives interpolation, in both groups alike


def textured(shrinkage: Shrinkage, sample: Sample) -> Shrinkage:
    fine = shrinkage.octaves[0]
    inputs = [sample.nudged(sign * MIX) for sign in (1, -1)]

    def bands(images: list[np.ndarray]) -> np.ndarray:
        """(levels, n) luma details."""
        low, found = np.stack([image[0] for image in images]), []
        for level in range(len(fine)):
            low, details = analyse(low, level)
            found.append(details[..., sample.balanced].ravel())
        return np.array(found)

    others = bands([sample.nudged(-sign / MIX).image for sign in (1, -1)])
    energy = np.maximum(np.mean(bands([each.image for each in inputs]) * others, 1), 0)  # E[Y1 Y2]
    energy[0] /= _SOFTENED

    def scaled(scales: np.ndarray) -> Shrinkage:
        levels = [replace(level, luma_scale=float(scale)) for level, scale in zip(fine, scales, strict=True)]
        return Shrinkage([levels, *shrinkage.octaves[1:]])

    # Levels overlap, so scaling one moves the others. The result is linear in the scales: try each, then mix.
    trials = 1 + np.eye(len(fine) + 1, len(fine), -1)
    results = np.array([bands(parallel_map(scaled(scales).apply, inputs)) for scales in trials])
    results[1:] -= results[0]
    cross, power = np.einsum("aln,ln->la", results, others), np.einsum("aln,bln->lab", results, results)
    mixes = np.array([(1, *extra) for extra in product(np.arange(0, 0.8, 0.04), repeat=len(fine))])
    total = energy * others.shape[1] + np.einsum("ma,lab,mb->ml", mixes, power, mixes) + 1e-20
    return scaled(1 + mixes[(mixes @ cross.T / total).sum(1).argmax(), 1:])
