"""What the network sees: the merge and the classical estimate of it, in units of the noise, packed 2×2 into bytes.

Dividing by the noise lets one small network serve daylight and night alike.
"""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from burst._shared.jit import inline, precompiled
from burst._shared.parallel import Tile
from burst._shared.separable import empty, halved
from burst.restore._job import Job
from burst.restore._noisy import NoisyImage

PLANES = 40
"""Four phases of the residual's three channels, and of the guide's detail; then sixteen planes of context."""
INPUT_STEP, INPUT_ZERO = 12 / 127, 128
"""A byte b stands for (b − INPUT_ZERO) × INPUT_STEP."""
OUTPUT_STEP = 0.25
"""The unit of the network's output, in sigmas."""
OUTPUT_LIMIT, OUTPUT_CUBIC = 8.0, 0.125
"""An output y within that limit stands for y + OUTPUT_CUBIC y³, so that 8 bits hold both faint noise and edges."""
ERROR_ZERO = -2.0
"""Added to its last plane, this gives the log of the squared error that it expects, in sigmas."""
_NEAR, _WIDE = (3, 3), (15, 15)
_EDGE_PATCHES = 32


@dataclass(frozen=True)
class Conditions:
    """What is true of the whole merge."""

    variance_gain: float
    """Luma's noise over its three finest octaves, as white noise's variance where the variance map is 1."""
    facts: np.ndarray
    """The spectra of the noise and of the scene, and the kind of burst."""
    roots_from_opponent: np.ndarray
    black_root: float

    @classmethod
    def of(cls, job: Job) -> Conditions:
        merged, levels = job.merged, [level for octave in job.mmse.octaves for level in octave][:3]
        as_white = np.array([level.band_noise.mean(1) * 4 ** (depth + 1) for depth, level in enumerate(levels)])
        variances, gain = as_white.mean(0) * merged.variance[:, ::4, ::4].mean((1, 2)), float(as_white[:, 0].mean())
        facts = (
            np.log(variances[1:].mean() / variances[0]),
            np.log(as_white[-1, 0] / as_white[0, 0]),
            *_edge_statistics(job, gain),
            (1 + 2 / (merged.template.frames_merged or 1) ** 0.5) * (1 if merged.template.source.cfa else -1),
            -3 if merged.subpixel_coherence is None else 3 * merged.subpixel_coherence - 1,
        )
        roots = np.linalg.inv(merged.vst.opponent).astype(np.float32)
        return cls(gain, np.clip(facts, -4, 4).astype(np.float32), roots, merged.vst.offset**0.5)


def _edge_statistics(job: Job, variance_gain: float) -> tuple[float, float]:
    """Return how crisp the guide's edges are, and how much of it has edges above the noise, as logarithms.

    A lens limits the detail everywhere, which the few pixels that the network sees at a time cannot show.
    """
    patches = job.patches(_EDGE_PATCHES)
    luma = job.mmse.apply(patches)[0]
    smooth = cv2.GaussianBlur(luma, (3, 3), 0)
    detail = luma - smooth
    finest, coarser = detail - cv2.GaussianBlur(detail, (3, 3), 0), smooth - cv2.GaussianBlur(smooth, (5, 5), 0)
    weight = patches.split_valid / (cv2.blur(coarser**2, (5, 5)) + patches.variance[0] * variance_gain + 1e-12)
    fine, coarse = (np.vdot(weight, each**2) / patches.split_valid.sum() + 1e-6 for each in (finest, coarser))
    return 1.5 * np.log(fine / coarse) + 2, np.log(coarse) + 2


def sigma_over(noisy: NoisyImage, area: Tile, conditions: Conditions) -> np.ndarray:
    """Return luma's noise for each 2×2 pixels of an area, which may reach beyond the image."""
    variance = noisy.local(noisy.variance[:1], area, binning=2)[0]
    return np.sqrt(variance * np.float32(conditions.variance_gain) + np.float32(1e-12))


