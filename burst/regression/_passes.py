"""Runs the fit over a whole image, tile by tile, and repeats it to steer the kernels (Takeda 2010, section 2.1.3)."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import cv2
import numpy as np

from burst._shared import checks as check
from burst._shared.parallel import Tile
from burst._shared.planes import fill_by_tiles
from burst.regression._engine import Fit, Samples, regress
from burst.regression._steering import steering_from_gradients

_SPARSE_RIDGE = 0.03


@dataclass(frozen=True)
class Source:
    """Samples over an image of `shape` (channels, H, W)."""

    shape: tuple[int, ...]
    within: Callable[[Tile], Samples]
    """Those whose nearest pixel is in a tile, placed from the tile's corner."""
    spacing: float = 1.0
    """The side of the square that holds one sample, on average."""
    complete: bool = False
    """One sample at every pixel."""

    @classmethod
    def of_image(cls, planes: np.ndarray, known: np.ndarray | None = None) -> Source:
        def within(tile: Tile) -> Samples:
            positions = np.indices(tile.shape, np.float32)[::-1].reshape(2, -1)
            values = planes[(..., *tile.slices)].reshape(len(planes), -1)
            keep = slice(None) if known is None else known[tile.slices].ravel()
            return Samples(positions[:, keep], values[:, keep])

        return cls(planes.shape, within, 1.0 if known is None else float(known.mean()) ** -0.5, known is None)

    def fit(self, h: float, order: int, window: int | None, l1_floor: float = 0.0) -> Fit:
        """Return checked settings. The window defaults to about three kernel widths or sample spacings each way."""
        check.positive(h=h)
        check.one_of((0, 1, 2), order=order)
        window = 2 * math.ceil(max(3 * h, 2 if self.complete else 2.7 * self.spacing)) + 1 if window is None else window
        check.odd(3, window=window)
        fit = Fit(h, int(order), min(window // 2, max(self.shape[1:])), l1_floor=l1_floor)
        return fit if self.complete else replace(fit, ridge=_SPARSE_RIDGE)


def scaled_shape(shape: tuple[int, ...], scale: float) -> tuple[int, int]:
    check.at_least(1, scale=scale)
    return round(shape[-2] * scale), round(shape[-1] * scale)


def source_coordinates(span: slice, size: int, source_size: int) -> np.ndarray:
    """Return where pixels of a resized axis lie on the original one, whose outer edges they share."""
    return (np.arange(span.start, span.stop) + 0.5) * (source_size / size) - 0.5


def one_pass(
    source: Source,
    fit: Fit,
    scale: float = 1,
    *,
    steer: Callable[[Tile], np.ndarray] | None = None,
    pilot: np.ndarray | None = None,
    gradient: bool = False,
) -> np.ndarray:
    """Return the fitted planes; with `gradient`, two more hold the x and y derivatives of the channels' mean."""
    channels, shape = source.shape[0], scaled_shape(source.shape, scale)

    def fit_tile(tile: Tile) -> np.ndarray:
        ys, xs = map(source_coordinates, tile.slices, shape, source.shape[1:])
        outer = Tile(int(ys[0]), int(xs[0]), int(ys[-1]) + 2, int(xs[-1]) + 2).grown(fit.radius)
        outer = outer.clipped(source.shape[1:])
        samples, xs, ys = source.within(outer), xs - outer.left, ys - outer.top
        if steer is not None:
            columns, rows = np.rint(samples.positions).astype(np.intp)
            nearest = np.ravel_multi_index((rows, columns), outer.shape, "clip")
            samples = replace(samples, steering=steer(outer).reshape(3, -1)[:, nearest])
        if fit.l1_floor:  # each channel has its own outliers
            fitted = np.hstack([regress(replace(samples, values=row[None]), fit, xs, ys) for row in samples.values])
        else:
            fitted = regress(samples, fit, xs, ys, None if pilot is None else pilot[(..., *tile.slices)])
        return np.concatenate([fitted[0], fitted[1:].mean(1)]) if gradient else fitted[0]

    out = fill_by_tiles(fit_tile, (channels + 2 * gradient, *shape), 128)
    return out if source.complete else fill_holes(out)


def fill_holes(planes: np.ndarray) -> np.ndarray:
    """Give NaN pixels, such as those with no sample in their window, the nearest value, in place."""
    holes = np.isnan(planes[0])
    if holes.any():
        from scipy.ndimage import distance_transform_edt

        rows, columns = distance_transform_edt(holes, return_distances=False, return_indices=True)[:, holes]
        planes[:, holes] = planes[:, rows, columns]
    return planes


def steering_passes(
    source: Source,
    fit: Fit,
    *,
    iterations: int,
    alpha: float,
    data_range: float,
    scale: float = 1,
    chroma: Source | None = None,
) -> np.ndarray:
    """Run a classic pilot, then `iterations` steered fits, each with the gradients of the one before.

    `chroma` is fitted once, with the last kernels widened, and added to the single channel of `source`.
    """
    check.whole(1, iterations=iterations)
    check.between(0, 1, alpha=alpha)
    check.positive(data_range=data_range)
    scaled_shape(source.shape, scale)
    pilot_h = max(1.5 if fit.l1_floor else 0.8, 0.6 * source.spacing)
    gradients = one_pass(source, source.fit(pilot_h, 2, None, fit.l1_floor), gradient=True)[-2:]

    def steer(tile: Tile) -> np.ndarray:
        outer = tile.grown(2).clipped(source.shape[1:])
        dx, dy = gradients[(..., *outer.slices)]
        return steering_from_gradients(dx, dy, white=data_range, alpha=alpha)[(..., *tile.within(outer))]

    for _ in range(iterations - 1):
        fitted = one_pass(source, fit, steer=steer, gradient=True)
        gradients = _trusted(fitted[-2:], fitted[:-2].mean(0))
        if source.complete:
            source = Source.of_image(fitted[:-2])
    out = one_pass(source, fit, scale, steer=steer)
    if chroma is None:
        return out
    colour = one_pass(chroma, replace(fit, h=3 * fit.h, order=0), scale, steer=steer)
    colour += out
    return colour


def _trusted(gradients: np.ndarray, image: np.ndarray) -> np.ndarray:
    """Return the fit's derivatives, or the image's where those are much larger.

    A kernel that has shrunk to one pixel reports no slope, and would swell again in the next pass.
    """
    seen = [cv2.Scharr(image, cv2.CV_32F, *order, scale=1 / 32) for order in ((1, 0), (0, 1))]
    lost = cv2.magnitude(gradients[0], gradients[1]) < 0.6 * cv2.magnitude(seen[0], seen[1])
    for plane, slope in zip(gradients, seen, strict=True):
        np.copyto(plane, slope, where=lost)
    return gradients
