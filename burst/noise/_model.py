"""The noise model: a sample's variance is shot × signal + read."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

_LEAST_VARIANCE = 1e-9
_USED = np.array([[1, 1, 1], [1, 1, 0], [1, 0, 1], [0, 1, 1], [1, 0, 0], [0, 1, 0]], bool)


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """Per colour, in the reference frame's radiance. Correlated noise counts as the white noise that averages alike."""

    shot: np.ndarray
    read: np.ndarray
    points: np.ndarray | None = None
    """(n, 2): the signals and variances that green's terms were fitted to, less what misalignment explains."""
    correlation_tap: float = 0.0
    """The noise is as if white noise had been smoothed by (grain, 1 − 2 grain, grain) both ways."""
    band_gains: np.ndarray | None = None
    """In place of `correlation_tap`, where noise has to be drawn for rendered frames; see `_grain`."""

    def variance(self, signal: np.ndarray | float, colour: int = 1) -> np.ndarray:
        return np.maximum(signal, 0) * float(self.shot[colour]) + float(max(self.read[colour], _LEAST_VARIANCE))

    def for_frame(self, gain: float, iso_ratio: float) -> NoiseModel:
        """For a frame whose light is multiplied by `gain`, shot at `iso_ratio` times the reference's ISO."""
        return NoiseModel(self.shot * gain * iso_ratio, self.read * (gain * iso_ratio) ** 2)


def fit_noise(signal: np.ndarray, variance: np.ndarray, texture: np.ndarray) -> tuple[float, float, np.ndarray]:
    """Shot, read and points from patches' means and variances. What grows with `texture` is misalignment, not noise."""
    keep = variance > 0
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
    points = np.column_stack([columns[:, 0], variance * (1 - columns[:, 2] * terms[2] / expected)])
    # No sensor is noiseless in the dark, and a scene without shadows cannot tell.
    return float(terms[0]), float(max(terms[1], terms[0] * 1e-3, _LEAST_VARIANCE)), points


def _non_negative(columns: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Least squares over three terms, trying each set that may be positive. Importing scipy's would slow every run."""
    scales = np.linalg.norm(columns, axis=0) + 1e-30
    normal, pull = columns.T @ columns / np.outer(scales, scales) + 1e-12 * np.eye(3), target @ columns / scales
    # Terms that are left out are pinned to zero by a row of the identity.
    systems = np.where(_USED[:, None] & _USED[..., None], normal, np.eye(3))
    terms = np.linalg.solve(systems, (pull * _USED)[..., None])[..., 0]
    return terms[np.where(terms.min(1) >= 0, terms @ pull, -1).argmax()] / scales
