"""Fills in the colours that no frame sampled, where all the frames sample the same places: a tripod, or one frame.

Green follows the direction in which colour changes least (Pekkucuksen and Altunbasak 2010). Red and blue are each
regressed on green nearby, and only what that misses is interpolated (Kiku et al. 2013). Both work on the square root
of the light, where an edge's colours keep their differences far better than in the light itself.
"""

from __future__ import annotations

import cv2
import numpy as np

from burst.numerics._separable import filtered

_CHROMA = np.array([[-0.25, 0.5, -0.5, 0.5, -0.25]], np.float32)
_CHANGE = np.array([[1, 0, -1]], np.float32)
_AHEAD = np.array([[0, 0, 0, 0.4, 0.33, 0.18, 0.09]], np.float32)
_NEARBY, _WINDOW = cv2.getGaussianKernel(5, 2.0), cv2.getGaussianKernel(7, 2.5)
_DOUBLING = np.array([-0.03, 0, 0.53, 1, 0.53, 0, -0.03], np.float32)
# Undoes the spline's kernel among green's samples, to which the four diagonal neighbours each add a sixteenth.
_GREEN_SHARPENING = np.array([[-0.08, 0, -0.08], [0, 1.32, 0], [-0.08, 0, -0.08]], np.float32)


def demosaiced(means: np.ndarray, cfa: tuple[int, ...], neutral: np.ndarray, toe: float, variance: float) -> np.ndarray:
    """(3, h, w) from each colour's kernel mean, which is trusted at that colour's own sites. h and w are even.

    `toe` is added before the root is taken, and `variance` is the noise's after it.
    """
    height, width = means.shape[1:]
    colours = np.tile(np.array(cfa, np.uint8).reshape(2, 2), (height // 2, width // 2))
    mosaic: np.ndarray = cv2.filter2D(means[1], -1, _GREEN_SHARPENING)
    for site, colour in enumerate(cfa):
        if colour != 1:
            at = np.s_[site // 2 :: 2, site % 2 :: 2]
            mosaic[at] = means[colour][at] / np.float32(neutral[colour])
    mosaic += np.float32(toe)
    # Below half the toe the root goes on along its tangent, so that noise is never clipped.
    knee = np.float32(toe / 2)
    held = np.maximum(mosaic, knee)
    root = np.sqrt(held) + (mosaic - held) / (2 * np.sqrt(knee))

    green = root + _green_surplus(root, colours != 1)
    out = np.stack([_guided(root, green, colours == 0, variance), green, _guided(root, green, colours == 2, variance)])
    held = np.maximum(out, np.sqrt(knee))
    return (held * (2 * out - held) - np.float32(toe)) * neutral.astype(np.float32)[:, None, None]


def _green_surplus(root: np.ndarray, lacking: np.ndarray) -> np.ndarray:
    """Green less the sample, from four directions; 0 where the sample is green."""
    sign, total, weight = np.where(lacking, np.float32(1), np.float32(-1)), np.zeros_like(root), np.zeros_like(root)
    for axis, turned in ((1, np.asarray), (0, np.transpose)):
        surplus = cv2.filter2D(root, -1, turned(_CHROMA)) * sign
        change = filtered(abs(cv2.filter2D(surplus, -1, turned(_CHANGE))), _NEARBY)
        calm = 1 / (change * change + np.float32(1e-10))
        for way in (1, -1):
            trust = np.roll(calm, -2 * way, axis)
            total += trust * cv2.filter2D(surplus, -1, turned(_AHEAD[:, ::way]))
            weight += trust
    return total / weight * lacking


def _guided(root: np.ndarray, green: np.ndarray, sampled: np.ndarray, variance: float) -> np.ndarray:
    mask = sampled.astype(np.float32)
    guide, colour = green * mask, root * mask
    sums = filtered(np.stack([mask, guide, colour, guide * green, guide * root]), _WINDOW)
    guide_mean, mean, squares, products = sums[1:] / sums[0]
    # Where green is flat or only noise, the slope falls back on the ratio of the two colours.
    doubt = 0.005 * guide_mean * guide_mean + np.float32(4 * variance + 1e-7)
    ratio = np.clip(mean / np.maximum(guide_mean, 1e-3), 0, 3)
    slope = (products - guide_mean * mean + doubt * ratio) / (np.maximum(squares - guide_mean * guide_mean, 0) + doubt)
    slope, level = filtered(np.stack([slope, mean - slope * guide_mean]), _WINDOW)
    predicted = slope * green + level
    return predicted + filtered((root - predicted) * mask, _DOUBLING)
