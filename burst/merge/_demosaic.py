"""Fills in the colours that no frame sampled, where all the frames sample the same places: a tripod, or one frame.

Green follows the direction in which colour changes least (Pekkucuksen and Altunbasak 2010). Red and blue are each
regressed on green nearby, and only what that misses is interpolated (Kiku et al. 2013). Both work on the square root
of the light, where an edge's colours keep their differences far better than in the light itself.
"""

from __future__ import annotations

import cv2
import numpy as np

from burst._shared import simd
from burst._shared.jit import inline, precompiled
from burst._shared.separable import empty, filtered
from burst.merge._blocks import colour_masks

_NEARBY, _WINDOW = cv2.getGaussianKernel(5, 2.0), cv2.getGaussianKernel(7, 2.5)
_DOUBLING = np.array([-0.03, 0, 0.53, 1, 0.53, 0, -0.03], np.float32)
_BILINEAR = np.array([0.5, 1, 0.5], np.float32)
_BRIGHT = 0.85, 0.98  # of the root of white: between these, a colour gets back what it had above white
# Undoes the spline's kernel among green's samples, to which the four diagonal neighbours each add a sixteenth.
_GREEN_SHARPENING = 0.08


def demosaiced(
    means: np.ndarray, cfa: tuple[int, ...], neutral: np.ndarray, toe: float, variance: float, white: float
) -> np.ndarray:
    """Demosaic to (3, h, w) from each colour's kernel mean, which is trusted at that colour's own sites.

    `toe` is added before the root is taken, and `variance` is the noise's after it. h is even and w a multiple of 16;
    the outermost ten pixels or so are spoilt. Green clips at `white`.
    """
    shape, masks = means.shape[1:], np.ascontiguousarray(colour_masks(cfa)[:, 0].swapaxes(0, 1))
    root, out, work, neutral = empty(shape), empty(means.shape), empty((5, *shape)), neutral.astype(np.float32)
    _root(means, masks, neutral, np.float32(toe), root)
    # Red and blue go on rising where green has clipped. That is no edge of colour, and must not reach the dark side.
    ceiling, above = np.float32(np.sqrt(white + toe)), None
    if root.max() > ceiling:
        above = np.maximum(root - ceiling, 0) * (1 - _everywhere(masks[1], shape))
        root -= above
    _surpluses(root, masks[1], work[:2], work[2:4])
    _green(root, masks[1], work[:2], filtered(work[2:4], _NEARBY), out[1])
    for colour in (0, 2):
        _moments(root, out[1], masks[colour], work)
        _fit_lines(filtered(work, _WINDOW), np.float32(4 * variance + 1e-7), work[:2])
        _predict(root, out[1], masks[colour], filtered(work[:2], _WINDOW), out[colour], work[0])
        out[colour] += filtered(work[0], _DOUBLING)
        if above is not None:
            is_bright = np.clip((out[colour] / ceiling - _BRIGHT[0]) / (_BRIGHT[1] - _BRIGHT[0]), 0, 1)
            out[colour] += is_bright * filtered(above * _everywhere(masks[colour], shape), _BILINEAR)
    _square(out, neutral, np.float32(toe))
    return out


