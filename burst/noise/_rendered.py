"""The grain of a rendered frame: a camera leaves fine noise in luma and coarse noise in chroma, unlike a sensor."""

from __future__ import annotations

from collections.abc import Iterator

import cv2
import numpy as np

from burst._shared.opponent import OPPONENT, mixed
from burst.noise._model import NoiseModel
from burst.sensor import LinearFrame

_SIGMAS_PX = (0.8, 1.4, 2.8, 5.6)
_SQUARE_PX, _BLOCK_PX = 64, 16
_FLATTEST = 0.2
# From each octave to the next, for luma and chroma. More than this is the scene, which grows as the noise levels off.
_MOST_GROWTH = np.array([[3.2, 1.35, 1.15], [10, 2.6, 1.25], [10, 2.6, 1.25]])
_TEXTURED_GROWTH, _LUMA_PER_CHROMA = 1.6, 1.3
_CHROMA_GROWTH = 1.35  # into the last octave; past it the scene has got into chroma too, and all gains are doubted


def coloured_noise(white: np.ndarray, band_gains: np.ndarray) -> np.ndarray:
    """RGB noise from (3, h, w) `white` noise. `band_gains` is (luma and two chromas, octave): gains, finest first."""
    gains = np.column_stack([band_gains, band_gains[:, -1]]).astype(np.float32).T[..., None, None]
    return mixed(OPPONENT.T, np.sum([gain * band for gain, band in zip(gains, _octaves(white), strict=True)], 0))


def measure_band_gains(frame: LinearFrame, noise: NoiseModel, most_gain: float) -> np.ndarray | None:
    """The gains that give the model's noise the look of the frame's flattest parts; None if too little is unclipped.

    Their RMS in the second octave, where the model was measured, is held to `most_gain`.
    """
    if min(frame.shape) < _SQUARE_PX:
        return None
    x, y = (np.linspace(0, n - _SQUARE_PX, min(10, 2 * n // _SQUARE_PX)).astype(int) for n in frame.shape[::-1])
    corners = np.stack(np.meshgrid(x, y), -1).reshape(-1, 2)
    light = np.stack([frame.patches(corners, _SQUARE_PX, colour).reshape(-1, _SQUARE_PX) for colour in range(3)])
    *bands, level = _octaves(light)
    usable = _by_block(((light > 0.98 * frame.gain) | (light <= 0)).mean(0)) < 0.1
    if usable.sum() < 8:
        return None

    def flattest(octaves: list[np.ndarray]) -> np.ndarray:
        return np.array(
            [[np.quantile(_by_block(p * p)[usable], _FLATTEST) for p in mixed(OPPONENT, o)] for o in octaves]
        ).T

    sigmas = np.sqrt([noise.variance(level[colour], colour) for colour in range(3)])
    seen, band_gains = flattest([band / sigmas for band in bands]), np.ones((3, len(bands)))
    white = np.random.default_rng(0).standard_normal(light.shape, np.float32)
    for _ in range(3):  # octaves overlap, so each gain moves its neighbours
        band_gains *= np.sqrt((seen + 1e-9) / flattest(list(_octaves(coloured_noise(white, band_gains)))[:-1]))
    if band_gains[0, 2] > _TEXTURED_GROWTH * band_gains[0, 1]:  # nothing is flat; chroma shows far less of a texture
        band_gains[0] *= min(1, _LUMA_PER_CHROMA * band_gains[1:, 1].mean() / band_gains[0, 1])
    band_gains *= np.clip(_CHROMA_GROWTH * band_gains[1:, 2].mean() / band_gains[1:, 3].mean(), 0.4, 1)
    for octave, most in enumerate(_MOST_GROWTH.T):
        band_gains[:, octave + 1] = np.minimum(band_gains[:, octave + 1], most * np.maximum(band_gains[:, octave], 0.1))
    return band_gains * min(1, most_gain / np.sqrt(np.mean(band_gains[:, 1] ** 2)))


def _octaves(planes: np.ndarray) -> Iterator[np.ndarray]:
    """Bands that sum to the planes; the last is what is smoother than all."""
    for sigma in _SIGMAS_PX:
        smoother = np.stack([cv2.GaussianBlur(plane, (0, 0), sigma) for plane in planes])
        yield planes - smoother
        planes = smoother
    yield planes


def _by_block(plane: np.ndarray) -> np.ndarray:
    """Means over the blocks that are clear of the seams between a column of squares."""
    blocks = _SQUARE_PX // _BLOCK_PX
    return plane.reshape(-1, blocks, _BLOCK_PX, blocks, _BLOCK_PX)[:, 1:-1].mean((2, 4)).ravel()
