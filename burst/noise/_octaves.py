"""Splits images into octaves, and gives white noise a camera's spectrum."""

from __future__ import annotations

from collections.abc import Iterator

import cv2
import numpy as np

from burst._shared.opponent import OPPONENT, mixed

_SIGMAS_PX = (0.8, 1.4, 2.8, 5.6)


def octaves(planes: np.ndarray) -> Iterator[np.ndarray]:
    """Yield bands that sum to the (n, h, w) planes, finest first; the last is what is smoother than all."""
    for sigma in _SIGMAS_PX:
        smoother = np.stack([cv2.GaussianBlur(plane, (0, 0), sigma) for plane in planes])
        yield planes - smoother
        planes = smoother
    yield planes


def coloured_noise(white: np.ndarray, band_gains: np.ndarray) -> np.ndarray:
    """Make RGB noise from (3, h, w) `white` noise. `band_gains` is (luma and two chromas, octave), finest first."""
    gains = np.column_stack([band_gains, band_gains[:, -1]]).astype(np.float32).T[..., None, None]
    return mixed(OPPONENT.T, np.sum([gain * band for gain, band in zip(gains, octaves(white), strict=True)], 0))
