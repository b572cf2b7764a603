"""The space that denoising works in: square-root brightness, white-balanced, as one luma and two chromas."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from burst._shared import simd
from burst._shared.jit import inline, precompiled
from burst._shared.opponent import mixed
from burst._shared.parallel import Tile
from burst._shared.separable import empty
from burst.noise._model import NoiseModel

_SAG = 0.05
"""The curve bends, so noise in the estimate lowers its mean, and tints the shadows: by this share of the merge's
variance in the root, as measured on simulated skies."""


@dataclass(frozen=True, eq=False)
class Vst:
    """Images are C-contiguous float32 (3, h, w), of at least sixteen pixels."""

    neutral: np.ndarray
    offset: float
    opponent: np.ndarray
    """3×3. Luma weighs each colour by its precision, so its noise is least and unrelated to the chromas'."""

    def forward(
        self,
        estimate: np.ndarray,
        change: np.ndarray,
        noise: np.ndarray,
        frames: np.ndarray,
        model: NoiseModel,
        area: Tile,
        out: np.ndarray,
        corner: tuple[int, int],
    ) -> np.ndarray:
        """Put `estimate + change`, over an `area` at least 16 wide, at this `corner` of `out`; return its `noise`.

        That is a sample of noise whose variance is `model`'s over `frames`, (h, w). As much of `change` as could be
        noise goes along the curve's tangent, so that noise adds no bias.
        """
        transformed_noise = empty((3, *area.shape))
        numbers = np.array([*self._numbers(self.opponent), *model.shot, *model.read], np.float32)
        _forward(estimate, change, noise, frames, numbers, area.top, area.left, *corner, out, transformed_noise)
        return transformed_noise

    def variance(self, radiance: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """Return what independent noise of this `variance`, at this `radiance`, becomes."""
        neutral = self.neutral.astype(np.float32)[:, None, None]
        each = variance / (4 * neutral**2 * (np.maximum(radiance / neutral, 0) + np.float32(self.offset)))
        return mixed(self.opponent**2, each)

    def inverse(self, transformed: np.ndarray) -> np.ndarray:
        radiance = empty(transformed.shape)
        _inverse(transformed, self._numbers(np.linalg.inv(self.opponent)), radiance)
        return radiance

    def _numbers(self, matrix: np.ndarray) -> np.ndarray:
        return np.array([*matrix.ravel(), *self.neutral, self.offset], np.float32)


def fit_vst(noise: NoiseModel, neutral: np.ndarray, density: np.ndarray, level: float, frames: int) -> Vst:
    """Fit the variance-stabilising transform.

    `density` is each colour's samples per pixel, and `level` the scene's mean radiance.
    """
    precision = density * neutral**2 / [noise.variance(level * neutral[colour], colour) for colour in range(3)]
    opponent = np.array([precision, [1, 0, -1], [1, -2, 1]])
    # The toe keeps the curve gentle wherever the estimate is as uncertain as it is bright.
    offset = 0.06 * level + 1.5 * float(np.sqrt(noise.variance(level / 4) / frames)) + 1e-5
    return Vst(neutral, offset, opponent / np.linalg.norm(opponent, axis=1, keepdims=True))


@inline
def _mix(numbers: np.ndarray, row: int, a: np.ndarray, b: np.ndarray, c: np.ndarray) -> np.ndarray:
    return a * numbers[3 * row] + b * numbers[3 * row + 1] + c * numbers[3 * row + 2]


@inline
def _curve(
    estimate: np.ndarray,
    change: np.ndarray,
    noise: np.ndarray,
    at: int,
    per_frame: np.ndarray,
    numbers: np.ndarray,
    colour: int,
) -> tuple[np.ndarray, np.ndarray]:
    balance, offset = 1 / numbers[9 + colour], numbers[12]
    start, step = simd.load16(estimate, at), simd.load16(change, at)
    variance = (simd.maximum(start, 0) * numbers[13 + colour] + numbers[16 + colour]) * per_frame
    limit = simd.sqrt(variance) * 2.5
    straight = simd.minimum(simd.maximum(step, 0 - limit), limit)
    value = (start + step - straight) * balance + offset
    held = simd.maximum(value, 0.5 * offset)
    root = simd.sqrt(held)
    slope = 0.5 / root
    sag = variance * (balance * balance * _SAG) * slope * slope
    return root + slope * (value - held + straight * balance + sag), simd.load16(noise, at) * slope * balance


@precompiled
def _forward(
    estimate: np.ndarray,
    change: np.ndarray,
    noise: np.ndarray,
    frames: np.ndarray,
    numbers: np.ndarray,
    top: int,
    left: int,
    out_top: int,
    out_left: int,
    out: np.ndarray,
    out_noise: np.ndarray,
) -> None:
    (_, rows, columns), plane = out_noise.shape, estimate.size // 3
    for y in range(rows):
        for start in range(0, columns, 16):
            x = min(start, columns - 16)
            at = (top + y) * estimate.shape[2] + left + x
            per_frame = 1 / simd.load16(frames, at)
            red, red_noise = _curve(estimate, change, noise, at, per_frame, numbers, 0)
            green, green_noise = _curve(estimate, change, noise, plane + at, per_frame, numbers, 1)
            blue, blue_noise = _curve(estimate, change, noise, 2 * plane + at, per_frame, numbers, 2)
            for row in range(3):
                to = (row * out.shape[1] + out_top + y) * out.shape[2] + out_left + x
                simd.store(out, to, _mix(numbers, row, red, green, blue))
                simd.prefetch(out, to + out.shape[2])
                simd.store(
                    out_noise, (row * rows + y) * columns + x, _mix(numbers, row, red_noise, green_noise, blue_noise)
                )


@precompiled
def _inverse(transformed: np.ndarray, numbers: np.ndarray, radiance: np.ndarray) -> None:
    plane = transformed.size // 3
    for start in range(0, plane, 16):
        at = min(start, plane - 16)
        luma, first, second = (
            simd.load16(transformed, at),
            simd.load16(transformed, plane + at),
            simd.load16(transformed, 2 * plane + at),
        )
        for row in range(3):
            root = simd.maximum(_mix(numbers, row, luma, first, second), 0)
            simd.store(radiance, row * plane + at, (root * root - numbers[12]) * numbers[9 + row])
