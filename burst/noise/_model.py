"""The noise model: a sample's variance is shot × signal + read."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import cv2
import numpy as np

from burst._shared import srgb
from burst.noise._octaves import coloured_noise

_LEAST_VARIANCE = 1e-9
_CALMEST = 0.02  # a share of the patches
_USED = np.array([[1, 1, 1], [1, 1, 0], [1, 0, 1], [0, 1, 1], [1, 0, 0], [0, 1, 0]], bool)


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """The noise of one frame, per colour, in the reference frame's radiance.

    A sensor's is white and affine in the signal. A rendered frame's departs from that by level and by scale.
    """

    shot: np.ndarray
    read: np.ndarray
    points: np.ndarray | None = field(default=None, repr=False)
    """(n, 2): the signals and variances that green's terms were fitted to, less what misalignment explains."""
    band_gains: np.ndarray | None = None
    """(luma and two chromas, octave): the deviation in each octave, finest first, over that of white noise."""
    level_gains: np.ndarray | None = None
    """float32 (3, 256): the variance over the affine one, at even steps of the signal's root."""
    texture_gain: float = 1.0
    """How many times larger the variance is among texture, where a camera smooths less and a codec errs more."""
    floor: float | None = None
    """The signal below which the frames store nothing, where they are seen to be cut."""
    is_measured: bool = True
    """False where it is a cautious guess: from one rendered frame, or from frames that differ by more than noise."""
    frame_correlation: float = 0.0
    """The correlation of the noise from one frame to the next, which a video's codec or temporal filter leaves."""

    def variance(self, signal: np.ndarray | float, colour: int = 1) -> np.ndarray:
        """Return the variance of one sample of a colour. For correlated noise, see `binned_gain`."""
        signal = np.maximum(signal, 0)
        affine = signal * float(self.shot[colour]) + float(max(self.read[colour], _LEAST_VARIANCE))
        if self.level_gains is None:
            return affine
        if np.ndim(signal) == 2:
            return affine * cv2.LUT(cv2.convertScaleAbs(np.sqrt(signal), alpha=255), self.level_gains[colour])
        return affine * self.level_gains[colour, np.rint(np.sqrt(np.minimum(signal, 1)) * 255).astype(int)]

    def binned_gain(self, size_px: int, *, grey: bool = False) -> float:
        """Return the variance of means of squares of 1, 2, 4, 8 or 16 pixels, over what white noise would leave.

        That is of one colour, or with `grey` of the colours' mean, for which white noise counts as one colour's.
        """
        return 1.0 if self.band_gains is None else self._binned_gains[min(size_px, 16), grey]

    @cached_property
    def _binned_gains(self) -> dict[tuple[int, bool], float]:
        assert self.band_gains is not None
        white = np.random.default_rng(0).standard_normal((3, 128, 128), np.float32)
        both, gains = np.stack([coloured_noise(white, self.band_gains), white]), {}
        for size_px in (1, 2, 4, 8, 16):
            gains[size_px, False] = float(both[0].var() / both[1].var())
            gains[size_px, True] = float(both[0].mean(0).var() / both[1].mean(0).var() / 3)
            both = (both[..., ::2, ::2] + both[..., 1::2, ::2] + both[..., ::2, 1::2] + both[..., 1::2, 1::2]) / 4
        return gains

    def shown_sigma(self, level: float, frames: float = 1) -> float:
        """Return the noise's deviation after the sRGB curve, in a mean of so many frames at this light."""
        level = max(level, 0.0)
        low, high = srgb.encode(np.maximum(level + np.sqrt(self.variance(level) / frames) * np.array([-1, 1]), 0))
        return float(high - low) / 2

    def for_frame(self, gain: float, iso_ratio: float) -> NoiseModel:
        """Return the model of a frame that is scaled by `gain`, and has `iso_ratio` times the reference's ISO."""
        return replace(self, shot=self.shot * gain * iso_ratio, read=self.read * (gain * iso_ratio) ** 2)


def fit_noise(signal: np.ndarray, variance: np.ndarray, texture: np.ndarray) -> tuple[float, float, np.ndarray]:
    """Return shot, read and points from patches' means and variances.

    What grows with `texture` is misalignment, not noise. Where no patch is flat, the fit may lay the noise to the
    texture too, so it is not taken below what the calmest patches show.
    """
    keep = variance > _LEAST_VARIANCE / 1000  # less is a patch of equal codes, and the arithmetic's own rounding
    if keep.sum() < 3:
        return 0.0, _LEAST_VARIANCE, np.empty((0, 2))
    columns = np.column_stack([np.maximum(signal, 0), np.ones_like(signal), texture])[keep].astype(float)
    variance = variance[keep]
    expected, terms = np.full_like(variance, np.median(variance)), np.zeros(3)
    for step in range(12):
        ratio = np.log(variance / expected)
        # Moving subjects only ever add variance, so the fit leans away from high outliers.
        weight = 1 / (1 + (ratio / np.where(ratio > 0, 0.4, 1.0)) ** 4) if step else np.ones_like(ratio)
        scale = np.sqrt(weight) / (expected if step else variance)
        terms = _non_negative(columns * scale[:, None], variance * scale)
        expected = np.maximum(columns @ terms, _LEAST_VARIANCE)
    terms[:2] += _LEAST_VARIANCE / 1000 * np.array([1, 0.01])  # a fit of nothing needs a shape, to be lifted
    terms[:2] *= max(np.quantile(variance / (columns[:, :2] @ terms[:2]), _CALMEST), 1)
    points = np.column_stack([columns[:, 0], variance * (columns[:, :2] @ terms[:2]) / (columns @ terms)])
    # No sensor is noiseless in the dark, and a scene without shadows cannot tell.
    return float(terms[0]), float(max(terms[1], terms[0] * 1e-3, _LEAST_VARIANCE)), points


def _non_negative(columns: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Solve least squares over three terms, trying each set that may be positive.

    Importing scipy's would slow every run.
    """
    scales = np.linalg.norm(columns, axis=0) + 1e-30
    normal, pull = columns.T @ columns / np.outer(scales, scales) + 1e-12 * np.eye(3), target @ columns / scales
    # Terms that are left out are pinned to zero by a row of the identity.
    systems = np.where(_USED[:, None] & _USED[..., None], normal, np.eye(3))
    terms = np.linalg.solve(systems, (pull * _USED)[..., None])[..., 0]
    return terms[np.where(terms.min(1) >= 0, terms @ pull, -1).argmax()] / scales
