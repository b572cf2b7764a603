"""Karam's two estimators as printed (2019, Theorems 10 and 11): a coring curve for each wavelet band.

The frames are aligned views of one scene, whose noise has zero mean and is independent between them.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from burst._shared import checks as check
from burst._shared.wavelet import analyse, synthesise

_LEVELS = 4
_MOST_BINS, _LEAST_PER_BIN = 64, 200


def denoise_pair(
    first: ArrayLike, second: ArrayLike, *, strength: float = 1.0, channel_axis: int | None = None
) -> np.ndarray:
    """Denoise `first` for the least squared error: each coefficient y becomes E[Y2 | Y1 = y] (Theorem 10).

    `second` only teaches the curves. `strength` is the power to which each gain is raised, so 0 changes nothing.
    """
    return _cored(mmse_curve, strength, channel_axis, first=first, second=second)


def denoise_triple(
    first: ArrayLike, second: ArrayLike, third: ArrayLike, *, strength: float = 1.0, channel_axis: int | None = None
) -> np.ndarray:
    """Denoise `first` and keep its texture: y becomes sign(y) √E[Y2 Y3 | Y1 = y] (Theorem 11).

    That maximises the wavelet SSIM given y. It looks sharper than `denoise_pair`, and has more squared error.
    """
    return _cored(wssim_curve, strength, channel_axis, first=first, second=second, third=third)


def mmse_curve(y1: np.ndarray, y2: np.ndarray) -> np.ndarray:
    """Return E[Y2 | Y1] at each coefficient of a band, whose distribution is taken to be symmetric."""
    sizes, means = _binned(abs(y1), y2 * np.sign(y1))
    return y1 * np.interp(abs(y1), sizes, means / np.maximum(sizes, 1e-30))


def wssim_curve(y1: np.ndarray, y2: np.ndarray, y3: np.ndarray) -> np.ndarray:
    """Return sign(Y1) √E[Y2 Y3 | Y1] at each coefficient of a band."""
    squares, means = _binned(y1 * y1, y2 * y3)
    beyond = np.maximum(y1 * y1 / max(squares[-1], 1e-30), 1)
    return np.sign(y1) * np.sqrt(np.maximum(np.interp(y1 * y1, squares, means) * beyond, 0))


def _binned(keys: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean key and value in bins of rising keys. They narrow towards the tail, which holds the edges."""
    order, count = keys.argsort(None), int(np.clip(keys.size // _LEAST_PER_BIN // 4, 1, _MOST_BINS))
    starts = np.unique(keys.size - np.geomspace(keys.size, min(_LEAST_PER_BIN, keys.size), count).round().astype(int))
    sizes = np.diff(starts, append=keys.size)
    return np.add.reduceat(keys.take(order), starts) / sizes, np.add.reduceat(values.take(order), starts) / sizes


def _cored(
    curve: Callable[..., np.ndarray], strength: float, channel_axis: int | None, **frames: ArrayLike
) -> np.ndarray:
    check.at_least(0, strength=strength)
    given = {name: check.as_planes(each, channel_axis, name=name, dtype=np.float64) for name, each in frames.items()}
    check.same_shape(**{name: planes for name, (planes, _) in given.items()})
    stack = np.stack([planes for planes, _ in given.values()], 1)

    def denoised(images: np.ndarray, level: int) -> np.ndarray:
        if level == _LEVELS or 2 << level > min(images.shape[1:]):
            return images[0]
        smooth, details = analyse(images, level)
        own, cored = details[:, 0], np.stack([curve(*band) for band in details])
        return synthesise(denoised(smooth, level + 1), own * _raised(cored, own, strength), level)

    return given["first"][1].restore(np.stack([denoised(images, 0) for images in stack]))


def _raised(cored: np.ndarray, own: np.ndarray, strength: float) -> np.ndarray:
    """Return the gains. Theorem 11's exceed 1 near zero, and a higher strength must not raise those further."""
    gains = np.maximum(np.divide(cored, own, np.zeros_like(own), where=own != 0), 0)
    return gains ** np.where(gains > 1, min(strength, 1), strength)
