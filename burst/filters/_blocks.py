"""Block-matching denoisers (Sambora 2008, chapter 5): GDD, HOD and XCD.

Each averages a mean-free block with the blocks that pass its test, restores the mean, and averages the overlaps.
Channels are decorrelated and filtered one by one.
"""

from __future__ import annotations

import math

import cv2
import numpy as np
from numpy.typing import ArrayLike

from burst._shared import checks as check
from burst._shared import simd
from burst._shared.jit import inline, jit
from burst._shared.parallel import Tile
from burst._shared.planes import decorrelate, fill_by_tiles
from burst.numerics import given_or_estimated

_GDD, _HOD, _XCD = range(3)


def denoise_hod(
    image: ArrayLike,
    *,
    sigma: float | None = None,
    block_size: int = 6,
    search_distance: int | None = 15,
    channel_axis: int | None = None,
) -> np.ndarray:
    """Average the blocks whose difference has the variance and the skewness of noise: higher-order denoising.

    With k = 1 + 3 sqrt(2) / `block_size`, a block whose variance is below k sigma² becomes its mean, and two blocks
    match if their difference's is below 2 k sigma². A block with no match stays noisy. `sigma` is estimated by
    default. `search_distance` is in pixels each way; None searches the whole image, as the paper does, in a time
    that grows with the square of its area.
    """
    return _denoise(_HOD, image, sigma, block_size, search_distance, 1, channel_axis)


def denoise_xcd(
    image: ArrayLike,
    *,
    sigma: float | None = None,
    block_size: int = 6,
    search_distance: int | None = 15,
    channel_axis: int | None = None,
) -> np.ndarray:
    """Denoise by cross-correlation: as `denoise_hod`, but a match's row and column sums must correlate best
    unshifted.
    """
    return _denoise(_XCD, image, sigma, block_size, search_distance, 1, channel_axis)


def denoise_gdd(
    image: ArrayLike,
    *,
    block_size: int = 15,
    search_distance: int | None = 15,
    stride: int = 4,
    channel_axis: int | None = None,
) -> np.ndarray:
    """Average the best-fitting blocks, as many as have normally distributed errors: Gaussian detection denoising.

    It needs no noise level and has no strength, so it also smooths a clean image. One block in `stride` along each
    axis is denoised. `search_distance` is as in `denoise_hod`.
    """
    return _denoise(_GDD, image, 0.0, block_size, search_distance, stride, channel_axis)


def _denoise(
    rule: int, image: ArrayLike, sigma: float | None, side: int, reach: int | None, stride: int, axis: int | None
) -> np.ndarray:
    planes, layout = check.as_planes(image, axis)
    shape = planes.shape[1:]
    reach = max(shape) if reach is None else reach
    check.whole(2, block_size=side)
    check.whole(1, search_distance=reach, stride=stride)
    check.between(1, side, stride=stride)
    if side > min(shape):
        raise ValueError(f"block_size {side} does not fit in an image of shape {shape}")
    limit = (1 + 3 * math.sqrt(2) / side) * side**2 * given_or_estimated(sigma, planes) ** 2
    planes = decorrelate(planes)
    lattice = [np.unique(np.minimum(np.arange(0, size, stride), size - side)) for size in shape]

    def filter_tile(tile: Tile) -> np.ndarray:
        outer = tile.grown(reach + side - 1).clipped(shape)
        rows, columns = (
            starts[(starts > span.start - side) & (starts < span.stop)] - origin
            for starts, span, origin in zip(lattice, tile.slices, (outer.top, outer.left), strict=True)
        )
        results = []
        for plane in planes[(..., *outer.slices)]:
            level = plane.mean()
            padded = np.pad(plane - level, ((0, 0), (0, 16)))
            mean, square = (cv2.blur(padded.astype(float) ** k, (side, side), anchor=(0, 0)) for k in (1, 2))
            energy = (side**2 * np.maximum(square - mean**2, 0)).astype(np.float32)
            out = _match(padded, mean.astype(np.float32), energy, rows, columns, int(side), int(reach), limit, rule)
            results.append(out[tile.within(outer)] + level)
        return np.stack(results)

    return layout.restore(decorrelate(fill_by_tiles(filter_tile, planes.shape, 192), inverse=True))


@inline
def _unskewed(image: np.ndarray, block: np.ndarray, q: int, mean: np.ndarray) -> np.ndarray:
    """Return 1 for each of the 16 blocks from flat position q whose difference from `block` has the skewness of
    noise.
    """
    side, level = len(block), simd.load16(mean, q)
    second = third = simd.fill16(0)
    for i in range(side):
        for j in range(side):
            e = simd.load16(image, q + i * image.shape[1] + j) - level - block[i, j]
            second, third = second + e * e, third + e * e * e
    # Three standard errors of the skewness, side x third / second^1.5.
    return 1.0 - simd.greater(simd.absolute(third), second * simd.sqrt(second) * (3 * math.sqrt(6) / side**2))


