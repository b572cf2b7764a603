"""Deblurring with bilateral and with adaptive kernel total variation (Takeda 2010, chapter 3)."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from burst._shared import checks as check
from burst._shared.parallel import Tile
from burst._shared.planes import fill_by_tiles
from burst.numerics import given_or_estimated
from burst.regression._steering import PAPER_WHITE, steering_matrices
from burst.regression._variation import Deconvolution, neighbour_shifts

_DECAY = 0.5
_REWEIGHTINGS = 4


def deblur_btv(
    image: ArrayLike,
    psf: ArrayLike,
    *,
    sigma: float | None = None,
    weight: float | None = None,
    iterations: int = 20,
    data_range: float = 1.0,
    channel_axis: int | None = None,
) -> np.ndarray:
    """Undo a known blur with bilateral total variation (eq. 3.6), in an image or, with a 3-D `psf`, a video.

    Parameters
    ----------
    psf
        The blur, with its centre at index size // 2. It is scaled to sum to 1. Nothing is assumed about the scene
        outside the image.
    sigma
        The noise's standard deviation, which only chooses the default `weight`; estimated by default.
    weight
        Of the mean absolute difference between neighbours, against half the squared error. Larger is smoother.
    data_range
        White, in the units of the float image.
    """
    planes, layout, blur, weight = _prepare(image, psf, (2, 3), 0.06, sigma, weight, data_range, channel_axis)
    check.whole(1, iterations=iterations)
    shifts = neighbour_shifts(blur.ndim, 1, both_ways=False)
    weights = _DECAY ** np.abs(shifts).sum(1).reshape(-1, *[1] * blur.ndim)

    def solve(data: np.ndarray) -> np.ndarray:
        return Deconvolution(data, blur, shifts, 0, weight, data_range).refine(weights / weights.sum(), iterations)

    return layout.restore(_by_tiles(solve, planes, blur))


def deblur_aktv(
    image: ArrayLike,
    psf: ArrayLike,
    *,
    sigma: float | None = None,
    weight: float | None = None,
    h: float = 2.0,
    h_data: float | None = None,
    order: int = 1,
    window: int = 3,
    iterations: int = 40,
    data_range: float = 1.0,
    channel_axis: int | None = None,
) -> np.ndarray:
    """Undo a known blur with adaptive kernel total variation (eq. 3.19), which smooths along edges, not across.

    Each pixel is held to what its neighbours in an odd `window` predict for it, with steering weights of width `h`
    that follow the estimate. `order` 0 favours flat regions, and 1 ramps. With `h_data`, each datum is also
    compared with its neighbours' predictions, under steering weights of that width from the blurred estimate
    (eq. 3.24); the default is the limit of a narrow kernel. See `deblur_btv` for the other options.
    """
    planes, layout, blur, weight = _prepare(image, psf, (2,), 0.12, sigma, weight, data_range, channel_axis)
    check.positive(h=h, h_data=1 if h_data is None else h_data)
    check.one_of((0, 1), order=order)
    check.odd(3, window=window)
    check.whole(_REWEIGHTINGS, iterations=iterations)
    shifts = neighbour_shifts(2, window // 2, both_ways=True)

    def solve(data: np.ndarray) -> np.ndarray:
        problem = Deconvolution(data, blur, shifts, int(order), weight, data_range, h_data is not None)
        weights, data_weights = np.full((len(shifts), 1, 1), 1 / len(shifts)), None
        for _ in range(_REWEIGHTINGS - 1):
            problem.refine(weights, iterations // _REWEIGHTINGS, data_weights)
            weights = _steering_weights(problem.unknowns[0], shifts, h, data_range) * (1 + 1 / len(shifts))
            if h_data is not None:
                data_weights = _steering_weights(problem.operator(problem.unknowns)[0], shifts, h_data, data_range)
        return problem.refine(weights, iterations // _REWEIGHTINGS + iterations % _REWEIGHTINGS, data_weights)

    return layout.restore(_by_tiles(solve, planes, blur))


def _steering_weights(image: np.ndarray, shifts: np.ndarray, h: float, white: float) -> np.ndarray:
    """Return the weights of eqs. 3.23 and 3.24, scaled so that with the pixel's own they sum to 1."""
    c11, c12, c22 = steering_matrices(image, white=white)
    own = np.sqrt(np.maximum(c11 * c22 - c12 * c12, 1e-12))
    weights = np.stack(
        [
            np.roll(own * np.exp((c11 * dx**2 + c12 * (2 * dx * dy) + c22 * dy**2) / (-2 * h * h)), (-dy, -dx), (0, 1))
            for dy, dx in shifts.tolist()
        ]
    )
    return weights / (weights.sum(0) + own)


def _prepare(
    image: ArrayLike,
    psf: ArrayLike,
    dimensions: tuple[int, ...],
    strength: float,
    sigma: float | None,
    weight: float | None,
    data_range: float,
    channel_axis: int | None,
) -> tuple[np.ndarray, check.Layout, np.ndarray, float]:
    blur = check.real_array("psf", psf).astype(float)
    if blur.ndim not in dimensions or blur.sum() <= 0:
        raise ValueError(f"psf must have {' or '.join(map(str, dimensions))} axes and a positive sum")
    planes, layout = check.as_planes(image, channel_axis, ndim=blur.ndim)
    check.positive(data_range=data_range)
    if weight is None:
        levels = max(given_or_estimated(sigma, planes) / data_range * PAPER_WHITE, 0.29)  # 8-bit rounding, at least
        weight = strength * levels**1.85 * data_range / PAPER_WHITE
    check.positive(weight=weight)
    return planes, layout, blur / blur.sum(), float(weight)


def _by_tiles(solve: Callable[[np.ndarray], np.ndarray], planes: np.ndarray, blur: np.ndarray) -> np.ndarray:
    halo = 8 + 3 * (max(blur.shape[-2:]) - 1)

    def solve_tile(tile: Tile) -> np.ndarray:
        outer = tile.grown(halo).clipped(planes.shape[-2:])
        return np.stack([solve(plane[(..., *outer.slices)])[(..., *tile.within(outer))] for plane in planes])

    return fill_by_tiles(solve_tile, planes.shape, max(256 if blur.ndim == 2 else 96, 4 * halo))