def packed(image: np.ndarray, guide: np.ndarray, sigma: np.ndarray, conditions: Conditions) -> np.ndarray:
    """Return uint8 (h / 2, w / 2, PLANES) for a (3, h, w) image and its guide. `sigma` is (h / 2, w / 2)."""
    means = halved(guide)
    near, wide = empty(means.shape), empty(means.shape)
    for channel in range(3):
        cv2.blur(means[channel], _NEAR, near[channel])
        cv2.blur(means[channel], _WIDE, wide[channel])
    planes = np.empty((PLANES, *sigma.shape), np.uint8)
    colours = conditions.roots_from_opponent, np.float32(conditions.black_root)
    _pack(image, guide, means, near, wide, sigma, np.log(sigma), *colours, planes)
    planes[-len(conditions.facts) :] = np.rint(conditions.facts / INPUT_STEP + INPUT_ZERO)[:, None, None]
    return cv2.transpose(planes.reshape(PLANES, -1)).reshape(*sigma.shape, PLANES)


@inline
def _byte(value: float) -> np.uint8:
    code = value * np.float32(1 / INPUT_STEP) + np.float32(INPUT_ZERO + 0.5)
    return np.uint8(np.int32(min(max(code, np.float32(1)), np.float32(255))))


@inline
def _compressed(value: float, sigma: float) -> np.uint8:
    """Return a byte of `value` in sigmas, in which an edge of seventy still fits, and noise keeps fine steps."""
    return _byte(value / np.sqrt(sigma * (sigma + np.float32(0.5) * abs(value))))


@precompiled
def _pack(
    image: np.ndarray,
    guide: np.ndarray,
    means: np.ndarray,
    near: np.ndarray,
    wide: np.ndarray,
    sigma: np.ndarray,
    log_sigma: np.ndarray,
    roots: np.ndarray,
    black_root: float,
    out: np.ndarray,
) -> None:
    _, rows, columns = out.shape
    for y in range(rows):
        unit = sigma[y]
        for channel in range(3):
            mean, around = near[channel, y], wide[channel, y]
            for row in range(2):  # both phases of a row at once, since the compiler vectorises only whole pairs
                noisy, guess, first = image[channel, 2 * y + row], guide[channel, 2 * y + row], 4 * channel + 2 * row
                even, odd = out[first, y], out[first + 1, y]
                for x in range(columns):
                    even[x] = _compressed(noisy[2 * x] - guess[2 * x], unit[x])
                    odd[x] = _compressed(noisy[2 * x + 1] - guess[2 * x + 1], unit[x])
                even, odd = out[first + 12, y], out[first + 13, y]
                for x in range(columns):
                    even[x] = _compressed(guess[2 * x] - mean[x], unit[x])
                    odd[x] = _compressed(guess[2 * x + 1] - mean[x], unit[x])
            for x in range(columns):
                out[24 + channel, y, x] = _compressed(mean[x] - around[x], unit[x])
        luma, first_chroma, second_chroma = means[0, y], means[1, y], means[2, y]
        for colour in range(3):  # light is never negative, and the sRGB curve is steepest there
            a, b, c, black = roots[colour, 0], roots[colour, 1], roots[colour, 2], np.float32(black_root)
            for x in range(columns):
                height = a * luma[x] + b * first_chroma[x] + c * second_chroma[x] - black
                out[27 + colour, y, x] = _compressed(height - np.float32(4) * unit[x], unit[x])
        for chroma in range(1, 3):  # shading changes chroma in this proportion to luma
            for x in range(columns):
                out[29 + chroma, y, x] = _byte(np.float32(6) * near[chroma, y, x] / (abs(near[0, y, x]) + unit[x]))
        for x in range(columns):
            out[32, y, x] = _byte(np.float32(3) * near[0, y, x] - np.float32(2))
            out[33, y, x] = _byte(log_sigma[y, x] + np.float32(4))
