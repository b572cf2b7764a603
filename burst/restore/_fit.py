"""Fits one level's gains on the burst itself: E[Y2 | Y1, context], after Karam 2019, Theorem 10.

With the merge Y and the groups' half-difference D, Y1 = Y + aD and Y2 = Y − D / a have independent noise. At a = 1
they are the two groups; a smaller a trains at nearly the noise level that the gains will be used at. Using both signs
of D cancels most of Y2's noise from the fit.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from burst._shared import simd
from burst._shared.jit import precompiled
from burst._shared.separable import zeros
from burst.restore._bands import FEATURES, logistic

ALPHA = 0.3
"""The a above."""
INITIAL_WEIGHTS = np.array(
    [
        [[-3.5, 0.15, 0.8, 0.3, 0.4, -0.1, 0.0], [1.3, -1.4, 0.8, 1.3, 1.0, 0.3, 0.0]],
        *[[[-4.5, 0.0, 0.9, 0.3, 0.5, 0.2, 0.1], [0.0, -0.9, 0.5, 1.1, 0.8, 0.3, 0.6]]] * 2,
    ],
    np.float32,
)
"""Per channel, a typical burst's weights: where the fit starts, and stays if there is little to learn from."""
LOGIT_SCALE = 1.7
"""Multiplies the fitted logits. Each band is fitted alone, but the synthesis averages four overlapping coefficients,
which removes much of the noise that a harder decision lets through (Raphan and Simoncelli 2008)."""
_RIDGE = 8.0
# A calmer context must never raise a gain, or noise would come back wherever it is weaker than the map says.
_LEAST = np.array([[-30, -0.5, 0, 0, 0, -0.2, 0], [-30, -2, 0, 0, 0, -0.2, 0]])
_TERMS = 2 * FEATURES + 1
_LN_2 = math.log(2)


def fit_gains(
    blocks: Sequence[tuple[np.ndarray, np.ndarray]], keep: np.ndarray, start: np.ndarray, steps: int
) -> np.ndarray:
    """Fit (2, FEATURES) by damped Gauss-Newton, from blocks of records, (RECORD, n), and their targets.

    `keep` is 1 for the n that count. Parts and targets are in units of the noise's deviation.
    """
    skip = 1 + int(len(blocks) * keep.sum()) // 8000  # the curvature needs far fewer samples than the slope

    def state(weights: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        sums, terms = zeros((_TERMS, _TERMS, 16)), np.empty((_TERMS, 16), np.float32)
        for records, target in blocks:
            _normal_equations(records, target, keep, weights.ravel(), skip, terms, sums)
        lower = sums.sum(-1, float)
        normal = (lower + np.tril(lower, -1).T)[:-1, :-1] * skip + _RIDGE * np.eye(2 * FEATURES)
        away = (weights - start).ravel()
        return lower[-1, -1] + _RIDGE * away @ away, normal, lower[-1, :-1] - _RIDGE * away

    weights, damping = start, 0.02
    cost, normal, gradient = state(weights)
    for _ in range(steps):
        for _ in range(3):
            change = _step(normal + damping * np.diag(np.diag(normal)), gradient, (_LEAST - weights).ravel())
            trial = (weights + change.reshape(2, FEATURES)).astype(np.float32)
            if (tried := state(trial))[0] < cost:
                weights, (cost, normal, gradient), damping = trial, tried, damping / 4
                break
            damping *= 10
    return weights


def _step(normal: np.ndarray, gradient: np.ndarray, least: np.ndarray) -> np.ndarray:
    """Solve the normal equations, pinning whatever would fall below `least`."""
    change, free = np.linalg.solve(normal, gradient), np.ones(len(gradient), bool)
    while (change < least).any():
        free &= change >= least
        change = np.where(free, 0, least)
        change[free] = np.linalg.solve(normal[np.ix_(free, free)], (gradient - normal @ change)[free])
    return change


@precompiled
def _normal_equations(
    records: np.ndarray,
    target: np.ndarray,
    keep: np.ndarray,
    weights: np.ndarray,
    skip: int,
    terms: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add the lower triangle of [J e]' [J e], lane by lane; all but its last row from every `skip`-th run alone."""
    count = len(target)
    for at in range(0, count, 16):
        counted = simd.load16(keep, at)
        error = (simd.load16(target, at) - simd.load16(records, (FEATURES + 2) * count + at)) * counted
        for part in range(2):
            logit = simd.fill16(0)
            for index in range(FEATURES):
                logit += simd.load16(records, index * count + at) * weights[part * FEATURES + index]
            gain = logistic(logit)
            kept = gain * simd.load16(records, (FEATURES + part) * count + at) * counted
            error -= kept
            slope = (kept - kept * gain) * _LN_2
            for index in range(FEATURES):
                simd.store(terms, 16 * (part * FEATURES + index), slope * simd.load16(records, index * count + at))
        simd.store(terms, 16 * (_TERMS - 1), error)
        for row in range(0 if at // 16 % skip == 0 else _TERMS - 1, _TERMS):
            term = simd.load16(terms, 16 * row)
            for column in range(row + 1):
                place = 16 * (row * _TERMS + column)
                simd.store(sums, place, simd.load16(sums, place) + term * simd.load16(terms, 16 * column))
