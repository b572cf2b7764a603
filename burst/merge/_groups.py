"""Two disjoint groups of frames give two merges with independent noise; and what stands in where they cannot."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import cv2
import numpy as np

from burst._shared import simd
from burst._shared.jit import precompiled
from burst._shared.separable import empty, filtered
from burst.merge._operator import TileOperator
from burst.merge._robustness import WeightedFrame
from burst.merge._splat_samples import SplatSamples
from burst.noise import NoiseModel, coloured_noise
from burst.sensor import from_sites, to_sites

_TOO_SAME = 0.24


def split(sources: Sequence[WeightedFrame], reference: int) -> tuple[list[int], list[int]]:
    """Split the frames into the two Noise2Noise groups.

    Frames are dealt out in turn, one exposure after another. The reference is in the first group.
    """
    order = sorted(range(len(sources)), key=lambda kept_index: round(float(np.log2(sources[kept_index].frame.gain))))
    first = order.index(reference) % 2
    return order[first::2], order[1 - first :: 2]


def are_even(sources: Sequence[WeightedFrame], groups: tuple[list[int], list[int]]) -> bool:
    """Tell whether the groups are large and alike enough for their difference to mirror the merge's noise."""
    weights = np.array([source.precision for source in sources])
    first, second = (weights[group].sum() for group in groups)
    taken = sum(s.full_weight * (1 if s.weight is None else s.weight[::8, ::8].mean() / 255) for s in sources)
    return bool(min(weights.sum(), 1.4 * taken) > 3.5 * weights.max() and abs(first - second) < 0.25 * weights.sum())


@precompiled
def combine(
    first: np.ndarray,
    second: np.ndarray,
    frames: np.ndarray,
    density: np.ndarray,
    heaviest: float,
    subpixel_coherence: float,
) -> None:
    """Turn the groups' spread residuals into their sum and difference per sample. `density` is one frame's, by colour.

    Frames that all sample the same places would correct those several times over, and leave zippers; so less is added.
    """
    for at in range(0, frames.size, 16):
        count = simd.maximum(simd.load16(frames, at), 1e-3)
        same = simd.maximum(heaviest / simd.maximum(count, heaviest), subpixel_coherence)
        excess = simd.maximum(same - _TOO_SAME, 0) * (1 / (1 - _TOO_SAME))
        for colour in range(3):
            kept_index, share = (
                colour * frames.size + at,
                1 / (count * (excess * (1 - density[colour]) + density[colour])),
            )
            one, other = simd.load16(first, kept_index) * share, simd.load16(second, kept_index) * share
            simd.store(first, kept_index, one + other)
            simd.store(second, kept_index, one - other)


def with_more_noise(operator: TileOperator, noise: NoiseModel, rng: np.random.Generator) -> TileOperator:
    """Return the samples with the model's noise added once more."""

    def noisier(splatted: SplatSamples) -> SplatSamples:
        mosaic = from_sites(splatted.samples)
        return replace(splatted, samples=to_sites(mosaic + drawn_noise(mosaic, splatted.weight, noise, rng)))

    if stack := operator.stack:
        noisy = empty(stack.samples.shape)
        for samples, weight, out in zip(stack.samples, stack.weight, noisy, strict=True):
            np.add(samples, drawn_noise(samples, weight, noise, rng), out=out)
        stack = replace(stack, samples=noisy)
    return replace(
        operator,
        stack=stack,
        splats={kept_index: noisier(splatted) for kept_index, splatted in operator.splats.items()},
    )


def drawn_noise(planes: np.ndarray, weight: np.ndarray, noise: NoiseModel, rng: np.random.Generator) -> np.ndarray:
    """Draw noise for a mosaic or three colours. `weight` spans them at any resolution."""
    if noise.band_gains is None:
        bank = _white_noise(max(1 << 22, 1 << (2 * planes.size).bit_length()))
        sample = bank[rng.integers(len(bank) - planes.size) :][: planes.size].reshape(planes.shape)
    else:
        bank = _coloured_noise(noise.band_gains.astype(float).tobytes(), max(planes.shape) // 128 * 128 + 256)
        top, left = rng.integers(np.subtract(bank.shape[1:], planes.shape[1:]))
        sample = bank[:, top : top + planes.shape[1], left : left + planes.shape[2]]
    deviation = filtered(planes, np.array([0.3, 0, 0.4, 0, 0.3]))  # each colour of a mosaic by itself
    per_weight = cv2.resize(1 / np.maximum(weight, 0.05), planes.shape[:0:-1], interpolation=cv2.INTER_NEAREST)
    for colour, level in enumerate(deviation):
        np.sqrt(noise.variance(level, 1 if len(planes) == 1 else colour) * per_weight, out=level)
    return np.multiply(deviation, sample, out=deviation)


@lru_cache(6)
def _coloured_noise(band_gains: bytes, side: int) -> np.ndarray:
    white = np.random.default_rng(0).standard_normal((3, side, side), np.float32)
    return coloured_noise(white, np.frombuffer(band_gains).reshape(3, -1))


@lru_cache(2)
def _white_noise(count: int) -> np.ndarray:
    """Return white noise that is drawn once. Drawing it for every frame and tile would take longer than the merge."""
    return np.random.default_rng(0).standard_normal(count, np.float32)