@inline
def _centred(image: np.ndarray, sums: np.ndarray, q: int, scratch: np.ndarray) -> np.ndarray:
    """Return 1 for each of the 16 blocks from q whose projections correlate best with `sums` at no circular shift."""
    side, passed = len(scratch), simd.fill16(1)
    for axis in range(2):
        across, along = (image.shape[1], 1) if axis == 0 else (1, image.shape[1])
        for i in range(side):
            line = simd.fill16(0)
            for j in range(side):
                line += simd.load16(image, q + i * across + j * along)
            simd.store(scratch, i * 16, line)
        for lag in range(1, side):
            gain = simd.fill16(0)
            for i in range(side):
                gain += simd.load16(scratch, i * 16) * (sums[axis, i + lag] - sums[axis, i])
            passed *= 1.0 - simd.greater(gain, 0.0)
    return passed


@inline
def _gaussian_cutoff(errors: np.ndarray) -> float:
    """Return the largest cut-off under which the sorted errors pass Lilliefors's test at 5 %; -1 if none does."""
    count = len(errors)
    while count >= 5:
        kept = errors[:count]
        mean, spread = kept.mean(), kept.std() * math.sqrt(2 * count / (count - 1)) + 1e-30
        critical = 0.895 / (math.sqrt(count) - 0.01 + 0.85 / math.sqrt(count))  # Stephens 1974
        for step in range(count):
            i = (step + count // 2) % count  # failures show first in the middle
            if abs(0.5 * math.erfc((mean - kept[i]) / spread) - (i + 0.5) / count) + 0.5 / count > critical:
                break
        else:
            return kept[-1]
        count = int(count * 0.85)
    return -1.0


@jit
def _match(
    image: np.ndarray,
    mean: np.ndarray,
    energy: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    side: int,
    reach: int,
    limit: float,
    rule: int,
) -> np.ndarray:
    """Denoise the blocks at rows x columns. `mean` and `energy` describe the block whose corner is at each pixel."""
    height, stride = image.shape
    out, cover = np.zeros_like(image), np.zeros_like(image)
    block, estimate = np.empty((side, side), np.float32), np.empty((side, side, 16), np.float32)
    sums, scratch = np.empty((2, 2 * side), np.float32), np.empty((side, 16), np.float32)
    lanes = np.arange(16).astype(np.float32)
    room = min(2 * reach + 1, height) * (min(2 * reach + 1, stride) + 16)
    errors, gains = np.empty(room, np.float32), np.empty(room, np.float32)
    places = np.empty(room // 16 + 1, np.intp)
    for y in rows:
        for x in columns:
            count, offset, groups = 0.0, 0.0, 0
            flat = rule != _GDD and energy[y, x] < limit
            if not flat:
                sums[:], estimate[:] = 0, 0
                for i in range(side):
                    for j in range(side):
                        block[i, j] = image[y + i, x + j] - mean[y, x]
                        sums[0, i] += block[i, j]
                        sums[1, j] += block[i, j]
                for i in range(side):
                    sums[0, side + i], sums[1, side + i] = sums[0, i], sums[1, i]
                end = min(x + reach, stride - 16 - side) + 1
                for row in range(max(y - reach, 0), min(y + reach, height - side) + 1):
                    for column in range(max(x - reach, 0), end, 16):
                        q = row * stride + column
                        product = _inner_products(image, block, q)
                        gain = product / (simd.load16(energy, q) + 1e-30) if rule == _GDD else simd.fill16(1)
                        error = energy[y, x] + gain * (gain * simd.load16(energy, q) - product * 2.0)
                        error += simd.greater(simd.load16(lanes, 0), end - column - 1) * 1e37
                        simd.store(errors, groups * 16, error)
                        simd.store(gains, groups * 16, gain)
                        places[groups] = q
                        if row == y and 0 <= x - column < 16:
                            errors[groups * 16 + x - column] = 1e37  # the block itself is added last
                        groups += 1
            cutoff = 2 * limit
            if rule == _GDD:
                found = errors[: groups * 16]
                cutoff = _gaussian_cutoff(np.sort(found[found < 1e36]).astype(np.float64))
            for group in range(groups):
                q, passed = places[group], 1.0 - simd.greater(simd.load16(errors, group * 16), cutoff)
                if simd.total(passed) == 0:
                    continue
                if rule == _HOD:
                    passed *= _unskewed(image, block, q, mean)
                elif rule == _XCD:
                    passed *= _centred(image, sums, q, scratch)
                weight = passed * simd.load16(gains, group * 16)
                count, offset = (
                    count + simd.total(simd.absolute(weight)),
                    offset + simd.total(weight * simd.load16(mean, q)),
                )
                for i in range(side):
                    for j in range(side):
                        k = (i * side + j) * 16
                        simd.store(
                            estimate, k, simd.load16(estimate, k) + weight * simd.load16(image, q + i * stride + j)
                        )
            for i in range(side):
                for j in range(side):
                    value = mean[y, x]
                    if not flat:
                        value += (simd.total(simd.load16(estimate, (i * side + j) * 16)) - offset + block[i, j]) / (
                            count + 1
                        )
                    out[y + i, x + j] += value
                    cover[y + i, x + j] += 1
    return out / np.maximum(cover, np.float32(1))


@inline
def _inner_products(image: np.ndarray, block: np.ndarray, q: int) -> np.ndarray:
    """Return the inner products of a mean-free block with the 16 blocks from flat position q."""
    product = simd.fill16(0)
    for i in range(len(block)):
        line = simd.fill16(0)
        for j in range(len(block)):
            line += simd.load16(image, q + i * image.shape[1] + j) * block[i, j]
        product += line
    return product
