"""Steering kernel regression on one tile's raw samples, in its variational form (Takeda 2010, chapters 2 and 3).

A kernel-weighted mean of the samples comes first. It is blurred, so conjugate gradients then fit the image to the
samples themselves, under `_prior`.
"""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from burst._shared import simd
from burst._shared.jit import inline, precompiled
from burst._shared.opponent import OPPONENT, mixed
from burst._shared.separable import empty, filtered, zeros
from burst.merge._operator import TileOperator
from burst.merge._regulariser import apply_regulariser, regulariser_weights
from burst.noise import NoiseModel

_TINY = 1e-7


@dataclass(frozen=True, eq=False)
class Problem:
    operator: TileOperator
    density: np.ndarray
    """(3, h, w): the kernel weight that each pixel got."""
    frames: np.ndarray
    """(h, w): the effective number of frames; 0 outside the area to solve."""
    noise: NoiseModel
    neutral: np.ndarray
    starts_blurred: bool
    output_scale: int = 1


def kernel_mean(
    total: np.ndarray, density: np.ndarray, neutral: np.ndarray, supersampling: int, mosaic: bool
) -> np.ndarray:
    """Average luma from every sample under a narrow kernel, and colour, which is sparser and smoother, under a wider
    one.
    """
    if supersampling > 1:
        taps = cv2.getGaussianKernel(5, 1.0)
        total, density = filtered(total, taps), filtered(density, taps)
    if not mosaic:  # every colour is sampled everywhere
        return total / (density + np.float32(_TINY))
    tints, image, neutral = empty((4, *total.shape[1:])), empty(total.shape), neutral.astype(np.float32)
    _tints(total, density, neutral, tints)
    _tinted(total, density, filtered(tints, cv2.getGaussianKernel(5, 1.4)), neutral, image)
    return image


