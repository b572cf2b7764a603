"""Pixel-wise and patch-wise non-local means (Buades, Coll and Morel 2011), one search offset at a time.

Patch distances come from the integral image of each offset's squared differences. Only its difference between two
rows is kept, as a running sum down the tile: a whole integral image in float32 loses the small distances that matter.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from burst._shared import checks as check
from burst._shared import simd
from burst._shared.jit import inline, jit
from burst._shared.parallel import Tile
from burst._shared.planes import SLACK, fill_by_tiles, inside, padded_crop
from burst._shared.vector_math import LOG2_E, exp2
from burst.filters._bilateral import spatial_exponents
from burst.numerics import given_or_estimated


def nl_means(
    image: ArrayLike,
    *,
    sigma: float | None = None,
    h: float | None = None,
    patch_size: int = 5,
    patch_distance: int = 10,
    patchwise: bool = False,
    sigma_spatial: float | None = None,
    channel_axis: int | None = None,
) -> np.ndarray:
    """Average each pixel with those whose surrounding patch looks the same.

    With d² the mean squared difference of two patches over pixels and channels, the weight is
    exp(-max(d² - 2 sigma², 0) / h²), as in `skimage.restoration.denoise_nl_means`.

    Parameters
    ----------
    sigma
        The noise's standard deviation; estimated by default. Karam's form has 0.
    h
        Larger is smoother. The default is 0.7 `sigma`.
    patch_size, patch_distance
        The odd width of a patch, and how many pixels to search each way.
    patchwise
        Estimate whole patches and average their overlaps (Karam's block NLM): less halo round edges, twice the time.
    sigma_spatial
        If given, the search window is a Gaussian of this many pixels.
    """
    planes, layout = check.as_planes(image, channel_axis)
    check.odd(patch_size=patch_size)
    check.whole(0, patch_distance=patch_distance)
    sigma = given_or_estimated(sigma, planes)
    h = 0.7 * sigma if h is None else h
    check.positive(h=h, sigma_spatial=1 if sigma_spatial is None else sigma_spatial)
    reach = min(patch_distance, max(planes.shape[1:]) - 1)
    spatial, count = spatial_exponents(reach, sigma_spatial), len(planes) * patch_size**2
    rate, bias = min(LOG2_E / count / h / h, 1e30), 2.0 * count * sigma**2
    halo = reach + 2 * (patch_size // 2) + 1

    def filter_tile(tile: Tile) -> np.ndarray:
        outer = tile.grown(halo)
        padded, present = padded_crop(planes, outer, SLACK), inside(outer, planes.shape, SLACK)
        out = _filter(padded, present, spatial, int(halo), int(patch_size), rate, bias, bool(patchwise))
        return out[(..., *tile.within(outer))]

    return layout.restore(fill_by_tiles(filter_tile, planes.shape, max(96, 4 * reach)))


@inline
def _box_sum(source: np.ndarray, box: tuple[int, int, int, int], side: int, line: np.ndarray, out: np.ndarray) -> None:
    """Sum over side x side squares, centred on each pixel of box (top, left, bottom, right)."""
    top, left, bottom, right = box
    stride, half = source.shape[1], side // 2
    line[:] = 0
    for y in range(top - half, bottom + half):
        if y < top + half:
            for x in range(left - half, right + half, 16):
                simd.store(line, x, simd.load16(line, x) + simd.load16(source, y * stride + x))
            continue
        start = (y - half) * stride
        for x in range(left - half, right + half, 16):
            column = simd.load16(line, x) + simd.load16(source, y * stride + x)
            leaving = (y - side + 1) * stride + x
            simd.store(line, x, column - simd.load16(source, leaving))
            simd.store(out, start + x - half, column)
    # Across in a pass of its own: reading vectors that straddle two fresh stores stalls the processor.
    for y in range(top, bottom):
        for p in range(y * stride + left, y * stride + right, 16):
            total = simd.load16(out, p - 2 * half)
            for k in range(1, side):
                total += simd.load16(out, p - 2 * half + k)
            simd.store(source, p, total)


@jit
def _weigh(
    padded: np.ndarray,
    present: np.ndarray,
    box: tuple[int, int, int, int],
    shift: int,
    side: int,
    law: tuple[float, float, float],
    line: np.ndarray,
    scratch: np.ndarray,
    weights: np.ndarray,
) -> None:
    """Compute the weight between each pixel p of the box and p + shift, where shift counts through the flat plane."""
    top, left, bottom, right = box
    stride, plane, half = padded.shape[2], padded[0].size, side // 2
    exponent, rate, bias = law
    for y in range(top - half, bottom + half):
        for p in range(y * stride + left - half, y * stride + right + half, 16):
            total = simd.fill16(0)
            for c in range(len(padded)):
                e = simd.load16(padded, c * plane + p) - simd.load16(padded, c * plane + p + shift)
                total += e * e
            simd.store(weights, p, total)
    _box_sum(weights, box, side, line, scratch)
    for y in range(top, bottom):
        for p in range(y * stride + left, y * stride + right, 16):
            weight = exp2(exponent - simd.maximum(simd.load16(weights, p) - bias, 0.0) * rate)
            simd.store(weights, p, weight * simd.load16(present, p) * simd.load16(present, p + shift))


@jit
def _filter(
    padded: np.ndarray,
    present: np.ndarray,
    spatial: np.ndarray,
    halo: int,
    side: int,
    rate: float,
    bias: float,
    patchwise: bool,
) -> np.ndarray:
    height, stride = present.shape
    plane, reach, bottom, right = present.size, len(spatial) // 2, height - halo, stride - SLACK - halo
    rim = side // 2 if patchwise else 0
    line = np.zeros(stride, np.float32)
    scratch, weights = np.zeros_like(present), np.zeros_like(present)
    ahead, behind = (np.zeros_like(present), np.zeros_like(present)) if patchwise else (weights, weights)
    mass, out = np.ones_like(present), np.zeros_like(padded)
    # Patch-wise weights are normalised before they are spread, so a first sweep finds their sums.
    for sweep in range(2 if patchwise else 1):
        for dy in range(reach + 1):
            for dx in range(-reach if dy else 1, reach + 1):
                # One map serves the offset and its opposite, whose weight at p is the map's at p - shift.
                shift, law = dy * stride + dx, (float(spatial[reach + dy, reach + dx]), rate, bias)
                box = halo - rim - dy, halo - rim - max(dx, 0), bottom + rim, right + rim - min(dx, 0)
                _weigh(padded, present, box, shift, side, law, line, scratch, weights)
                for y in range(halo - rim, bottom + rim):
                    for p in range(y * stride + halo - rim, y * stride + right + rim, 16):
                        forth, back = simd.load16(weights, p), simd.load16(weights, p - shift)
                        if sweep == 0:
                            simd.store(mass, p, simd.load16(mass, p) + forth + back)
                        else:
                            simd.store(ahead, p, forth * simd.load16(mass, p))
                            simd.store(behind, p, back * simd.load16(mass, p))
                if sweep == 1:
                    _box_sum(ahead, (halo, halo, bottom, right), side, line, scratch)
                    _box_sum(behind, (halo, halo, bottom, right), side, line, scratch)
                elif patchwise:
                    continue
                for y in range(halo, bottom):
                    for p in range(y * stride + halo, y * stride + right, 16):
                        forth, back = simd.load16(ahead, p), simd.load16(behind, p if patchwise else p - shift)
                        for c in range(len(padded)):
                            q = c * plane + p
                            own = simd.load16(padded, q)
                            pull = forth * (simd.load16(padded, q + shift) - own) + back * (
                                simd.load16(padded, q - shift) - own
                            )
                            simd.store(out, q, simd.load16(out, q) + pull)
        if sweep == 0:
            for y in range(height):
                for x in range(stride):
                    mass[y, x] = 1 / mass[y, x]
    if patchwise:
        mass[:] = present
        _box_sum(mass, (halo, halo, bottom, right), side, line, scratch)
    for c in range(len(padded)):
        for y in range(halo, bottom):
            for x in range(halo, right):
                out[c, y, x] = padded[c, y, x] + out[c, y, x] * (1 / mass[y, x] if patchwise else mass[y, x])
    return out
