"""Bounds a sensor's noise by its calmest samples, for scenes in which no whole patch is flat or still."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from burst.noise._model import NoiseModel, fit_noise
from burst.sensor import LinearFrame

_MOST_LEVELS, _BLOCKS_PER_LEVEL, _CALMEST = 12, 30, 0.06
_CLEARLY_LESS = 0.6  # the bound is itself uncertain by about a third
_MEDIAN_SQUARE = 0.455  # of a unit Gaussian


def bounded_by_calm(noise: NoiseModel, frame: LinearFrame, corners: np.ndarray) -> NoiseModel:
    """Return `noise`, or a lower model where the mosaic's 16×16 patches at these corners show clearly less.

    The other three sites choose the calm blocks of 4×4, and one green measures them. So the choice cannot favour
    blocks whose noise happens to be small.
    """
    corners = np.unique(corners // 16 * 16, axis=0)  # where patches overlapped, a few samples would count many times
    sites = frame.patches(corners, 16).reshape(-1, 4, 2, 2, 4, 2, 2).transpose(3, 6, 0, 1, 4, 2, 5).reshape(4, -1, 4)
    sites = sites[:, sites.max((0, 2)) < 0.9]
    if (levels := min(int(sites.shape[1] * _CALMEST / _BLOCKS_PER_LEVEL), _MOST_LEVELS)) < 3:
        return noise
    first, second = np.flatnonzero(frame.sites[:, 2] == 1)
    level, others = sites[second].mean(-1), np.delete(sites, first, 0)
    contrast = (others.var(-1) / (abs(others.mean(-1)) + np.quantile(abs(level), 0.1) + 1e-6)).sum(0)
    squares = (sites[first] @ np.array([0.5, -0.5, -0.5, 0.5], np.float32)) ** 2
    calm = [at[np.argsort(contrast[at])[: int(_CALMEST * len(at))]] for at in np.array_split(level.argsort(), levels)]
    signal, variance = np.array([(level[at].mean(), np.median(squares[at]) / _MEDIAN_SQUARE) for at in calm]).T
    if np.median(variance / noise.variance(signal)) > _CLEARLY_LESS or variance.min() <= 0:
        return noise
    shot, read, points = fit_noise(signal, np.minimum(variance, noise.variance(signal)), np.zeros(levels))
    return replace(noise, shot=np.full(3, shot), read=np.full(3, read), points=points)
