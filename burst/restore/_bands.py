"""One level of the wavelet shrinkage: each coefficient's gain is a logistic function of its context.

The transform is that of `numerics._wavelet`, fused here with the shrinkage and run on flat arrays: rows run on into
each other, which spoils only a tile's halo. A coefficient is split into its local mean and the rest, and each part has
its own gain. Chroma is first predicted from the denoised luma, along the local colour line.
"""

from __future__ import annotations

import numpy as np

from burst._shared import simd
from burst._shared.jit import inline, precompiled

FEATURES = 7
"""A constant; then the log energy, over the noise's, of: the coefficient, its 3×3 neighbours, their mean, a wide
neighbourhood in all orientations, its parent, and the other channels."""
WIDE_FEATURE = 4
RECORD = FEATURES + 3
"""What training needs of a coefficient: its features, its two parts, and what was predicted from luma."""
REACH = 5
"""In steps: how far a level's output depends on its input."""
RUN = 16
"""Coefficients shrunk at once: two registers' worth, since each waits on a long chain of operations."""
_MOST_SIGMAS = 4.5
_PLAIN_SIGMAS = 2.5  # how far a chroma that has no gains is drawn towards its prediction


@inline
def _clear_rims(values: np.ndarray, plane: int, length: int) -> None:
    """Set both ends of each plane to zero, since a kernel's reach keeps it from writing there."""
    for start in range(0, values.size, plane):
        for at in range(0, min(length + 2 * RUN, plane - RUN), RUN):
            simd.store(values, start + at, simd.fill16(0))
            simd.store(values, start + plane - RUN - at, simd.fill16(0))


@precompiled
def analyse(image: np.ndarray, step: int, low: np.ndarray, details: np.ndarray) -> None:
    """Analyse (3, h, w) into its mean over 2×2 pixels `step` apart, (3, h, w), and details, (3, 3 orientations,
    h, w).
    """
    _, height, width = image.shape
    plane, down = height * width, step * width
    _clear_rims(low, plane, down + step)
    _clear_rims(details, plane, down + step)
    for channel in range(3):
        for at in range(0, plane - down - step - 16, 16):
            i, j = channel * plane + at, 3 * channel * plane + at
            a, b = simd.load16(image, i) * 0.25, simd.load16(image, i + step) * 0.25
            c, d = simd.load16(image, i + down) * 0.25, simd.load16(image, i + down + step) * 0.25
            simd.store(low, i, (a + b) + (c + d))
            simd.store(details, j, (a - b) + (c - d))
            simd.store(details, j + plane, (a + b) - (c + d))
            simd.store(details, j + 2 * plane, (a - b) - (c - d))


@precompiled
def synthesise(low: np.ndarray, details: np.ndarray, step: int, image: np.ndarray) -> None:
    """Invert `analyse`."""
    _, height, width = image.shape
    plane, down = height * width, step * width
    _clear_rims(image, plane, down + step)
    for channel in range(3):
        for at in range(down + step, plane - 16, 16):
            total = simd.fill16(0)
            for back, across, below in ((0, 1, 1), (step, -1, 1), (down, 1, -1), (down + step, -1, -1)):
                j = 3 * channel * plane + at - back
                total += simd.load16(low, channel * plane + at - back) + simd.load16(details, j) * across
                total += (simd.load16(details, j + plane) + simd.load16(details, j + 2 * plane) * across) * below
            simd.store(image, channel * plane + at, total * 0.25)


@inline
def _between(a: np.ndarray, b: np.ndarray, c: np.ndarray, d: np.ndarray) -> np.ndarray:
    return (b + c) * 0.6 - (a + d) * 0.1


