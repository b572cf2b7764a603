"""The regression's prior: each pixel is tied to its neighbours, along edges but not across, and colour more than luma.

Planes are flat here, with rows that run on into each other; the outermost pixels have no ties.
"""

from __future__ import annotations

import cv2
import numpy as np

from burst._shared import simd
from burst._shared.jit import inline, precompiled
from burst._shared.separable import empty, filtered
from burst._shared.structure_tensor import structure_tensor
from burst.noise import NoiseModel

# The weights on luma and chroma; how much a change of colour loosens chroma's; and the variance, per squared gradient,
# of what even clean samples get wrong: misregistration and aliasing. By supersampling and the output's scale, since a
# fine grid that is averaged down can follow the samples more closely than one that is shown.
_WEIGHTS = {(1, 1): (0.08, 2.4, 3.0, 0.008), (2, 1): (0.08, 1.8, 14.0, 0.005), (2, 2): (0.06, 0.72, 6.0, 0.02)}
_NEARBY = cv2.getGaussianKernel(5, 1.2)


def regulariser_weights(
    opponent: np.ndarray, frames: np.ndarray, noise: NoiseModel, supersampling: int, scale: int = 1
) -> np.ndarray:
    """Return how firmly each pixel is held to its neighbours right, down and diagonally down: (luma and chroma, 4, h,
    w).

    There are none where the effective number of `frames` is 0.
    """
    slopes, links = empty((4, *frames.shape)), empty((2, 4, *frames.shape))
    _slopes(opponent, slopes)
    tensor, around = structure_tensor(slopes[0], slopes[1], _NEARBY), filtered(slopes[2:], _NEARBY)
    numbers = *_WEIGHTS[supersampling, scale], noise.shot[1], noise.variance(0.0), supersampling**-2
    _ties(tensor, around, frames, *map(np.float32, numbers), links)
    return links


@inline
def _gradient(image: np.ndarray, at: int, width: int) -> tuple[np.ndarray, np.ndarray]:
    across = simd.load16(image, at + 1) - simd.load16(image, at - 1)
    return across * 0.5, (simd.load16(image, at + width) - simd.load16(image, at - width)) * 0.5


@precompiled
def _slopes(opponent: np.ndarray, out: np.ndarray) -> None:
    """Compute luma's slopes along x and y, the chromas' squared and summed, and the brightness."""
    plane, width = opponent.size // 3, opponent.shape[2]
    for to in range(0, plane, 16):
        at = min(max(to, width), plane - width - 16)
        (dx, dy), (a, b) = _gradient(opponent, at, width), _gradient(opponent, plane + at, width)
        c, d = _gradient(opponent, 2 * plane + at, width)
        for index, value in enumerate((dx, dy, a * a + b * b + c * c + d * d, simd.load16(opponent, at) * 3**-0.5)):
            simd.store(out, index * plane + to, value)


@precompiled
def _ties(
    tensor: np.ndarray,
    around: np.ndarray,
    frames: np.ndarray,
    luma_tie: float,
    chroma_tie: float,
    give: float,
    model_error: float,
    shot: float,
    read: float,
    per_zoom: float,
    out: np.ndarray,
) -> None:
    plane = frames.size
    for at in range(0, plane, 16):
        xx, xy, yy = simd.load16(tensor, at), simd.load16(tensor, plane + at), simd.load16(tensor, 2 * plane + at)
        chroma, level = simd.load16(around, at), simd.maximum(simd.load16(around, plane + at), 0)
        count, variance, least = simd.load16(frames, at), level * shot + read, (level + 0.01) * 0.002
        floor = (variance * 0.3 / simd.maximum(count, 1e-3) + least * least) * per_zoom
        variance = (variance + (xx + yy) * model_error) * simd.greater(count, 0)
        for index, square in enumerate((xx, yy, xx + yy + xy * 2, xx + yy - xy * 2)):
            step = simd.maximum(square, 0) + floor
            simd.store(out, index * plane + at, variance * luma_tie / step)
            simd.store(out, (4 + index) * plane + at, variance * chroma_tie / (step + chroma * give))


@inline
def _tension(image: np.ndarray, at: int, links: np.ndarray, tie: int, plane: int, width: int) -> np.ndarray:
    here, total = simd.load8(image, at), simd.fill8(0)
    for step in (1, width, width + 1, width - 1):
        total += simd.load8(links, tie) * (simd.load8(image, at + step) - here)
        total += simd.load8(links, tie - step) * (simd.load8(image, at - step) - here)
        tie += plane
    return total


@precompiled
def apply_regulariser(opponent: np.ndarray, links: np.ndarray, mixing: np.ndarray, force: np.ndarray) -> None:
    """Add the prior's negative gradient to `force`."""
    _, height, width = opponent.shape
    plane = height * width
    for at in range(width + 16, plane - width - 16, 8):
        luma = _tension(opponent, at, links, at, plane, width)
        first = _tension(opponent, plane + at, links, 4 * plane + at, plane, width)
        second = _tension(opponent, 2 * plane + at, links, 4 * plane + at, plane, width)
        for colour in range(3):
            change = luma * mixing[0, colour] + first * mixing[1, colour] + second * mixing[2, colour]
            simd.store(force, colour * plane + at, simd.load8(force, colour * plane + at) + change)
