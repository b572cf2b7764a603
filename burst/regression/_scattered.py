"""An image from samples that lie anywhere (Takeda 2010, section 2.2.2)."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from burst._shared import checks as check
from burst._shared.parallel import Tile
from burst.regression._engine import Samples
from burst.regression._passes import Source, one_pass, steering_passes
from burst.regression._steering import PAPER_WHITE


def scattered_regression(
    points: ArrayLike,
    values: ArrayLike,
    shape: tuple[int, int],
    *,
    h: float | None = None,
    iterations: int = 1,
    order: int = 2,
    alpha: float = 0.1,
    robust: bool = False,
    window: int | None = None,
    data_range: float = 1.0,
) -> np.ndarray:
    """Fit an image of `shape` to irregular samples, such as the pixels of several registered frames.

    `points` (n, 2) are (row, column) positions in output pixels; those outside the image are left out. `values` is
    (n,) or (n, channels), and the result (H, W) or (H, W, channels). `iterations` counts the steered fits; 0 is
    classic regression. `h` defaults to a width that suits the samples' mean spacing and little noise. See
    `steering_regression` for the other options.
    """
    places = check.real_array("points", points).astype(float)
    rows, layout = check.as_planes(values, None if np.ndim(values) == 1 else -1, name="values", ndim=1)
    if places.shape != (rows.shape[1], 2):
        raise ValueError(f"points must have shape ({rows.shape[1]}, 2) to match values, not {places.shape}")
    if np.shape(shape) != (2,):
        raise ValueError(f"shape must be (height, width), not {shape!r}")
    for size in shape:
        check.whole(1, shape=size)
    check.whole(0, iterations=iterations)
    check.positive(data_range=data_range)
    kept = np.flatnonzero(((places >= -0.5) & (places < np.subtract(shape, 0.5))).all(1))
    if kept.size == 0:
        raise ValueError("points all lie outside the image")
    kept = kept[np.argsort(places[kept, 0], kind="stable")]
    (ys, xs), rows = places[kept].T.copy(), rows[:, kept]

    def within(tile: Tile) -> Samples:
        first, last = np.searchsorted(ys, [tile.top - 0.5, tile.bottom - 0.5])
        chosen = first + np.flatnonzero((xs[first:last] >= tile.left - 0.5) & (xs[first:last] < tile.right - 0.5))
        return Samples(np.stack([xs[chosen] - tile.left, ys[chosen] - tile.top]), rows[:, chosen])

    source = Source((len(rows), *shape), within, math.sqrt(math.prod(shape) / kept.size))
    h = max(0.62 * source.spacing, 0.5) if h is None else h
    fit = source.fit(h, order, window, data_range / PAPER_WHITE if robust else 0.0)
    if iterations == 0:
        return layout.restore(one_pass(source, fit))
    return layout.restore(steering_passes(source, fit, iterations=iterations, alpha=alpha, data_range=data_range))