@inline
def _three(planes: np.ndarray, at: int, plane: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return simd.load16(planes, at), simd.load16(planes, plane + at), simd.load16(planes, 2 * plane + at)


@precompiled
def _tints(total: np.ndarray, density: np.ndarray, neutral: np.ndarray, out: np.ndarray) -> None:
    """Compute what red's and blue's totals have beyond a grey as bright as green; then their densities."""
    plane = total.size // 3
    for at in range(0, plane, 16):
        (red, green, blue), (reds, greens, blues) = _three(total, at, plane), _three(density, at, plane)
        grey = green / (greens + _TINY)
        simd.store(out, at, red - reds * grey * neutral[0])
        simd.store(out, plane + at, blue - blues * grey * neutral[2])
        simd.store(out, 2 * plane + at, reds)
        simd.store(out, 3 * plane + at, blues)


@precompiled
def _tinted(total: np.ndarray, density: np.ndarray, tints: np.ndarray, neutral: np.ndarray, out: np.ndarray) -> None:
    plane = total.size // 3
    for at in range(0, plane, 16):
        (red, green, blue), (reds, greens, blues) = _three(total, at, plane), _three(density, at, plane)
        redder = simd.load16(tints, at) / (simd.load16(tints, 2 * plane + at) + _TINY)
        bluer = simd.load16(tints, plane + at) / (simd.load16(tints, 3 * plane + at) + _TINY)
        luma = red + green + blue - reds * redder - blues * bluer
        luma /= reds * neutral[0] + greens * neutral[1] + blues * neutral[2] + _TINY
        simd.store(out, at, luma * neutral[0] + redder)
        simd.store(out, plane + at, luma * neutral[1])
        simd.store(out, 2 * plane + at, luma * neutral[2] + bluer)


@precompiled
def count_frames(density: np.ndarray, per_frame: float, frames: np.ndarray) -> None:
    """Compute the effective number of frames. Also lifts `density` to zero, below which a stretched cubic dips."""
    plane = frames.size
    for at in range(0, plane, 16):
        total = simd.fill16(0)
        for start in (at, plane + at, 2 * plane + at):
            value = simd.maximum(simd.load16(density, start), 0)
            simd.store(density, start, value)
            total += value
        simd.store(frames, at, simd.maximum(total / per_frame, 1e-3))


def refine(problem: Problem, image: np.ndarray, iterations: int) -> np.ndarray:
    """Steer the prior by `image`, a grid of B-spline coefficients, and improve it in place."""
    operator, mixing = problem.operator, (OPPONENT / problem.neutral).astype(np.float32)
    opponent, direction, scale = mixed(mixing, image), zeros(image.shape), empty(image.shape)
    links = regulariser_weights(opponent, problem.frames, problem.noise, operator.supersampling, problem.output_scale)
    # The preconditioner: a diagonal, and a sharpening that roughly undoes the spline's blur.
    own_share, sharpening = (
        (0.35, 0.15) if operator.supersampling == 1 else (0.2, 0.1) if problem.starts_blurred else (0.35, 0.0)
    )
    _scales(links, problem.density, problem.frames, mixing**2, np.float32(own_share), scale)

    def descent(point: np.ndarray, samples: float) -> np.ndarray:
        force = operator.residuals([operator.kept_indices], point, samples)[0]
        apply_regulariser(opponent, links, mixing, force)
        return force

    scaled, previous = descent(image, 1.0), 1.0
    scaled *= scale  # the residual is kept in the preconditioner's units
    for _ in range(iterations):
        eased = filtered(scaled, np.array([-sharpening, 1, -sharpening])) if sharpening else scaled
        progress = float(np.vdot(scaled, eased))
        _turn(eased, scale, np.float32(progress / previous), mixing, direction, opponent)
        response = descent(direction, 0.0)
        curvature = -float(np.vdot(direction, response))
        if not (progress > 0 and curvature > 0):
            break
        _advance(direction, response, scale, np.float32(progress / curvature), image, scaled)
        previous = progress
    return image


@precompiled
def _scales(
    links: np.ndarray, density: np.ndarray, frames: np.ndarray, squares: np.ndarray, own_share: float, out: np.ndarray
) -> None:
    """Compute the preconditioner: one over the root of the system's diagonal, and 0 outside the area to solve."""
    plane = frames.size
    for at in range(0, plane, 16):
        luma = chroma = simd.fill16(0)
        for tie in range(at, at + 4 * plane, plane):
            luma, chroma = luma + simd.load16(links, tie), chroma + simd.load16(links, 4 * plane + tie)
        for colour in range(3):
            bonds = luma * squares[0, colour] + chroma * (squares[1, colour] + squares[2, colour])
            diagonal = bonds * 2 + simd.load16(density, colour * plane + at) * own_share + 1e-6
            simd.store(out, colour * plane + at, simd.greater(simd.load16(frames, at), 0) / simd.sqrt(diagonal))


@precompiled
def _turn(
    eased: np.ndarray, scale: np.ndarray, kept: float, mixing: np.ndarray, direction: np.ndarray, opponent: np.ndarray
) -> None:
    """Compute the next direction, and the same in opponent colours."""
    plane = eased.size // 3
    for at in range(0, plane, 16):
        for i in range(at, at + 3 * plane, plane):
            simd.store(direction, i, simd.load16(direction, i) * kept + simd.load16(eased, i) * simd.load16(scale, i))
        red, green, blue = _three(direction, at, plane)
        for row in range(3):
            simd.store(
                opponent, row * plane + at, red * mixing[row, 0] + green * mixing[row, 1] + blue * mixing[row, 2]
            )


@precompiled
def _advance(
    direction: np.ndarray, response: np.ndarray, scale: np.ndarray, step: float, image: np.ndarray, scaled: np.ndarray
) -> None:
    for at in range(0, image.size, 16):
        simd.store(image, at, simd.load16(image, at) + simd.load16(direction, at) * step)
        simd.store(scaled, at, simd.load16(scaled, at) + simd.load16(response, at) * simd.load16(scale, at) * step)
