"""Measures the noise of rendered frames by scale and by level.

A camera has demosaiced, smoothed, bent, sharpened and compressed it. So it is correlated, far coarser in chroma than
in luma, and of any shape against brightness.
"""

from __future__ import annotations

from dataclasses import replace

import cv2
import numpy as np

from burst._shared.opponent import OPPONENT, mixed
from burst.motion import AlignedBurst
from burst.noise._model import NoiseModel
from burst.noise._octaves import coloured_noise, octaves
from burst.sensor import LinearFrame
from capture_format._shared.sniff import VIDEO_SUFFIXES

_SQUARE_PX, _BLOCK_PX, _RIM_PX = 64, 16, 2
_FLATTEST, _CALMEST = 0.2, 0.03  # shares of the blocks, and of the pixels
_NOISE_SHARE = 0.35  # of the energy of the flattest blocks, for them to count as flat
_LEAST_CALM_SHARE = 0.5  # noise is in every pixel, and shows more; a fence that slides shows about 0.25
# Even the calmest pixels of a difference that follows the edges hold some of the scene. Fitted to 180 simulated bursts.
_DOUBT_POWER, _MOST_DOUBT, _ALL_NOISE = 0.3, 0.75, 0.8
_SPREAD, _EVEN = (_FLATTEST, 0.8), 1.4  # two quantiles of the blocks' noise, and their ratio where it is even
_MOST_TEXTURE_GAIN = {True: 8.0, False: 3.0}  # in a video, and in stills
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
    if (energies := _energies(light, light, frame.gain, noise)) is None:
        return np.tile(_SMOOTHED, (3, 1))
    gains = _matched(energies)
    if gains[0, 2] > _TEXTURED_GROWTH * gains[0, 1]:  # nothing is flat; chroma shows far less of a texture
        gains[0] *= min(1, _LUMA_PER_CHROMA * gains[1:, 1].mean() / gains[0, 1])
    gains *= np.clip(_CHROMA_GROWTH * gains[1:, 2].mean() / gains[1:, 3].mean(), 0.4, 1)
    return _limited(gains, _MOST_GROWTH)


def with_spectrum(noise: NoiseModel, aligned: AlignedBurst, kept_indices: list[int]) -> NoiseModel:
    """Give a model the spectrum of the reference's differences from these frames.

    Where no part of the scene is flat, those differences may be parallax or aliasing. Then they are believed only as
    far as the calmest pixels show them; but a video codec does err among texture, and far more than elsewhere.
    """
    reference, others = aligned.reference_frame.frame, [at for at in kept_indices if at != aligned.kept_reference]
    corners = _corners(reference)
    own = _squares(reference, corners)
    theirs: np.ndarray = np.full((3, len(corners), _SQUARE_PX, _SQUARE_PX), np.nan, np.float32)
    for turn, at in enumerate(others):
        frame, mine = aligned.frames[at].frame, np.arange(len(corners))[turn :: len(others)]
        for square, corner in zip(mine, corners[mine], strict=True):
            x, y = aligned.flows[at].targets(int(corner[0]), int(corner[1]), 1, (_SQUARE_PX, _SQUARE_PX), (0, 0))
            start = np.floor([[x.min(), y.min()]]).astype(int) - _RIM_PX
            if (start >= 0).all() and (start + _SQUARE_PX + 4 * _RIM_PX <= frame.shape[::-1]).all():
                maps = x - np.float32(start[0, 0]), y - np.float32(start[0, 1])
                for colour in range(3):
                    around = frame.patches(start, _SQUARE_PX + 4 * _RIM_PX, colour)[0]
                    theirs[colour, square] = cv2.remap(around, *maps, cv2.INTER_CUBIC, None, cv2.BORDER_REPLICATE)
    seen = np.isfinite(theirs[0, :, 0, 0])
    own, theirs = (each.reshape(theirs.shape)[:, seen].reshape(3, -1, _SQUARE_PX) for each in (own, theirs))
    light, difference = (own + theirs) / 2, (own - theirs) * np.float32(0.5**0.5)
    if (between := _energies(difference, light, 1.0, noise)) is None:
        return replace(noise, band_gains=band_gains_alone(reference, noise))
    within = _energies(own, light, 1.0, noise)
    assert within is not None
    gains, (calm, usual) = (
        _limited(_matched(between), _MOST_GROWTH_BETWEEN),
        np.quantile(between[0, :2].sum(0), _SPREAD),
    )
    is_coded = any(path.suffix.lower() in VIDEO_SUFFIXES for path in aligned.capture.files)
    is_flat = calm > _NOISE_SHARE * np.quantile(within[0, :2].sum(0), _FLATTEST)
    calm_share, edge_ratio = _scene_dependence(difference, light, noise, gains)
    if is_coded or (is_flat and calm_share > _LEAST_CALM_SHARE):
        texture_gain = float(np.clip(usual / calm / _EVEN, 1, _MOST_TEXTURE_GAIN[is_coded]))
        return replace(noise, band_gains=gains, texture_gain=texture_gain)
    believed = calm_share * float(np.clip(edge_ratio**-_DOUBT_POWER, _MOST_DOUBT, 1))
    return replace(noise, band_gains=gains * believed, is_measured=believed > _ALL_NOISE)


