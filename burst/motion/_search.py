"""Searches every whole-pixel shift between two small images by cross-correlation, and keeps all that match."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

MOST_PEAKS, _HIGHEST_PEAKS = 9, 3
_RIVAL = 0.75  # a peak with this share of the best one's height may be the true one
_LEAST_CORRELATION = 0.15
_DISTINCT_SIGMAS = 7.0  # the highest of 10⁵ values of noise has about 4.5


@dataclass(frozen=True, eq=False)
class Peaks:
    """The shifts at which two images match."""

    shifts: np.ndarray
    """(n, 2), the best first; empty where nothing matches better than noise."""
    correlation: float
    is_distinct: bool
    """Whether the best stands far out from the other shifts, which it does neither in noise nor in a pattern."""


class Spectra:
    """An image's detail, ready to be correlated in two ways.

    With its contrast limited, a few bright lights cannot decide. As it is, a lone light in noise still can.
    """

    def __init__(self, image: np.ndarray) -> None:
        self._size = np.array(image.shape[::-1])
        self._shape = tuple(cv2.getOptimalDFTSize(side * 3 // 2) for side in image.shape)
        band = cv2.GaussianBlur(image, (0, 0), 0.8) - cv2.GaussianBlur(image, (0, 0), 4)
        self._bands = np.tanh(band / (2 * band.std() + 1e-6)), band
        self._spectra: dict[int, np.ndarray] = {}

    def surface(self, other: Spectra, *, limited: bool = True) -> np.ndarray:
        """Return the correlation at every shift from this image to the other, with no shift at the centre."""
        product = cv2.mulSpectrums(other._spectrum(limited), self._spectrum(limited), 0, conjB=True)
        return np.fft.fftshift(cv2.idft(product, flags=cv2.DFT_SCALE | cv2.DFT_REAL_OUTPUT))

    def peaks(self, other: Spectra) -> Peaks:
        """Find the shifts from this image to the other."""
        found = self._peaks(self.surface(other))
        if found.is_distinct and found.correlation > 2 * _LEAST_CORRELATION:
            return found
        lights = self._peaks(self.surface(other, limited=False))
        both = sorted((found, lights), key=lambda each: (each.is_distinct, each.correlation), reverse=True)
        return Peaks(np.concatenate([each.shifts for each in both]), both[0].correlation, both[0].is_distinct)

    def _spectrum(self, limited: bool) -> np.ndarray:
        if limited not in self._spectra:
            band, padded = self._bands[not limited], np.zeros(self._shape, np.float32)
            padded[: band.shape[0], : band.shape[1]] = band / (np.linalg.norm(band) + 1e-6)
            self._spectra[limited] = cv2.dft(padded)
        return self._spectra[limited]

    def _peaks(self, surface: np.ndarray) -> Peaks:
        best = float(surface.max())
        is_distinct = best > _DISTINCT_SIGMAS * float(surface.std()) > 0
        if best < _LEAST_CORRELATION and not is_distinct:
            return Peaks(np.zeros((0, 2)), max(best, 0.0), False)
        rows, columns = np.nonzero((surface >= cv2.dilate(surface, np.ones((3, 3), np.uint8))) & (surface > best / 2))
        shifts = np.column_stack([columns, rows]) - np.array(surface.shape[::-1]) // 2
        # A longer shift leaves less overlap, and so a lower peak for as good a match.
        heights = surface[rows, columns] / np.sqrt(np.maximum(1 - abs(shifts) / self._size, 0.5).prod(-1))
        rivals = shifts[np.argsort(-heights, kind="stable")][: np.count_nonzero(heights >= _RIVAL * heights.max())]
        return Peaks(likeliest_first(rivals, np.zeros(2))[:MOST_PEAKS].astype(float), best, is_distinct)


def likeliest_first(shifts: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Reorder (n, 2) shifts that come highest first: after the first few, by their distance from `expected`.

    Among a pattern's many peaks aliasing decides which are highest, and a hand has most likely moved little.
    """
    highest, rest = shifts[:_HIGHEST_PEAKS], shifts[_HIGHEST_PEAKS:]
    return np.concatenate([highest, rest[np.argsort(np.hypot(*(rest - expected).T), kind="stable")]])


def distinct_shifts(shifts: np.ndarray) -> np.ndarray:
    """Return the first few of (n, 2) shifts, without those that lie next to an earlier one."""
    near = abs(shifts[:, None] - shifts).max(-1, initial=0) <= 1.5
    return shifts[~np.tril(near, -1).any(1)][:MOST_PEAKS]


def match(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the whole-pixel shift from the first image to the second, and their correlation there."""
    surface = Spectra(first).surface(Spectra(second))
    _, best, _, place = cv2.minMaxLoc(surface)
    return (place - np.array(surface.shape[::-1]) // 2 if best > _LEAST_CORRELATION else np.zeros(2)), best
