"""Quality against a clean image that nobody has (Karam 2019, Theorems 6 to 9).

`first` and `second` are aligned frames of one scene whose noise has zero mean and is independent between them, and
`denoised` is made from `first` alone. Misalignment counts as noise, and noise that the frames share as signal.
"""

from __future__ import annotations

import cv2
import numpy as np
from numpy.typing import ArrayLike

from burst._shared import checks as check
from burst._shared.wavelet import analyse


def noise2noise_variance(first: ArrayLike, second: ArrayLike) -> float:
    """Return the variance of the noise in `first`: Var(first) - Cov(first, second) (Theorem 6).

    Arrays of any one shape.
    """
    y1, y2 = _floats(None, None, first=first, second=second)
    return _mean(y1 * (y1 - y2)) - _mean(y1) * _mean(y1 - y2)


def noise2noise_mse(denoised: ArrayLike, first: ArrayLike, second: ArrayLike) -> float:
    """Return the mean squared error of `denoised` (Theorem 7). It is unbiased, so on few pixels it can fall below 0."""
    p, y1, y2 = _floats(None, None, denoised=denoised, first=first, second=second)
    # The theorem's E[Y2 (Y2 - Y1)] carries mean x noise terms that average out slowly; taking off a constant is free.
    return _mean((y2 - p) ** 2) - _mean((y2 - np.float32(_mean(y2))) * (y2 - y1))


def noise2noise_ssim(
    denoised: ArrayLike,
    first: ArrayLike,
    second: ArrayLike,
    *,
    win_size: int = 15,
    data_range: float = 1.0,
    channel_axis: int | None = None,
) -> float:
    """Return the mean structural similarity of `denoised` (Theorem 8), with scikit-image's constants and a square
    window.

    A window's moments are noisy, so where the noise dwarfs the local contrast it needs a large `win_size`.
    """
    planes = _floats(channel_axis, 2, denoised=denoised, first=first, second=second)
    check.odd(3, win_size=win_size)
    check.between(3, min(planes[0].shape[1:]), win_size=win_size)
    check.positive(data_range=data_range)
    c1, c2, rim = (0.01 * data_range) ** 2, (0.03 * data_range) ** 2, win_size // 2

    def local(plane: np.ndarray) -> np.ndarray:
        return cv2.blur(plane, (win_size, win_size))[rim:-rim, rim:-rim]

    scores = []
    for p, y1, y2 in zip(*planes, strict=True):
        mean_p, mean_1, mean_2 = local(p), local(y1), local(y2)
        spread = np.maximum(local(y1 * y2) - mean_1 * mean_2, 0) + local(p * p) - mean_p**2
        structure = (2 * (local(y2 * p) - mean_2 * mean_p) + c2) / (spread + c2)
        scores.append(_mean(structure * (2 * mean_2 * mean_p + c1) / (mean_2**2 + mean_p**2 + c1)))
    return float(np.mean(scores))


def noise2noise_wssim(
    denoised: ArrayLike, first: ArrayLike, second: ArrayLike, *, levels: int = 3, channel_axis: int | None = None
) -> float:
    """Return the wavelet SSIM (Theorem 9): 2 E[X p] / (E[X²] + E[p²]), over `levels` x 3 undecimated Haar bands."""
    planes = _floats(channel_axis, 2, denoised=denoised, first=first, second=second)
    check.whole(1, levels=levels)
    if 1 << levels > min(planes[0].shape[1:]):
        raise ValueError(f"levels must be fewer: {levels} need an image of {1 << levels} pixels each way")
    scores = []
    for smooth in zip(*planes, strict=True):
        for level in range(levels):
            smooth, details = zip(*(analyse(plane, level) for plane in smooth), strict=True)
            unwrapped = (slice(1 - (2 << level)),) * 2
            for p, y1, y2 in zip(*details, strict=True):
                p, y1, y2 = p[unwrapped], y1[unwrapped], y2[unwrapped]
                energy = max(_mean(y1 * y2), 0) + _mean(p * p)
                scores.append(2 * _mean(y2 * p) / energy if energy else 1.0)
    return float(np.mean(scores))


def _mean(values: np.ndarray) -> float:
    return float(values.mean(dtype=float))


def _floats(channel_axis: int | None, ndim: int | None, **images: ArrayLike) -> list[np.ndarray]:
    planes = {
        name: check.as_planes(image, channel_axis, name=name, ndim=ndim or np.ndim(image))[0]
        for name, image in images.items()
    }
    check.same_shape(**planes)
    return list(planes.values())
