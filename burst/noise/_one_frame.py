"""Guesses the noise of one rendered frame from its flattest parts.

Fine texture looks like noise, and too high a guess erases it. What tells them apart is the spectrum: the gains of
noise level off after two octaves, and those of a scene go on growing. The limits were fitted to simulated frames.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from burst.noise._model import NoiseModel
from burst.noise._spectrum import (
    FLATTEST,
    block_roots,
    limited_growth,
    matched_gains,
    octave_energies,
    square_corners,
    squares,
)
from burst.sensor import LinearFrame

# From each octave to the next, for luma and chroma: where the spectrum levels off, and where it may be the scene's.
_MOST_GROWTH = np.array([[6.5, 1.5, 1.15], [10, 6.5, 1.6], [10, 6.5, 1.6]])
_MOST_GROWTH_IN_DOUBT = np.array([[3.2, 1.35, 1.15], [10, 2.6, 1.25], [10, 2.6, 1.25]])
_LEVELLING = 2.1, 1.6, 2.0  # luma's most growth into its last two octaves, and its most over chroma
_TEXTURED_GROWTH, _LUMA_PER_CHROMA = 1.6, 1.3
_CHROMA_GROWTH = 1.35  # into the last octave; past it the scene has got into chroma too, and all gains are doubted
_SMOOTHED = np.array([0.5, 1, 1, 1.0])  # the gains to assume where nothing can be measured
_MOST_LEVELS, _BLOCKS_PER_LEVEL = 8, 24
_SAME_SHAPE, _LEVEL_RANGE = 0.7, (-1.0, 1.4)  # logarithms of energy


def with_own_spectrum(noise: NoiseModel, frame: LinearFrame) -> NoiseModel:
    """Give a model the spectrum of one frame's flattest parts, and their shape against brightness."""
    light = squares(frame, square_corners(frame))
    if (energies := octave_energies(light, light, frame.gain, noise, has_scene=True)) is None:
        return replace(noise, band_gains=np.tile(_SMOOTHED, (3, 1)))
    gains = matched_gains(energies, has_scene=True)
    luma, chroma = gains[0], gains[1:].mean(0)
    levels_off = (luma[[2, 3, 2]] <= np.multiply(_LEVELLING, [luma[1], luma[2], chroma[2]])).all()
    if luma[2] <= _TEXTURED_GROWTH * luma[1] and noise.level_gains is None:
        noise = replace(noise, level_gains=_level_gains(energies, block_roots(light, frame.gain)))
        evened = octave_energies(light, light, frame.gain, noise, has_scene=True)
        assert evened is not None
        gains = matched_gains(evened, has_scene=True)
    return replace(noise, band_gains=limited_growth(gains, _MOST_GROWTH) if levels_off else _doubted(gains))


def _doubted(gains: np.ndarray) -> np.ndarray:
    if gains[0, 2] > _TEXTURED_GROWTH * gains[0, 1]:  # nothing is flat; chroma shows far less of a texture
        gains[0] *= min(1, _LUMA_PER_CHROMA * gains[1:, 1].mean() / gains[0, 1])
    gains *= np.clip(_CHROMA_GROWTH * gains[1:, 2].mean() / gains[1:, 3].mean(), 0.4, 1)
    return limited_growth(gains, _MOST_GROWTH_IN_DOUBT)


def _level_gains(energies: np.ndarray, roots: np.ndarray) -> np.ndarray:
    """Return `NoiseModel.level_gains`: how the camera's tone curve has bent the noise.

    A curve scales every band alike, and texture does not. So a level whose bands disagree is left as it is.
    """
    bands = np.log(np.concatenate([energies[0, :3], energies[1:, 1:3].mean(0)]) + 1e-9)
    bands -= np.quantile(bands, FLATTEST, 1, keepdims=True)
    levels = np.array_split(roots.argsort(), np.clip(len(roots) // _BLOCKS_PER_LEVEL, 1, _MOST_LEVELS))
    calm = np.array([np.quantile(bands[:, at], FLATTEST, 1) for at in levels])
    logs = np.where(np.ptp(calm, axis=1) < _SAME_SHAPE, np.median(calm, 1), 0).clip(*_LEVEL_RANGE)
    curve = np.exp(np.interp(np.linspace(0, 1, 256), [roots[at].mean() for at in levels], logs))
    return np.tile(curve.astype(np.float32), (3, 1))
