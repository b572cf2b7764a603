"""Steering kernel regression on one tile's raw samples, in its variational form (Takeda 2010, chapters 2 and 3).

A kernel-weighted mean of the samples comes first. It is blurred, so conjugate gradients then fit the image to the
samples themselves, holding each pixel to its neighbours along edges but not across them, and colour more than luma.
"""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from burst.merge._cut import Cut
from burst.numerics import _simd as simd
from burst.numerics._jit import bare_kernel, inline
from burst.numerics._opponent import OPPONENT, mixed
from burst.numerics._separable import aligned, filtered
from burst.regression._tensor import structure_tensor
from burst.sensor._noise import NoiseModel

# By zoom: the prior's weights on luma and chroma, and how much a change of colour loosens chroma's.
_PRIOR = {1: (0.08, 2.4, 3.0), 2: (0.06, 0.72, 6.0)}
# By zoom: the variance, per squared gradient, of what even clean samples get wrong: misregistration and aliasing.
_MODEL_ERROR = {1: 0.008, 2: 0.1}
_TINY = 1e-7


@dataclass(frozen=True, eq=False)
class Problem:
    cut: Cut
    density: np.ndarray
    """(3, h, w): the kernel weight that each pixel got."""
    frames: np.ndarray
    """(h, w): the effective number of frames; 0 outside the area to solve."""
    noise: NoiseModel
    neutral: np.ndarray
    zoom: int


def kernel_mean(total: np.ndarray, density: np.ndarray, neutral: np.ndarray, zoom: int, mosaic: bool) -> np.ndarray:
    """Luma from every sample under a narrow kernel; colour, which changes slowly and is sparser, under a wider one."""
    if zoom > 1:
        taps = cv2.getGaussianKernel(5, 1.0)
        total, density = filtered(total, taps), filtered(density, taps)
    if not mosaic:  # every colour is sampled everywhere
        return total / (density + np.float32(_TINY))
    tints, image, neutral = aligned((4, *total.shape[1:])), aligned(total.shape), neutral.astype(np.float32)
    _tints(total, density, neutral, tints)
    _tinted(total, density, filtered(tints, cv2.getGaussianKernel(5, 1.4)), neutral, image)
    return image


@inline
def _three(planes: np.ndarray, at: int, plane: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return simd.load16(planes, at), simd.load16(planes, plane + at), simd.load16(planes, 2 * plane + at)


@bare_kernel
def _tints(total: np.ndarray, density: np.ndarray, neutral: np.ndarray, out: np.ndarray) -> None:
    """What red's and blue's totals have beyond a grey as bright as green; then their densities."""
    plane = total.size // 3
    for at in range(0, plane, 16):
        (red, green, blue), (reds, greens, blues) = _three(total, at, plane), _three(density, at, plane)
        grey = green / (greens + _TINY)
        simd.store(out, at, red - reds * grey * neutral[0])
        simd.store(out, plane + at, blue - blues * grey * neutral[2])
        simd.store(out, 2 * plane + at, reds)
        simd.store(out, 3 * plane + at, blues)


@bare_kernel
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


@bare_kernel
def count_frames(density: np.ndarray, per_frame: float, frames: np.ndarray) -> None:
    """Also lifts `density` to zero, below which a stretched cubic dips."""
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
    mixing = (OPPONENT / problem.neutral).astype(np.float32)
    ties = _ties(problem, mixed(mixing, image))
    bonds = 2 * ties.sum(1)
    # The preconditioner: a diagonal, and a sharpening that roughly undoes the spline's blur.
    own_share, sharpening = (0.35, 0.15) if problem.zoom == 1 else (0.2, 0.1)
    stiffness = mixed((mixing**2).T, bonds[[0, 1, 1]]) + np.float32(own_share) * problem.density
    scale = (problem.frames > 0) / np.sqrt(stiffness + np.float32(1e-6))
    sharpen = np.array([-sharpening, 1, -sharpening], np.float32)

    def descent(point: np.ndarray, samples: float) -> np.ndarray:
        force = problem.cut.residuals([problem.cut.places], point, samples)[0]
        _pull(mixed(mixing, point), ties, mixing, force)
        return force

    residual = descent(image, 1.0)
    direction, previous = np.zeros_like(image), 1.0
    for _ in range(iterations):
        eased = filtered(residual * scale, sharpen)
        eased *= scale
        progress = float(np.vdot(residual, eased))
        cv2.scaleAdd(_flat(direction), progress / previous, _flat(eased), _flat(direction))
        response = descent(direction, 0.0)
        curvature = -float(np.vdot(direction, response))
        if not (progress > 0 and curvature > 0):
            break
        cv2.scaleAdd(_flat(direction), progress / curvature, _flat(image), _flat(image))
        cv2.scaleAdd(_flat(response), progress / curvature, _flat(residual), _flat(residual))
        previous = progress
    return image


def _flat(planes: np.ndarray) -> np.ndarray:
    return planes.reshape(-1, planes.shape[-1])


def _ties(problem: Problem, opponent: np.ndarray) -> np.ndarray:
    """(luma and chroma, 4, h, w): how firmly each pixel is held to its neighbours right, down and diagonally down."""
    zoom = problem.zoom
    gx, gy = (np.stack([cv2.Sobel(p, -1, *order, ksize=1, scale=0.5) for p in opponent]) for order in ((1, 0), (0, 1)))
    chroma = gx[1] ** 2 + gy[1] ** 2 + gx[2] ** 2 + gy[2] ** 2
    level = opponent[0] * np.float32(3**-0.5)
    taps = cv2.getGaussianKernel(5, 1.2)
    (xx, xy, yy), (chroma, level) = structure_tensor(gx[0], gy[0], taps), filtered(np.stack([chroma, level]), taps)
    variance = problem.noise.variance(level)
    floor = 0.3 * variance / np.maximum(problem.frames, 1e-3) + (0.002 * (np.maximum(level, 0) + 0.01)) ** 2
    steps = np.maximum(np.stack([xx, yy, xx + yy + 2 * xy, xx + yy - 2 * xy]), 0) + floor / zoom**2
    variance += np.float32(_MODEL_ERROR[zoom]) * (xx + yy)
    variance *= problem.frames > 0
    luma_tie, chroma_tie, give = _PRIOR[zoom]
    return np.stack([luma_tie * variance / steps, chroma_tie * variance / (steps + give * chroma)])


@inline
def _tension(image: np.ndarray, at: int, ties: np.ndarray, tie: int, plane: int, width: int) -> np.ndarray:
    here, total = simd.load8(image, at), simd.fill8(0)
    for step in (1, width, width + 1, width - 1):
        total += simd.load8(ties, tie) * (simd.load8(image, at + step) - here)
        total += simd.load8(ties, tie - step) * (simd.load8(image, at - step) - here)
        tie += plane
    return total


@bare_kernel
def _pull(opponent: np.ndarray, ties: np.ndarray, mixing: np.ndarray, force: np.ndarray) -> None:
    """Add the prior's negative gradient to `force`. The outermost rows must have no ties."""
    _, height, width = opponent.shape
    plane = height * width
    for at in range(width + 1, plane - width - 9, 8):
        luma = _tension(opponent, at, ties, at, plane, width)
        first = _tension(opponent, plane + at, ties, 4 * plane + at, plane, width)
        second = _tension(opponent, 2 * plane + at, ties, 4 * plane + at, plane, width)
        for colour in range(3):
            pull = luma * mixing[0, colour] + first * mixing[1, colour] + second * mixing[2, colour]
            simd.store(force, colour * plane + at, simd.load8(force, colour * plane + at) + pull)
