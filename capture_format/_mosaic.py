"""A sensor's samples under any pattern of red, green and blue filters, and their conversion to a Bayer mosaic."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from capture_format._codes import codes_from_floats
from capture_format._model import BAYER

_BAND_PERIODS = 64


@dataclass(frozen=True, eq=False)
class Samples:
    codes: np.ndarray
    """uint16, linear: (H, W) for a mosaic or grey, or (H, W, 3)."""
    pattern: np.ndarray | None
    """The colours that repeat across a mosaic, from its top left sample."""
    black: np.ndarray
    """(rows, columns, planes), repeating likewise."""
    white: float

    def cropped(self, rows: slice, columns: slice) -> Samples:
        pattern = None if self.pattern is None else shifted(self.pattern, rows.start, columns.start)
        return Samples(self.codes[rows, columns], pattern, shifted(self.black, rows.start, columns.start), self.white)

    def light(self, rows: slice = slice(0, None)) -> np.ndarray:
        """Return float32 (h, W, planes), with black at 0 and white at 1."""
        values, black = np.atleast_3d(self.codes[rows]).astype(np.float32), shifted(self.black, rows.start, 0)
        for y, x in np.ndindex(black.shape[:2]):
            phase = values[y :: black.shape[0], x :: black.shape[1]]
            phase -= black[y, x].astype(np.float32)
            phase /= (self.white - black[y, x]).astype(np.float32)
        return np.minimum(values, 1, out=values)


def shifted(pattern: np.ndarray, top: int, left: int) -> np.ndarray:
    """Return a repeating pattern as it starts at another sample."""
    return np.roll(pattern, (-top, -left), (0, 1))


def is_bayer(pattern: np.ndarray) -> bool:
    return pattern.shape == (2, 2) and tuple(pattern.ravel().tolist()) in BAYER


def as_bayer(samples: Samples, neutral: tuple[float, float, float]) -> Samples:
    """Convert a quad-Bayer or other mosaic to a Bayer mosaic of the same size.

    Each sample stays in its place and keeps its detail and its noise. Where the colour must change, the sample
    gains the difference between the two colours' local means, taken after white balance.
    """
    import cv2

    pattern, (height, width) = samples.pattern, samples.codes.shape
    assert pattern is not None
    # Two boxes of one period in a row cancel the pattern exactly, and shift nothing.
    down, across = (np.convolve(np.ones(period), np.ones(period)).astype(np.float32) for period in pattern.shape)
    bayer, gains, period = np.array([[0, 1], [1, 2]]), np.array(neutral, np.float32), pattern.shape[0]

    def blurred(plane: np.ndarray) -> np.ndarray:
        return cv2.sepFilter2D(plane, -1, across, down, borderType=cv2.BORDER_CONSTANT)

    codes, step = np.empty_like(samples.codes), _BAND_PERIODS * period
    for top in range(0, height, step):
        rows = slice(max(top - period, 0), min(top + step + period, height))
        y, x = np.arange(rows.start, rows.stop), np.arange(width)
        own, wanted = (each[y % each.shape[0]][:, x % each.shape[1]] for each in (pattern, bayer))
        light = samples.light(rows)[..., 0] / gains[own]
        changed = light.copy()
        for colour in range(3):
            is_own = (own == colour).astype(np.float32)
            changed += ((wanted == colour) - is_own) * blurred(light * is_own) / np.maximum(blurred(is_own), 1e-6)
        inner = (changed * gains[wanted])[top - rows.start :][:step]
        codes[top : top + step], black, white = codes_from_floats(inner, np.zeros((1, 1, 1)), 1, keep_negatives=True)
    return replace(samples, codes=codes, pattern=bayer, black=black, white=white)
