"""Small smoothed patches at sub-pixel positions. One filter shifts, denoises and removes the Bayer pattern."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from burst._shared import simd
from burst._shared.jit import inline, precompiled
from burst._shared.separable import empty
from burst.sensor import scaled_patches

SAMPLES = 16
"""Along each side, two pixels apart."""
WINDOW = 42
_TAPS = WINDOW - 2 * (SAMPLES - 1)
_PHASES = 256
_evens, _odds = (simd.shuffle(*range(first, 32, 2)) for first in (0, 1))


@dataclass(frozen=True, eq=False)
class Plane:
    """A grey image whose pixels are `factor` frame pixels wide."""

    patches: Callable[[np.ndarray, int], np.ndarray]
    shape: tuple[int, ...]
    factor: int = 1


def plane_of(image: np.ndarray, factor: int) -> Plane:
    return Plane(partial(scaled_patches, np.ascontiguousarray(image, np.float32)), image.shape, factor)


def sample(plane: Plane, centres: np.ndarray, sigma: float) -> tuple[np.ndarray, np.ndarray]:
    """Return value, d/dx and d/dy per plane pixel around (n, 2) frame pixels, (n, 3, SAMPLES²); and which lie
    inside.
    """
    patches, inside = sample_each([plane], centres[None], sigma)
    return patches[0], inside[0]


def sample_each(planes: Sequence[Plane], centres: np.ndarray, sigma: float) -> tuple[np.ndarray, np.ndarray]:
    """Apply `sample` to planes of one size. `centres` and the results have a first axis of planes."""
    start = (centres + 0.5) / planes[0].factor - 0.5 - (WINDOW - 2) / 2
    corners = np.floor(start)
    phases = np.ascontiguousarray(np.rint((start - corners) * _PHASES), np.int64)
    inside = np.clip(corners, 0, [planes[0].shape[1] - WINDOW, planes[0].shape[0] - WINDOW])
    patches, lines = empty((*centres.shape[:2], 3, SAMPLES**2)), empty((SAMPLES, 4, 32))
    for plane, at, phase, out in zip(planes, inside.astype(np.int64), phases, patches, strict=True):
        _smooth(plane.patches(at, WINDOW), phase, _taps(sigma), lines, out)
    return patches, (inside == corners).all(-1)


def noise_gain(sigma: float) -> float:
    """Return the variance of a patch's values where the pixels have white noise of variance 1."""
    return float(np.mean((_taps(sigma)[:, 0] ** 2).sum(-1)) ** 2)


@lru_cache
def _taps(sigma: float) -> np.ndarray:
    """Return the sampling filter's taps: (phases, the value and its slope, _TAPS)."""

    def smooth(shift: float) -> np.ndarray:
        distance = np.arange(_TAPS) - (_TAPS / 2 - 1) - np.arange(_PHASES + 1)[:, None] / _PHASES - shift
        # Two Gaussians a pixel apart have a zero at the Nyquist frequency, where a mosaic's colour lies.
        taps = sum(np.exp(-np.minimum(((distance + half) / sigma) ** 2 / 2, 25)) for half in (-0.5, 0.5))
        return taps / np.sum(taps, -1, keepdims=True)

    return np.stack([smooth(0), (smooth(1e-3) - smooth(-1e-3)) / 2e-3], 1).astype(np.float32)


@inline
def _keep_by_parity(lines: np.ndarray, at: int, left: np.ndarray, middle: np.ndarray, right: np.ndarray) -> None:
    """Store a row's even columns, and 32 floats on its odd ones, from the 16 columns at 0, at 16 and at the
    row's end.
    """
    simd.store(lines, at + WINDOW // 2 - 8, _evens(right, right))
    simd.store(lines, at + WINDOW // 2 + 24, _odds(right, right))
    simd.store(lines, at, _evens(left, middle))
    simd.store(lines, at + 32, _odds(left, middle))


@precompiled
def _smooth(patches: np.ndarray, phases: np.ndarray, taps: np.ndarray, lines: np.ndarray, out: np.ndarray) -> None:
    for index in range(len(patches)):
        across, down = taps[phases[index, 0]], taps[phases[index, 1]]
        for row in range(SAMPLES):
            source = simd.pointer(patches, (index * WINDOW + 2 * row) * WINDOW)
            a = b = c = d = e = f = simd.fill16(0)
            for tap in range(_TAPS):
                left, middle = simd.load16(source, tap * WINDOW), simd.load16(source, tap * WINDOW + 16)
                right, value, slope = simd.load16(source, (tap + 1) * WINDOW - 16), down[0, tap], down[1, tap]
                a, b, c = a + left * value, b + middle * value, c + right * value
                d, e, f = d + left * slope, e + middle * slope, f + right * slope
            _keep_by_parity(lines, 128 * row, a, b, c)
            _keep_by_parity(lines, 128 * row + 64, d, e, f)
        for row in range(SAMPLES):
            source, target = simd.pointer(lines, 128 * row), simd.pointer(out, (3 * index * SAMPLES + row) * SAMPLES)
            level = dx = dy = simd.fill16(0)
            for tap in range(_TAPS):
                line = simd.load16(source, tap % 2 * 32 + tap // 2)
                level, dx = level + line * across[0, tap], dx + line * across[1, tap]
                dy += simd.load16(source, 64 + tap % 2 * 32 + tap // 2) * across[0, tap]
            simd.store(target, 0, level)
            simd.store(target, SAMPLES**2, dx)
            simd.store(target, 2 * SAMPLES**2, dy)
