"""Boils each frame's tracks down to one small quadratic in its correction, with outliers voted out."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from burst.motion._model import TERMS, GlobalMotion, basis
from burst.motion._tracks import Tracks

_REGIONS = 4  # along each side
_FITTED = 12  # about how many of its terms a frame's fit is free to move


@dataclass(frozen=True, eq=False)
class NormalEquations:
    """Per frame, the images' cost of a change d to the correction is d' information d / 2 − pull' d."""

    information: np.ndarray
    information_vector: np.ndarray

    def best_change(self, sigma_px: np.ndarray) -> np.ndarray:
        """Solve for the best change, with a zero-mean prior of these deviations on the terms."""
        return np.linalg.solve(self.information + np.diag(sigma_px**-2.0), self.information_vector[..., None])[..., 0]


def normal_equations(tracks: Tracks, motion: GlobalMotion, weights: np.ndarray) -> NormalEquations:
    return _summed(*linearised(tracks, motion), weights)


def robust_weights(tracks: Tracks, motion: GlobalMotion, sigma_px: np.ndarray) -> np.ndarray:
    """Return (frames, patches) weights, low for subjects and parallax, and scaled so that the scatter is what they
    claim.
    """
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


def overdispersion(tracks: Tracks, motion: GlobalMotion, weights: np.ndarray) -> float:
    """Return by how much the variance of the fit exceeds what its weights claim, from what regions still disagree by.

    The weights take patches for independent. But neighbours share noise, and whatever the model cannot follow.
    """
    residual = linearised(tracks, motion)[1]
    spans = np.ptp(tracks.points, axis=0) + 1
    column, row = ((tracks.points - tracks.points.min(0)) / spans * _REGIONS).astype(int).T
    members = np.eye(_REGIONS**2)[row * _REGIONS + column].T
    weighted = tracks.sqrt_information.swapaxes(2, 3) * weights[..., None, None]
    pull = members @ (weighted @ residual[..., None])[..., 0]
    information = (members @ (weighted @ tracks.sqrt_information).reshape(len(pull), -1, 4)).reshape(*pull.shape, 2)
    inverse = np.linalg.inv(information + np.eye(2))  # a region that is not held to a pixel says nothing
    freedom = np.einsum("frab,frba->", inverse, information)
    left = max(freedom - _FITTED * len(pull), freedom / 4, 1e-9)
    return max(float(np.einsum("fra,frab,frb->", pull, inverse, pull)) / left, 1.0)


def _medians(values: np.ndarray, keep: np.ndarray) -> np.ndarray:
    """Return the (rows, 1) medians of the values to `keep` in each row; 0 where there are none."""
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