def _everywhere(mask: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return np.tile(mask, (shape[0] // 2, shape[1] // 16))


@inline
def _sites(mask: np.ndarray, y: int) -> np.ndarray:
    """Return 1 in the lanes where row `y` samples a colour, whose `mask` holds an even and an odd row."""
    return simd.load16(mask, y % 2 * 16)


@inline
def _inner(y: int, height: int) -> int:
    """Return the nearest row of the same colours that has four on either side."""
    return min(max(y, 4 + (y & 1)), height - 6 + (y & 1))


@precompiled
def _root(means: np.ndarray, masks: np.ndarray, neutral: np.ndarray, toe: float, out: np.ndarray) -> None:
    """Take the root of the balanced mosaic.

    Below half the toe it goes on along its tangent, so that noise is never clipped.
    """
    (height, width), knee = out.shape, toe / 2
    for y in range(height):
        reds, greens, blues = _sites(masks[0], y) / neutral[0], _sites(masks[1], y), _sites(masks[2], y) / neutral[2]
        for x in range(0, width, 16):
            at = out.size + _inner(y, height) * width + x
            green = simd.load16(means, at) * (1 + 4 * _GREEN_SHARPENING)
            for step in (-width - 1, -width + 1, width - 1, width + 1):
                green -= simd.load16(means, at + step) * _GREEN_SHARPENING
            light = (
                simd.load16(means, at - out.size) * reds + green * greens + simd.load16(means, at + out.size) * blues
            )
            held = simd.maximum(light + toe, knee)
            simd.store(out, y * width + x, simd.sqrt(held) + (light + toe - held) * (0.5 / np.sqrt(knee)))


@inline
def _other_less_own(root: np.ndarray, at: int, step: int) -> np.ndarray:
    others = simd.load16(root, at - step) + simd.load16(root, at + step) - simd.load16(root, at)
    return others * 0.5 - (simd.load16(root, at - 2 * step) + simd.load16(root, at + 2 * step)) * 0.25


@precompiled
def _surpluses(root: np.ndarray, greens: np.ndarray, surplus: np.ndarray, change: np.ndarray) -> None:
    """Compute, along rows and along columns, green less the other colour there, and how much that changes."""
    height, width = root.shape
    for axis, step in enumerate((1, width)):
        for y in range(height):
            sign = 1 - _sites(greens, y) * 2
            for x in range(0, width, 16):
                at, to = _inner(y, height) * width + x, axis * root.size + y * width + x
                simd.store(surplus, to, _other_less_own(root, at, step) * sign)
                ahead, behind = _other_less_own(root, at + step, step), _other_less_own(root, at - step, step)
                simd.store(change, to, simd.absolute(ahead - behind))


@precompiled
def _green(root: np.ndarray, greens: np.ndarray, surplus: np.ndarray, change: np.ndarray, out: np.ndarray) -> None:
    """Interpolate green. Its surplus comes from four directions, each trusted by how calm it is."""
    height, width = root.shape
    for y in range(height):
        lacking = 1 - _sites(greens, y)
        for x in range(0, width, 16):
            total = weight = simd.fill16(0)
            for start, step in ((0, 1), (0, -1), (1, width), (1, -width)):
                at = start * root.size + _inner(y, height) * width + x
                ahead = simd.load16(surplus, at) * 0.4 + simd.load16(surplus, at + step) * 0.33
                ahead += simd.load16(surplus, at + 2 * step) * 0.18 + simd.load16(surplus, at + 3 * step) * 0.09
                roughness = simd.load16(change, at + 2 * step)
                trust = 1 / (roughness * roughness + 1e-10)
                total, weight = total + trust * ahead, weight + trust
            simd.store(out, y * width + x, simd.load16(root, y * width + x) + total / weight * lacking)


@precompiled
def _moments(root: np.ndarray, green: np.ndarray, mask: np.ndarray, out: np.ndarray) -> None:
    """Compute, at one colour's sites: 1, green, the colour, green's square and their product."""
    for at in range(0, root.size, 16):
        sampled, guide = _sites(mask, at // root.shape[1]), simd.load16(green, at)
        colour = simd.load16(root, at)
        for index, value in enumerate((simd.fill16(1), guide, colour, guide * guide, guide * colour)):
            simd.store(out, index * root.size + at, value * sampled)


@precompiled
def _fit_lines(sums: np.ndarray, least_ridge: float, out: np.ndarray) -> None:
    """Fit a colour's slope and level against green.

    Where green is flat or only noise, the slope falls back on the ratio of the two colours.
    """
    plane = out.size // 2
    for at in range(0, plane, 16):
        share = 1 / simd.load16(sums, at)
        guide, colour = simd.load16(sums, plane + at) * share, simd.load16(sums, 2 * plane + at) * share
        spread = simd.maximum(simd.load16(sums, 3 * plane + at) * share - guide * guide, 0)
        ridge = guide * guide * 0.005 + least_ridge
        ratio = simd.minimum(simd.maximum(colour / simd.maximum(guide, 1e-3), 0), 3)
        slope = (simd.load16(sums, 4 * plane + at) * share - guide * colour + ridge * ratio) / (spread + ridge)
        simd.store(out, at, slope)
        simd.store(out, plane + at, colour - slope * guide)


@precompiled
def _predict(
    root: np.ndarray, green: np.ndarray, mask: np.ndarray, lines: np.ndarray, out: np.ndarray, missed: np.ndarray
) -> None:
    for at in range(0, root.size, 16):
        value = simd.load16(lines, at) * simd.load16(green, at) + simd.load16(lines, root.size + at)
        simd.store(out, at, value)
        simd.store(missed, at, (simd.load16(root, at) - value) * _sites(mask, at // root.shape[1]))


@precompiled
def _square(roots: np.ndarray, neutral: np.ndarray, toe: float) -> None:
    """Invert `_root`'s curve and balance, in place."""
    plane, knee = roots.size // 3, np.sqrt(toe / 2)
    for colour in range(3):
        for at in range(colour * plane, (colour + 1) * plane, 16):
            root = simd.load16(roots, at)
            held = simd.maximum(root, knee)
            simd.store(roots, at, (held * (root * 2 - held) - toe) * neutral[colour])
