"""The curve under which a mosaic's samples are fitted: a square root, which goes on along its tangent near black.

Least squares on the light itself spreads an edge's error evenly, so that its dark side rings far above its own noise.
After the root, noise and visibility are about the same on both sides.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from burst._shared import simd
from burst._shared.jit import inline, precompiled
from burst._shared.separable import empty
from burst.merge._operator import TileOperator
from burst.merge._robustness import WeightedFrame
from burst.noise import NoiseModel

_KNEE_SNR = 4.0  # of one sample. Black then lies well on the tangent, where noise adds no bias.
_KNEE_WIDTH = 3.5  # in the noise's deviations: over this range, samples go from all below the knee to all above it


@dataclass(frozen=True, eq=False)
class RootCurve:
    """Maps radiance v to √v − √knee / 2 above each colour's knee, and below it to a line through zero."""

    knees: np.ndarray
    """float32, per colour. They follow the neutral, so that grey keeps one ratio of colours at every level."""
    shot: float
    read: float
    """These two give the variance of a sample, on average over the frames."""

    @classmethod
    def fitted(cls, noise: NoiseModel, neutral: np.ndarray, sources: Sequence[WeightedFrame]) -> RootCurve:
        spread = len(sources) / sum(source.precision for source in sources)
        shot, read = float(noise.shot[1]) * spread, float(noise.variance(0.0)) * spread
        half = _KNEE_SNR**2 * shot / 2
        return cls(((half + np.sqrt(half**2 + _KNEE_SNR**2 * read)) * neutral).astype(np.float32), shot, read)

    def noise(self, of_light: NoiseModel) -> NoiseModel:
        """Return the noise after the curve, which is about the same at every level."""
        knee = float(self.knees[1])
        return NoiseModel(np.zeros(3), np.full(3, float(of_light.variance(knee)) / (4 * knee)))

    def samples(self, operator: TileOperator) -> TileOperator:
        """Return a mosaic's samples after the curve."""
        if stack := operator.stack:
            assert stack.cfa
            knees, curved = np.tile(self.knees[np.reshape(stack.cfa, (2, 2))], 8), empty(stack.samples.shape)
            _forward(stack.samples.reshape(-1, 2, curved.shape[-1]), knees, curved)
            stack = replace(stack, samples=curved)
        splats = {
            kept_index: replace(each, samples=self._planes(each.samples, self.knees[each.sites[:, 2]]))
            for kept_index, each in operator.splats.items()
        }
        return replace(operator, stack=stack, splats=splats)

    def forward(self, radiance: np.ndarray) -> np.ndarray:
        return self._planes(radiance, self.knees)

    def inverse(self, values: np.ndarray) -> np.ndarray:
        """Return the radiance of (3, h, w) means of curved samples, without the bias that their noise gave them."""
        out = empty(values.shape)
        _inverse(values, self.knees, np.float32(self.shot), np.float32(self.read), out)
        return out

    def slope(self, values: np.ndarray) -> np.ndarray:
        """Return the radiance per unit of the curve, at (3, h, w) values of it."""
        roots = np.sqrt(self.knees)[:, None, None]
        return np.maximum(2 * values + roots, 2 * roots)

    @staticmethod
    def _planes(planes: np.ndarray, knees: np.ndarray) -> np.ndarray:
        out = empty(planes.shape)
        _forward(planes.reshape(1, len(planes), -1), np.repeat(knees[:, None], 16, 1), out)
        return out


@inline
def _curved(light: np.ndarray, knee: np.ndarray, half_root: np.ndarray) -> np.ndarray:
    held = simd.maximum(light, knee)
    return simd.sqrt(held) - half_root + (light - held) * (0.25 / half_root)


@precompiled
def _forward(light: np.ndarray, knees: np.ndarray, out: np.ndarray) -> None:
    """Curve (n, lines, length) samples, whose lines each have 16 `knees` that repeat. A length is at least 16."""
    count, lines, length = light.shape
    for line in range(count * lines):
        knee = simd.load16(knees, line % lines * 16)
        half_root = simd.sqrt(knee) * 0.5
        for start in range(0, length, 16):
            at = line * length + min(start, length - 16)
            simd.store(out, at, _curved(simd.load16(light, at), knee, half_root))


@precompiled
def _inverse(values: np.ndarray, knees: np.ndarray, shot: float, read: float, out: np.ndarray) -> None:
    plane = values.size // 3
    for colour in range(3):
        knee, root_knee = knees[colour], np.sqrt(knees[colour])
        per_light = np.float32(1 / (_KNEE_WIDTH * np.sqrt(knee * shot + read)))
        for at in range(colour * plane, (colour + 1) * plane, 16):
            root = simd.load16(values, at) + root_knee * np.float32(0.5)
            held = simd.maximum(root, root_knee)
            light = held * (root * 2 - held)
            bent = simd.minimum(simd.maximum((light - knee) * per_light + 0.5, 0), 1)
            simd.store(out, at, light + bent * (read / (held * held) + shot) * 0.25)
