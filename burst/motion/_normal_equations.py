"""Boils each frame's tracks down to one small quadratic in its correction, with outliers voted out."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from burst.motion._model import TERMS, GlobalMotion, basis
from burst.motion._tracks import Tracks


@dataclass(frozen=True, eq=False)
class NormalEquations:
    """Per frame, the images' cost of a change d to the correction is d' information d / 2 − pull' d."""

    information: np.ndarray
    information_vector: np.ndarray

    def best_change(self, sigma_px: np.ndarray) -> np.ndarray:
        """With a zero-mean prior of these deviations on the terms."""
        return np.linalg.solve(self.information + np.diag(sigma_px**-2.0), self.information_vector[..., None])[..., 0]


def normal_equations(tracks: Tracks, motion: GlobalMotion, weights: np.ndarray) -> NormalEquations:
    return _summed(*linearised(tracks, motion), weights)


def robust_weights(tracks: Tracks, motion: GlobalMotion, sigma_px: np.ndarray) -> np.ndarray:
    """(frames, patches): low for subjects and parallax, and scaled so that the scatter is what the weights claim."""
    rows, whitened_residual = linearised(tracks, motion)
    firmness = np.sqrt((tracks.sqrt_information**2).sum((2, 3)))
    # Patches that hold only noise must not set the scatter, or they would outvote a lone light in a black sky.
    typical = (firmness**2).sum(1, keepdims=True) / (firmness.sum(1, keepdims=True) + 1e-9)
    telling = firmness > 0.15 * typical + 1e-9
    misfit = whitened_residual
    for _ in range(5):
        squared = (misfit**2).sum(-1)
        scale = np.maximum(_medians(squared, telling) / 1.386, 0.3)  # 1.386 is the median of chi² with 2 degrees
        weights = 1 / (scale * (1 + (squared / scale / 10) ** 2))
        change = _summed(rows, whitened_residual, weights).best_change(sigma_px)
        misfit = whitened_residual - (rows.reshape(len(rows), -1, TERMS) @ change[..., None]).reshape(
            whitened_residual.shape
        )
    return weights


def _medians(values: np.ndarray, keep: np.ndarray) -> np.ndarray:
    """(rows, 1), of the values to `keep` in each row; 0 where there are none."""
    ordered, count = np.sort(np.where(keep, values, np.inf)), keep.sum(1, keepdims=True)
    middle = np.take_along_axis(ordered, np.hstack([count - 1, count]) // 2, 1)
    return np.where(count, middle.mean(1, keepdims=True), 0)


def linearised(tracks: Tracks, motion: GlobalMotion) -> tuple[np.ndarray, np.ndarray]:
    """Return the tracks' whitened Jacobian in the corrections, and their whitened residual at `motion`."""
    moved = motion.positions(tracks.points) - tracks.predicted_px
    whitened_residual = tracks.whitened_residual - np.einsum("fjab,fjb->fja", tracks.sqrt_information, moved)
    return tracks.sqrt_information @ basis(tracks.points, motion.calibration), whitened_residual


def _summed(rows: np.ndarray, whitened_residual: np.ndarray, weights: np.ndarray) -> NormalEquations:
    weighted = (rows * weights[..., None, None]).reshape(len(rows), -1, TERMS).swapaxes(1, 2)
    information = weighted @ rows.reshape(len(rows), -1, TERMS)
    return NormalEquations(information, (weighted @ whitened_residual.reshape(len(rows), -1, 1))[..., 0])
