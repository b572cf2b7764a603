"""Measures the energy of a rendered frame, or of a difference of two, by block, octave and opponent colour."""

from __future__ import annotations

import cv2
import numpy as np

from burst._shared.opponent import OPPONENT, mixed
from burst.noise._model import NoiseModel
from burst.noise._octaves import coloured_noise, octaves
from burst.noise._periodic import aperiodic_shares
from burst.sensor import LinearFrame

SQUARE_PX, BLOCK_PX = 64, 16
_LEAST_BLOCKS = 8
FLATTEST = 0.2
"""The share of the blocks that is taken to show noise alone."""


def square_corners(frame: LinearFrame) -> np.ndarray:
    """Return the (n, 2) corners of up to a hundred squares, all over a frame."""
    x, y = (np.linspace(0, n - SQUARE_PX, min(10, 2 * n // SQUARE_PX) * (n >= SQUARE_PX)) for n in frame.shape[::-1])
    return np.stack(np.meshgrid(x, y), -1).reshape(-1, 2).astype(int)


def squares(frame: LinearFrame, corners: np.ndarray) -> np.ndarray:
    """Return the squares at these corners as (3, h, w), one below the other."""
    return np.stack([frame.patches(corners, SQUARE_PX, colour).reshape(-1, SQUARE_PX) for colour in range(3)])


def octave_energies(
    sample: np.ndarray,
    light: np.ndarray,
    white_level: float,
    noise: NoiseModel,
    *,
    has_scene: bool = False,
    with_patterns: bool = False,
) -> np.ndarray | None:
    """Return (opponent colour, octave, unclipped block): the energy over the model's; None for too few blocks.

    With `has_scene`, chroma that follows luma is left out, since that is an edge. Regular patterns are left out
    too, unless `with_patterns`.
    """
    usable = _unclipped(light, white_level)
    if usable.sum() < _LEAST_BLOCKS:
        return None
    level = [cv2.GaussianBlur(plane, (0, 0), 4) for plane in light]
    whitened = sample / np.sqrt([noise.variance(level[colour], colour) for colour in range(3)])
    energies = _by_octave(whitened, has_scene)
    if not with_patterns:
        shares = aperiodic_shares(mixed(OPPONENT, whitened))[..., None]
        by_square = energies.reshape(*shares.shape[:-1], -1)
        # A block that is calmer than what its square keeps has none of the pattern in it.
        by_square = np.maximum(by_square * shares, np.minimum(by_square, shares * by_square.mean(-1, keepdims=True)))
        energies = by_square.reshape(energies.shape)
    return energies[..., usable]


def block_roots(light: np.ndarray, white_level: float) -> np.ndarray:
    """Return the root of the mean light in each block that `octave_energies` measures."""
    return np.sqrt(np.maximum(_by_block(light.mean(0)), 0))[_unclipped(light, white_level)]


def _unclipped(light: np.ndarray, white_level: float) -> np.ndarray:
    """Tell which blocks are hardly clipped; or, if there are too few of those, which are not wholly so."""
    share = _by_block(((light > 0.98 * white_level) | (light <= 0)).mean(0))
    return share < (0.1 if (share < 0.1).sum() >= _LEAST_BLOCKS else 0.9)


def _by_octave(planes: np.ndarray, has_scene: bool) -> np.ndarray:
    def energies(band: np.ndarray) -> list[np.ndarray]:
        luma, *chromas = mixed(OPPONENT, band)
        own = _by_block(luma * luma)
        if not has_scene:
            return [own, *(_by_block(each * each) for each in chromas)]
        return [own, *(_by_block(each * each) - _by_block(each * luma) ** 2 / (own + 1e-12) for each in chromas)]

    return np.maximum([energies(band) for band in list(octaves(planes))[:-1]], 0).swapaxes(0, 1)


def matched_gains(energies: np.ndarray, *, has_scene: bool = False) -> np.ndarray:
    """Return the gains at which drawn noise is as strong as these energies, in the calmest blocks of each."""
    seen = np.quantile(energies, FLATTEST, -1)
    gains, white = np.ones_like(seen), np.random.default_rng(0).standard_normal((3, 768, SQUARE_PX), np.float32)
    for _ in range(3):  # octaves overlap, so each gain moves its neighbours
        gains *= np.sqrt((seen + 1e-9) / np.quantile(_by_octave(coloured_noise(white, gains), has_scene), FLATTEST, -1))
    return gains


def limited_growth(gains: np.ndarray, most_growth: np.ndarray) -> np.ndarray:
    """Cap, in place, the factor by which the gains grow from each octave to the next."""
    for octave, most in enumerate(most_growth.T):
        gains[:, octave + 1] = np.minimum(gains[:, octave + 1], most * np.maximum(gains[:, octave], 0.1))
    return gains


def _by_block(plane: np.ndarray) -> np.ndarray:
    """Return the means over the blocks that are clear of the seams between a column of squares."""
    blocks = SQUARE_PX // BLOCK_PX
    return plane.reshape(-1, blocks, BLOCK_PX, blocks, BLOCK_PX)[:, 1:-1].mean((2, 4)).ravel()