@precompiled
def add_doubled(coarse: np.ndarray, line: np.ndarray, fine: np.ndarray) -> None:
    """Add `coarse`, interpolated to twice its size, to `fine`, whose height is even and width a multiple of 16.

    `coarse` has one extra row and column before, and two after. `line` is scratch of one of its rows.
    """
    _, height, width = fine.shape
    stride = coarse.shape[2]
    for row in range(3 * height):
        start = (row // height * coarse.shape[1] + row % height // 2 + 1) * stride
        for column in range(0, stride, 8):
            at = start + min(column, stride - 8)
            value = simd.load8(coarse, at)
            if row % 2:
                below, further = simd.load8(coarse, at + stride), simd.load8(coarse, at + 2 * stride)
                value = _between(simd.load8(coarse, at - stride), value, below, further)
            simd.store(line, at - start, value)
        for column in range(0, width - 15, 16):
            at = column // 2
            on = simd.load8(line, at + 1)
            off = _between(simd.load8(line, at), on, simd.load8(line, at + 2), simd.load8(line, at + 3))
            simd.store(fine, row * width + column, simd.load16(fine, row * width + column) + simd.interleave(on, off))


@inline
def _products(details: np.ndarray, out: np.ndarray) -> None:
    """Sum over orientations each channel's square, then luma times each chroma, into (5, h, w)."""
    plane = out.shape[1] * out.shape[2]
    _clear_rims(out, plane, 0)
    for at in range(0, plane - 16, 16):
        a = b = c = ab = ac = simd.fill16(0)
        for i in range(at, at + 3 * plane, plane):
            luma, first, second = (
                simd.load16(details, i),
                simd.load16(details, i + 3 * plane),
                simd.load16(details, i + 6 * plane),
            )
            a, b, c = a + luma * luma, b + first * first, c + second * second
            ab, ac = ab + luma * first, ac + luma * second
        simd.store(out, at, a)
        simd.store(out, plane + at, b)
        simd.store(out, 2 * plane + at, c)
        simd.store(out, 3 * plane + at, ab)
        simd.store(out, 4 * plane + at, ac)


@inline
def _spread(planes: np.ndarray, step: int, line: np.ndarray) -> None:
    """Average over 5×5 values `step` apart, in place. `line` is scratch of one plane."""
    _, height, width = planes.shape
    plane, down = height * width, step * width
    _clear_rims(line, plane, 2 * step)
    for start in range(0, planes.size, plane):
        for at in range(2 * step, plane - 2 * step - 16, 16):
            simd.store(line, at, _five(planes, start + at, step))
        for at in range(2 * down, plane - 2 * down - 16, 16):
            simd.store(planes, start + at, _five(line, at, down))


@inline
def _five(values: np.ndarray, at: int, step: int) -> np.ndarray:
    inner = simd.load16(values, at - step) + simd.load16(values, at) + simd.load16(values, at + step)
    return inner * 0.25 + (simd.load16(values, at - 2 * step) + simd.load16(values, at + 2 * step)) * 0.125


@inline
def _three(values: np.ndarray, at: int, step: int) -> tuple[np.ndarray, np.ndarray]:
    a, b, c = simd.load16(values, at - step), simd.load16(values, at), simd.load16(values, at + step)
    return (a + c) * 0.5 + b, a * a + b * b + c * c


@inline
def logistic(logit: np.ndarray) -> np.ndarray:
    """Return 1 / (1 + 2^−logit), roughly."""
    return 1 / (1 + simd.rough_exp2(simd.maximum(simd.minimum(-0.057 - logit, 30), -30)))  # 0.057 is its mean excess


@inline
def _gain(weights: np.ndarray, at: int, features: tuple[np.ndarray, ...]) -> np.ndarray:
    logit = simd.fill16(weights[np.uint64(at)])
    for index in range(FEATURES - 1):
        logit += features[index] * weights[np.uint64(at + 1 + index)]
    return logistic(logit)


@inline
def _precision(band_noise: np.ndarray, channel: int) -> float:
    return 1 / (band_noise[channel, 0] + band_noise[channel, 1] + band_noise[channel, 2])


@inline
def _slope(wide: np.ndarray, channel: int, at: int, luma_precision: np.ndarray) -> np.ndarray:
    """Return the slope of a chroma against luma nearby."""
    both = simd.load16(wide, (channel + 2) * wide.shape[1] * wide.shape[2] + at)
    return both / (simd.load16(wide, at) + 0.3 / luma_precision)


@precompiled
def shrink(
    details: np.ndarray,
    low: np.ndarray,
    wide: np.ndarray,
    precision: np.ndarray,
    band_noise: np.ndarray,
    weights: np.ndarray,
    step: int,
    stride: int,
    learned: int,
    out: np.ndarray,
    records: np.ndarray,
) -> None:
    """Shrink the RUN coefficients at `step` rows and columns and every `stride` after it, in all bands, into `out`.

    A band's noise is `band_noise`, (3, 3), over `precision`, (3, h, w). `weights` is flat from (3, 3, 2, FEATURES).
    Only the first `learned` channels, 1 or 3, use them.
    `wide` is scratch of six planes. Unless it is empty, `records`, (3, 3, RECORD, n), gets what training needs.
    """
    _, height, width = low.shape
    plane, down, count = height * width, step * width, records.shape[3]
    first = down + step
    _products(details, wide)
    _spread(wide[:5], step, wide[5])
    _clear_rims(out, plane, first)
    summed = _precision(band_noise, 0), _precision(band_noise, 1), _precision(band_noise, 2)
    for channel in range(learned):
        for number, at in enumerate(range(first, plane - first - RUN, stride)):
            here = channel * plane + at
            local = simd.load16(precision, here)
            deviation = simd.sqrt(1 / local)
            around = simd.rough_log2(simd.load16(wide, here) * local * summed[channel] + 0.1)
            i = here - down - step  # the parent, centred on this coefficient
            a, b = simd.load16(low, i), simd.load16(low, i + 2 * step)
            c, d = simd.load16(low, i + 2 * down), simd.load16(low, i + 2 * down + 2 * step)
            parents = (a - b) + (c - d), (a + b) - (c + d), (a - b) - (c - d)
            luma_precision = simd.load16(precision, at) * summed[0]
            if channel:
                slope = _slope(wide, channel, at, luma_precision)
                others = slope
            else:
                slope = simd.fill16(0)
                others = simd.load16(wide, plane + at) * simd.load16(precision, plane + at) * summed[1]
                others += simd.load16(wide, 2 * plane + at) * simd.load16(precision, 2 * plane + at) * summed[2]
            for orientation in range(3):
                band = 3 * channel + orientation
                j, scale = band * plane + at, local * (1 / band_noise[channel, orientation])
                value, predicted = simd.load16(details, j), slope
                if channel:
                    luma = simd.load16(out, orientation * plane + at)
                    predicted, others = slope * luma, luma * luma * luma_precision * 3
                (above, e0), (level, e1) = _three(details, j - down, step), _three(details, j, step)
                below, e2 = _three(details, j + down, step)
                mean = (above + below) * 0.125 + level * 0.25
                rough, smooth, own = value - mean, mean - predicted, value - predicted
                features = (
                    simd.rough_log2(own * own * scale + 0.5),
                    simd.rough_log2((e0 + e1 + e2) * scale * (1 / 9) + 0.3),
                    simd.rough_log2(smooth * smooth * scale + 0.2),
                    around,
                    simd.rough_log2(parents[orientation] * parents[orientation] * scale * 0.25 + 0.5),
                    simd.rough_log2(others + 0.2),
                )
                shrunk = rough * _gain(weights, 2 * band * FEATURES, features) + predicted
                shrunk += smooth * _gain(weights, (2 * band + 1) * FEATURES, features)
                # The fit may never have met an edge this strong, but noise cannot be more than a few deviations.
                most = deviation * (_MOST_SIGMAS * np.sqrt(band_noise[channel, orientation]))
                simd.store(out, j, simd.minimum(simd.maximum(shrunk, value - most), value + most))
                if count:
                    for index, record in enumerate((simd.fill16(1), *features, rough, smooth, predicted)):
                        simd.store(records, (band * RECORD + index) * count + RUN * number, record)
    for channel in range(learned, 3):
        for at in range(first, plane - first - RUN, stride):
            deviation = simd.sqrt(1 / simd.load16(precision, channel * plane + at))
            slope = _slope(wide, channel, at, simd.load16(precision, at) * summed[0])
            for orientation in range(3):
                j = (3 * channel + orientation) * plane + at
                value, predicted = simd.load16(details, j), slope * simd.load16(out, orientation * plane + at)
                most = deviation * (_PLAIN_SIGMAS * np.sqrt(band_noise[channel, orientation]))
                simd.store(out, j, simd.minimum(simd.maximum(predicted, value - most), value + most))
