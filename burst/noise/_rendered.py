"""Measures the noise of rendered frames by scale and by level.

A camera has demosaiced, smoothed, bent, sharpened and compressed it. So it is correlated, far coarser in chroma than
in luma, and of any shape against brightness.
"""

from __future__ import annotations

import cv2
import numpy as np

from burst._shared.opponent import OPPONENT, mixed
from burst.motion import AlignedBurst
from burst.noise._model import NoiseModel
from burst.noise._octaves import coloured_noise, octaves
from burst.sensor import LinearFrame

_SQUARE_PX, _BLOCK_PX, _RIM_PX = 64, 16, 2
_FLATTEST = 0.2
# From each octave to the next, for luma and chroma. More than this is the scene, which grows as the noise levels off.
_MOST_GROWTH = np.array([[3.2, 1.35, 1.15], [10, 2.6, 1.25], [10, 2.6, 1.25]])
_MOST_GROWTH_BETWEEN = np.array([[5, 2.2, 1.5], [12, 4, 2], [12, 4, 2]])  # between frames the scene all but cancels
_TEXTURED_GROWTH, _LUMA_PER_CHROMA = 1.6, 1.3
_CHROMA_GROWTH = 1.35  # into the last octave; past it the scene has got into chroma too, and all gains are doubted
_SMOOTHED = np.array([0.5, 1, 1, 1.0])  # the gains to assume where nothing can be measured
_LEVEL_SIGMA, _LEVEL_PRIOR = 0.06, 3.0  # in the signal's root; and in patches


def band_gains_alone(frame: LinearFrame, noise: NoiseModel) -> np.ndarray:
    """Return the gains that give the model's noise the spectrum of one frame's flattest parts."""
    light = _squares(frame, _corners(frame))
    if (gains := _matched(light, light, frame.gain, noise)) is None:
        return np.tile(_SMOOTHED, (3, 1))
    if gains[0, 2] > _TEXTURED_GROWTH * gains[0, 1]:  # nothing is flat; chroma shows far less of a texture
        gains[0] *= min(1, _LUMA_PER_CHROMA * gains[1:, 1].mean() / gains[0, 1])
    gains *= np.clip(_CHROMA_GROWTH * gains[1:, 2].mean() / gains[1:, 3].mean(), 0.4, 1)
    return _limited(gains, _MOST_GROWTH)


def band_gains_between(aligned: AlignedBurst, kept_indices: list[int], noise: NoiseModel) -> np.ndarray:
    """Return the gains that give the model's noise the spectrum of the reference's differences from these frames."""
    reference, others = aligned.reference_frame.frame, [at for at in kept_indices if at != aligned.kept_reference]
    corners = _corners(reference)
    own, theirs = _squares(reference, corners), np.full((3, len(corners), _SQUARE_PX, _SQUARE_PX), np.nan, np.float32)
    for turn, at in enumerate(others):
        frame, mine = aligned.frames[at].frame, np.arange(len(corners))[turn :: len(others)]
        for square, corner in zip(mine, corners[mine], strict=True):
            x, y = aligned.flows[at].targets(*corner.tolist(), 1, (_SQUARE_PX, _SQUARE_PX), (0, 0))
            start = np.floor([[x.min(), y.min()]]).astype(int) - _RIM_PX
            if (start >= 0).all() and (start + _SQUARE_PX + 4 * _RIM_PX <= frame.shape[::-1]).all():
                maps = x - np.float32(start[0, 0]), y - np.float32(start[0, 1])
                for colour in range(3):
                    around = frame.patches(start, _SQUARE_PX + 4 * _RIM_PX, colour)[0]
                    theirs[colour, square] = cv2.remap(around, *maps, cv2.INTER_CUBIC, None, cv2.BORDER_REPLICATE)
    seen = np.isfinite(theirs[0, :, 0, 0])
    own, theirs = (each.reshape(theirs.shape)[:, seen].reshape(3, -1, _SQUARE_PX) for each in (own, theirs))
    gains = _matched((own - theirs) * np.float32(0.5**0.5), (own + theirs) / 2, 1.0, noise)
    return band_gains_alone(reference, noise) if gains is None else _limited(gains, _MOST_GROWTH_BETWEEN)


def level_gains(points: np.ndarray, noise: NoiseModel, colour: int) -> np.ndarray:
    """Return one row of `NoiseModel.level_gains`, from (n, 2) signals and the variances that were measured at them."""
    logs = np.log(np.maximum(points[:, 1], 1e-12) / noise.variance(points[:, 0], colour)).clip(-3, 3)
    near = np.exp(-(((np.linspace(0, 1, 256)[:, None] - np.sqrt(points[:, 0])) / _LEVEL_SIGMA) ** 2) / 2)
    curve = np.zeros((256, 1))
    for _ in range(4):  # what moved only ever adds variance, so high outliers count little
        weights = near / (1 + ((logs - curve) / np.where(logs > curve, 0.5, 1.5)) ** 4)
        curve = (weights @ logs / (weights.sum(1) + _LEVEL_PRIOR))[:, None]
    return np.exp(curve[:, 0]).astype(np.float32)


def _corners(frame: LinearFrame) -> np.ndarray:
    x, y = (np.linspace(0, n - _SQUARE_PX, min(10, 2 * n // _SQUARE_PX) * (n >= _SQUARE_PX)) for n in frame.shape[::-1])
    return np.stack(np.meshgrid(x, y), -1).reshape(-1, 2).astype(int)


def _squares(frame: LinearFrame, corners: np.ndarray) -> np.ndarray:
    """Return the squares at these corners as (3, h, w), one below the other."""
    return np.stack([frame.patches(corners, _SQUARE_PX, colour).reshape(-1, _SQUARE_PX) for colour in range(3)])


def _matched(sample: np.ndarray, light: np.ndarray, white_level: float, noise: NoiseModel) -> np.ndarray | None:
    """Return the gains at which drawn noise is as strong as `sample` in its calmest blocks; None if too few count."""
    usable = _by_block(((light > 0.98 * white_level) | (light <= 0)).mean(0)) < 0.1
    if usable.sum() < 8:
        return None

    def flattest(planes: np.ndarray) -> np.ndarray:
        bands = list(octaves(planes))[:-1]
        return np.array([[np.quantile(_by_block(p * p)[usable], _FLATTEST) for p in mixed(OPPONENT, b)] for b in bands]).T

    level = [cv2.GaussianBlur(plane, (0, 0), 4) for plane in light]
    seen = flattest(sample / np.sqrt([noise.variance(level[colour], colour) for colour in range(3)]))
    sample = sample[:, : 16 * _SQUARE_PX]  # drawn noise is alike everywhere
    gains, white = np.ones_like(seen), np.random.default_rng(0).standard_normal(sample.shape, np.float32)
    usable = np.ones(len(_by_block(white[0])), bool)
    for _ in range(3):  # octaves overlap, so each gain moves its neighbours
        gains *= np.sqrt((seen + 1e-9) / flattest(coloured_noise(white, gains)))
    return gains


def _limited(gains: np.ndarray, most_growth: np.ndarray) -> np.ndarray:
    for octave, most in enumerate(most_growth.T):
        gains[:, octave + 1] = np.minimum(gains[:, octave + 1], most * np.maximum(gains[:, octave], 0.1))
    return gains


def _by_block(plane: np.ndarray) -> np.ndarray:
    """Return the means over the blocks that are clear of the seams between a column of squares."""
    blocks = _SQUARE_PX // _BLOCK_PX
    return plane.reshape(-1, blocks, _BLOCK_PX, blocks, _BLOCK_PX)[:, 1:-1].mean((2, 4)).ravel()