def _scene_dependence(
    difference: np.ndarray, light: np.ndarray, noise: NoiseModel, gains: np.ndarray
) -> tuple[float, float]:
    """Measure in two ways how the luma of two frames' difference follows the scene; both are 1 for pure noise.

    The first is the share of the gains that it has at the very calmest pixels, and the second its energy at edges over
    that between them. The frames' sum, by which pixels are chosen, is independent of the noise in their difference.
    """
    sigmas = np.sqrt([noise.variance(light[colour], colour) for colour in range(3)])
    unclipped, root = ((light < 0.98) & (light > 0)).all(0), np.sqrt(np.maximum(light.mean(0), 0))
    luma, levels = mixed(OPPONENT, difference / sigmas)[0], np.argsort(root[unclipped])
    if len(levels) < _BLOCK_PX**2:
        return 1.0, 1.0
    contrast = cv2.morphologyEx(root, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))[unclipped]
    calmest = [at[np.argsort(contrast[at])[: int(_CALMEST * len(at)) + 1]] for at in np.array_split(levels, 6)]
    drawn = coloured_noise(np.random.default_rng(0).standard_normal((3, 128, 128), np.float32), gains)
    least = np.quantile([np.quantile(abs(luma[unclipped][at]), 0.6) for at in calmest], 0.2)
    calm_share = min(least / np.quantile(abs(mixed(OPPONENT, drawn)[0]), 0.6), 1)

    slopes = np.square(np.gradient(cv2.GaussianBlur(root, (0, 0), 0.7))).sum(0)
    slopes = cv2.GaussianBlur(slopes, (0, 0), 1)[unclipped]
    energy, (low, high) = (luma - cv2.GaussianBlur(luma, (0, 0), 3))[unclipped] ** 2, np.quantile(slopes, (0.2, 0.7))
    return float(calm_share), float((energy[slopes >= high].mean() + 1e-9) / (energy[slopes <= low].mean() + 1e-9))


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


def _energies(sample: np.ndarray, light: np.ndarray, white_level: float, noise: NoiseModel) -> np.ndarray | None:
    """Return (opponent colour, octave, unclipped block): the energy over the model's; None for too few blocks."""
    usable = _by_block(((light > 0.98 * white_level) | (light <= 0)).mean(0)) < 0.1
    if usable.sum() < 8:
        return None
    level = [cv2.GaussianBlur(plane, (0, 0), 4) for plane in light]
    return _by_octave(sample / np.sqrt([noise.variance(level[colour], colour) for colour in range(3)]))[..., usable]


def _by_octave(planes: np.ndarray) -> np.ndarray:
    bands = list(octaves(planes))[:-1]
    return np.array([[_by_block(each * each) for each in mixed(OPPONENT, band)] for band in bands]).swapaxes(0, 1)


def _matched(energies: np.ndarray) -> np.ndarray:
    """Return the gains at which drawn noise is as strong as these energies, in the calmest blocks of each."""
    seen = np.quantile(energies, _FLATTEST, -1)
    gains, white = np.ones_like(seen), np.random.default_rng(0).standard_normal((3, 768, _SQUARE_PX), np.float32)
    for _ in range(3):  # octaves overlap, so each gain moves its neighbours
        gains *= np.sqrt((seen + 1e-9) / np.quantile(_by_octave(coloured_noise(white, gains)), _FLATTEST, -1))
    return gains


def _limited(gains: np.ndarray, most_growth: np.ndarray) -> np.ndarray:
    for octave, most in enumerate(most_growth.T):
        gains[:, octave + 1] = np.minimum(gains[:, octave + 1], most * np.maximum(gains[:, octave], 0.1))
    return gains


def _by_block(plane: np.ndarray) -> np.ndarray:
    """Return the means over the blocks that are clear of the seams between a column of squares."""
    blocks = _SQUARE_PX // _BLOCK_PX
    return plane.reshape(-1, blocks, _BLOCK_PX, blocks, _BLOCK_PX)[:, 1:-1].mean((2, 4)).ravel()
