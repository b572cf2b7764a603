"""The sums that optical flow needs of each patch in each frame: of its gradient, and of its difference from others."""

from __future__ import annotations

import numpy as np

from burst._shared import simd
from burst._shared.jit import inline, precompiled
from burst._shared.separable import empty
from burst.motion._patches import SAMPLES

_SIZE = SAMPLES**2


def moments(
    patches: np.ndarray, inside: np.ndarray, offset: float, white: float, against: int | None
) -> tuple[np.ndarray, np.ndarray]:
    """Compare what `sample_each` gave, as `SqrtTransform` shows it, with one frame or with the mean of the others.

    Gives (6, frames, n): the gradient's xx, xy and yy, its x and y times the difference, and the difference's mean
    square. And (4, n): xx, xy and yy between the even and the odd frames' gradients, and their squared distance.
    `patches` is used up.
    """
    sums, shared = np.empty((6, *inside.shape), np.float32), np.empty((4, inside.shape[1]), np.float32)
    numbers = np.float32(offset), np.float32(min(white, 1e30)), -1 if against is None else against
    _moments(patches, np.ascontiguousarray(inside, np.float32), *numbers, empty((2, 3, _SIZE)), sums, shared)
    return sums, shared


@inline
def _three(patch: np.ndarray, at: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return simd.load8(patch, at), simd.load8(patch, _SIZE + at), simd.load8(patch, 2 * _SIZE + at)


@inline
def _take_root(patch: np.ndarray, offset: float, white: float, seen: float, half: np.ndarray) -> None:
    """Take the root and then each mean off, in place, and add the patch to its half of the frames."""
    level = across = down = simd.fill8(0)
    for at in range(0, _SIZE, 8):
        value, dx, dy = _three(patch, at)
        root = simd.sqrt(simd.minimum(simd.maximum(value, -0.75 * offset), white) + offset)
        slope = simd.greater(white, value) * 0.5 / root
        simd.store(patch, at, root)
        simd.store(patch, _SIZE + at, dx * slope)
        simd.store(patch, 2 * _SIZE + at, dy * slope)
        level, across, down = level + root, across + dx * slope, down + dy * slope
    for part, mean in enumerate((simd.total(level), simd.total(across), simd.total(down))):
        for at in range(part * _SIZE, (part + 1) * _SIZE, 8):
            value = (simd.load8(patch, at) - mean / _SIZE) * seen
            simd.store(patch, at, value)
            simd.store(half, at, simd.load8(half, at) + value)


@precompiled
def _moments(
    patches: np.ndarray,
    inside: np.ndarray,
    offset: float,
    white: float,
    against: int,
    halves: np.ndarray,
    sums: np.ndarray,
    shared: np.ndarray,
) -> None:
    frames, count = inside.shape
    even, odd = simd.pointer(halves, 0), simd.pointer(halves, 3 * _SIZE)
    for index in range(count):
        evens = odds = 0.0
        for at in range(0, halves.size, 8):
            simd.store(halves, at, simd.fill8(0))
        for frame in range(frames):
            seen = inside[frame, index]
            _take_root(
                simd.pointer(patches, (frame * count + index) * 3 * _SIZE),
                offset,
                white,
                seen,
                odd if frame % 2 else even,
            )
            evens, odds = evens + seen * (1 - frame % 2), odds + seen * (frame % 2)
        anchor, share = simd.pointer(patches, (against * count + index) * 3 * _SIZE), 1 / max(evens + odds - 1, 1)
        for frame in range(frames):
            patch = simd.pointer(patches, (frame * count + index) * 3 * _SIZE)
            xx = xy = yy = xe = ye = ee = simd.fill8(0)
            for at in range(0, _SIZE, 8):
                value, dx, dy = _three(patch, at)
                if against >= 0:
                    a, b, c = _three(anchor, at)
                    e, x, y = value - a, (dx + b) * 0.5, (dy + c) * 0.5
                else:
                    (a, b, c), (p, q, r) = _three(even, at), _three(odd, at)
                    e, x, y = value - (a + p - value) * share, (b + q - dx) * share, (c + r - dy) * share
                xx, xy, yy, xe, ye, ee = xx + x * x, xy + x * y, yy + y * y, xe + x * e, ye + y * e, ee + e * e
            for term, total in enumerate((xx, xy, yy, xe, ye, ee * (1 / _SIZE))):
                sums[term, frame, index] = simd.total(total)
        xx = xy = yy = ee = simd.fill8(0)
        for at in range(0, _SIZE, 8):
            (_, x, y), (_, u, v) = _three(even, at), _three(odd, at)
            x, y, u, v = x / max(evens, 1), y / max(evens, 1), u / max(odds, 1), v / max(odds, 1)
            xx, xy, yy = xx + x * u, xy + (x * v + y * u) * 0.5, yy + y * v
            ee += (x - u) * (x - u) + (y - v) * (y - v)
        for term, total in enumerate((xx, xy, yy, ee)):
            shared[term, index] = simd.total(total)
