"""Translation from the row and column sums of two images (Sambora 2008, chapter 3)."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from burst._shared import checks as check
from burst.numerics import given_or_estimated

_WIDEST = 20


def register_projections(
    reference: ArrayLike,
    moving: ArrayLike,
    *,
    max_shift: int | None = None,
    width: int | None = None,
    sigma: float | None = None,
) -> np.ndarray:
    """Return the whole (rows, columns) by which the content of `moving` lies below and right of that of `reference`.

    It reads each pixel twice and copes with heavy noise, but not with rotation, and a shift along one axis is clutter
    for the other. `max_shift` defaults to an eighth of each side. The sums are smoothed over `width` samples, by
    default `projection_filter_width`; 1 is the unfiltered method. `sigma` is only used to choose it.
    """
    first = check.as_planes(reference, None, name="reference")[0][0]
    second = check.as_planes(moving, None, name="moving")[0][0]
    check.same_shape(reference=first, moving=second)
    if min(first.shape) < 8:
        raise ValueError(f"reference must be at least 8 pixels each way, not {first.shape}")
    if max_shift is not None:
        check.whole(0, max_shift=max_shift)
        check.between(0, min(first.shape) // 3, max_shift=max_shift)
    width = projection_filter_width(first, sigma=sigma) if width is None else width
    check.whole(1, width=width)
    check.between(1, min(first.shape) // 4, width=width)
    reach = [size // 8 if max_shift is None else max_shift for size in first.shape]
    shift = [0, 0]
    # The second round sums only what both images show, which the first could not know.
    for _ in range(2):
        shift = [_peak(*_shared_sums(first, second, 1 - axis, shift[1 - axis]), reach[axis], width) for axis in (0, 1)]
        if not any(shift):
            break
    return np.array(shift)


def projection_filter_width(image: ArrayLike, *, sigma: float | None = None) -> int:
    """Return the box filter, 1 to 20 samples wide, with the best figure of merit (eqs. 3.12-3.14) for a noisy 2-D
    image.

    `sigma` is the noise's standard deviation, estimated by default.
    """
    planes = check.as_planes(image, None)[0]
    variance = given_or_estimated(sigma, planes) ** 2
    widths = np.arange(1, max(min(_WIDEST, min(planes.shape[1:]) // 4), 1) + 1)
    merit = np.zeros(len(widths))
    for axis in (0, 1):
        means = planes[0].mean(axis, dtype=float)
        covariance = np.array([np.mean((means - means.mean()) * np.roll(means, lag)) for lag in range(len(widths) + 2)])
        covariance[0] = covariance[1] + abs(covariance[1] - covariance[2]) / 2  # the noise adds to lag 0 alone
        drop = np.maximum(covariance[0] - covariance[widths], 0)
        merit += drop**2 / (widths**2 * (2 * drop + variance))
    return int(widths[merit.argmax()])


def _shared_sums(first: np.ndarray, second: np.ndarray, axis: int, shift: int) -> tuple[np.ndarray, np.ndarray]:
    size = first.shape[axis]
    before, after = max(-shift, 0), max(shift, 0)
    first, second = first.swapaxes(0, axis)[before : size - after], second.swapaxes(0, axis)[after : size - before]
    return first.sum(0, float), second.sum(0, float)


def _peak(first: np.ndarray, second: np.ndarray, reach: int, width: int) -> int:
    first, second = (np.convolve(sums - sums.mean(), np.ones(width), "valid") for sums in (first, second))
    window = first[reach : len(first) - reach]
    windows = np.lib.stride_tricks.sliding_window_view(second, len(window))
    # Normalised, or a window with more contrast outscores the true one. Ties, as in a blank image, go to no shift.
    score = np.correlate(second, window - window.mean(), "valid") / (windows.std(1) + 1e-30)
    return 0 if score[reach] == score.max() else int(score.argmax()) - reach
