"""The strength of white noise in one image."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from burst._shared import checks as check

_SIDE, _PATCHES = 6, 40_000


def estimate_sigma(image: ArrayLike, *, channel_axis: int | None = None) -> float:
    """Estimate the deviation of additive white noise, as the RMS over the channels, in the units of the float image.

    Patches of a picture fill few dimensions and noise fills all, so the smallest eigenvalues of their covariance
    measure it (Chen, Zhu and Heng 2015). Noise that JPEG or demosaicing has smoothed reads low.
    """
    return noise_level(check.as_planes(image, channel_axis)[0])


def noise_level(planes: np.ndarray, spread: int = 1) -> float:
    """Return `estimate_sigma` of (..., H, W) planes, from pixels that lie `spread` apart."""
    return float(np.sqrt(np.mean([_variance(plane, spread) for plane in planes.reshape(-1, *planes.shape[-2:])])))


def given_or_estimated(sigma: float | None, planes: np.ndarray) -> float:
    """Return the caller's `sigma`, checked, or else the estimate. Never 0, so that it can divide."""
    if sigma is None:
        sigma = noise_level(planes)
    check.at_least(0, sigma=sigma)
    return max(float(sigma), 1e-6 * float(max(planes.max(), -planes.min())), 1e-15)


def _variance(plane: np.ndarray, spread: int) -> float:
    reach = [min(_SIDE - 1, size // (3 * spread)) * spread + 1 for size in plane.shape]
    step = int(np.sqrt(plane.size / _PATCHES)) | 1  # odd, so as not to lock on to a JPEG's blocks
    windows = sliding_window_view(plane, reach)[::step, ::step, ::spread, ::spread]
    patches = windows.reshape(*windows.shape[:2], -1).astype(float)
    activity = patches.var(axis=2)
    usable = activity > 0  # clipped highlights and borders hold no noise
    if usable.sum() > 4000:
        # Keep the flatter patches, judged by their neighbours: judging by their own pixels would select low noise.
        gap = -(-max(reach) // step)
        around = np.sum([np.roll(activity, shift, axis) for shift in (-gap, gap) for axis in (0, 1)], axis=0)
        usable &= around <= np.quantile(around[usable], 0.4)
    patches = patches[usable]
    if len(patches) < 2:
        return 0.0
    values = np.linalg.eigvalsh(np.cov(patches.T))
    # Drop the largest until the rest are symmetric about their mean, as those of pure noise are.
    while len(values) > 2 and values.mean() > np.median(values):
        values = values[:-1]
    return max(float(values.mean()), 0.0)


def picture_noise(colour: np.ndarray) -> float:
    """Return the noise's sigma in an (H, W, n) picture. Where a camera smoothed it, it shows only further apart."""
    planes = np.moveaxis(colour, -1, 0)
    white, smooth = noise_level(planes), noise_level(planes, 2)
    return smooth if smooth > 1.5 * white else white
