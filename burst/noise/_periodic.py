"""Tells a regular pattern from noise by its spectrum: a weave or a fence has peaks, and noise has none."""

from __future__ import annotations

from functools import cache

import cv2
import numpy as np

from burst.noise._octaves import octaves

_PEAK = 10.0  # over the median nearby; one frequency of noise in a thousand passes it
_NEARBY, _STEPS_PER_NAT = 9, 6
_LOWEST = 6  # cycles across a square; below that a camera's coarse chroma noise is itself a peak


def aperiodic_shares(planes: np.ndarray) -> np.ndarray:
    """Return (plane, octave, square): the share of the energy that is in no peak, for a column of squares."""
    side = planes.shape[-1]
    window, bands, is_low = _tables(side)
    squares = planes.reshape(-1, side, side)
    squares = (squares - squares.mean((1, 2), keepdims=True)) * window
    power = np.array([cv2.dft(each, flags=cv2.DFT_COMPLEX_OUTPUT) for each in squares.astype(np.float32)])
    power = np.fft.fftshift(power[..., 0] ** 2 + power[..., 1] ** 2, (1, 2)) + np.float32(1e-12)
    # OpenCV has a wide median only for bytes.
    unit = power.mean((1, 2), keepdims=True)
    logs = (np.log(power / unit) * _STEPS_PER_NAT + 180.5).clip(0, 255).astype(np.uint8)
    usual = cv2.medianBlur(logs.reshape(-1, side), _NEARBY).reshape(logs.shape)
    usual = np.exp((usual - np.float32(180)) / _STEPS_PER_NAT) * unit
    kept = np.where(is_low | (power < _PEAK * usual), power, usual)
    shares = (kept.reshape(len(kept), -1) @ bands) / (power.reshape(len(power), -1) @ bands)
    return shares.reshape(len(planes), -1, bands.shape[1]).swapaxes(1, 2)


@cache
def _tables(side: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the window, each octave's response in power, and which frequencies are too low to judge."""
    impulse = np.zeros((1, side, side), np.float32)
    impulse[0, side // 2, side // 2] = 1
    bands = [abs(np.fft.fftshift(np.fft.fft2(band[0]))).ravel() ** 2 for band in list(octaves(impulse))[:-1]]
    window = np.outer(*[np.hanning(side + 2)[1:-1]] * 2).astype(np.float32)
    return window, np.array(bands, np.float32).T, np.hypot(*np.indices((side, side)) - side // 2) < _LOWEST
