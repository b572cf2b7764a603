"""The merge's hot loop: predict a frame's samples from the image, and spread their errors back over it.

The image is a cubic B-spline. Its kernel is positive, so the same loop gives a kernel-weighted mean, and two pixels
wide, so one frame's red samples already reach every pixel.
"""

from __future__ import annotations

import numpy as np

from burst._shared import simd
from burst._shared.jit import inline, precompiled

NO_IMAGE = np.zeros((0, 0, 0), np.float32)
STRIP = 7
"""Quads per vector: with four taps each, two pixels apart, they fill sixteen lanes."""

_twice = simd.shuffle(*(lane // 2 for lane in range(16)))
_swap = simd.shuffle(*(lane ^ 1 for lane in range(16)))
_from_next_quad = simd.shuffle(*range(2, 16), 14, 15)
_to_next_quad = simd.shuffle(14, 15, *range(14))
_quad_x = simd.constant(*range(0, 16, 2))
_in_strip = simd.constant(*[1] * STRIP, 0)


@inline
def spline(t: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    s = 1 - t
    t2, s2 = t * t, s * s
    return s2 * s * (1 / 6), t2 * (t * 0.5 - 1) + 2 / 3, s2 * (s * 0.5 - 1) + 2 / 3, t2 * t * (1 / 6)


@precompiled
def splat(
    samples: np.ndarray,
    sites: np.ndarray,
    where: np.ndarray,
    weight: np.ndarray,
    image: np.ndarray,
    out: np.ndarray,
    sample_gain: float,
    constant: float,
) -> None:
    """Add A' weight (sample_gain × samples + constant − A image) to `out`, (3, h, w). An empty `image` is zero.

    `samples` is (sites, rows, columns) of 2×2 quads, `sites` is (dy, dx, colour) of each, and `where` is
    (2, rows, columns): each quad's x and y in the image. `columns` is a multiple of STRIP, plus one.
    """
    rows, columns = weight.shape
    _, height, width = out.shape
    quads, predict = rows * columns, image.size > 0
    # Even strips, then odd ones: a load that overlaps a store just made would stall.
    for sweep in range(2 * rows):
        row = sweep // 2
        for column in range(sweep % 2 * STRIP, columns - 1, 2 * STRIP):
            at = row * columns + column
            left, top = int(where[0, row, column + 3] + 64) - 70, int(where[1, row, column + 3] + 64) - 64
            if left < 1 or top < 1 or left > width - 17 or top > height - 5:
                continue
            tx, ty = simd.load8(where, at) - _quad_x() - left, simd.load8(where, quads + at) - top
            # A cubic may be stretched half a pixel past its span; a quad further off lies across a motion edge.
            near = simd.greater(1.0, simd.maximum(simd.absolute(tx - 0.5), simd.absolute(ty - 0.5)))
            share = simd.load8(weight, at) * near * _in_strip()
            x0, x1, x2, x3 = spline(simd.minimum(simd.maximum(tx, -0.5), 1.5))
            y0, y1, y2, y3 = spline(simd.minimum(simd.maximum(_twice(ty, ty), -0.5), 1.5))
            if not predict:  # a stretched cubic dips below zero, and a mean's weights must not cancel
                x0, x3, y0, y3 = simd.maximum(x0, 0), simd.maximum(x3, 0), simd.maximum(y0, 0), simd.maximum(y3, 0)
            first, second, share = simd.interleave(x0, x1), simd.interleave(x2, x3), _twice(share, share)
            for site in range(len(sites)):
                i = (sites[site, 2] * height + top - 1 + sites[site, 0]) * width + left - 1 + sites[site, 1]
                j, k, m = i + width, i + 2 * width, i + 3 * width
                value = simd.load8(samples, site * quads + at) * sample_gain + constant
                error = _twice(value, value)
                if predict:
                    line = simd.load16(image, i) * y0 + simd.load16(image, j) * y1
                    line += simd.load16(image, k) * y2 + simd.load16(image, m) * y3
                    taps = line * first + _from_next_quad(line, line) * second
                    error -= taps + _swap(taps, taps)
                error *= share
                tail = error * second
                spread = error * first + _to_next_quad(tail, tail)
                simd.store(out, i, simd.load16(out, i) + spread * y0)
                simd.store(out, j, simd.load16(out, j) + spread * y1)
                simd.store(out, k, simd.load16(out, k) + spread * y2)
                simd.store(out, m, simd.load16(out, m) + spread * y3)
