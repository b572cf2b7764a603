"""Measures the lens's radial distortion from how the frames move."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from burst.motion._model import TERMS, GlobalMotion
from burst.motion._normal_equations import linearised
from burst.motion._tracks import Tracks

_SIGMA = np.array([0.15, 0.1])  # of the two terms, over phone lenses from ultra-wide to telephoto
_STEP = 1e-3
_FREE_PX = 30.0
_LEAST_MOVE_PX = 2.0  # the strongest lens bends a smaller move by under a twentieth of a pixel
_LEAST_CHI2, _LEAST_SHARE = 30.0, 0.1


def refined_barrel(
    tracks: Tracks, weights: np.ndarray, motion: GlobalMotion, *, against_mean: bool
) -> GlobalMotion | None:
    """Return the motion after one Gauss-Newton step on the lens's `barrel`, or None if it is to stay as it is.

    The step minimises the tracks' weighted squares over the two terms and every frame's correction. A barrel must
    remove more than noise could, and a tenth of what the corrections leave, which parallax and subjects do not give.
    One that no longer does so is set back to zero.
    """
    if abs(motion.corrections[:, [0, 3]]).max() < _LEAST_MOVE_PX:
        return None
    barrel, here = np.array(motion.calibration.barrel), motion.positions(tracks.points)
    moved = [_with_barrel(motion, barrel + step).positions(tracks.points) for step in np.eye(2) * _STEP]
    slopes = (np.stack(moved, -1) - here[..., None]) / _STEP
    if against_mean:  # such tracks cannot see a move that all frames share
        seen = tracks.sqrt_information.any((2, 3), keepdims=True)
        slopes -= (slopes * seen).sum(0) / np.maximum(seen.sum(0), 1)
    rows, residual = linearised(tracks, motion)
    rows = np.concatenate([rows, tracks.sqrt_information @ slopes, residual[..., None]], -1)
    rows = (rows * np.sqrt(weights)[..., None, None]).reshape(len(rows), -1, TERMS + 3)
    sums = rows.swapaxes(1, 2) @ rows

    # Eliminating each frame's correction leaves its Schur complement in the two terms and the residual.
    absorbed = np.linalg.solve(sums[:, :TERMS, :TERMS] + np.eye(TERMS) / _FREE_PX**2, sums[:, :TERMS, TERMS:])
    left = (sums[:, TERMS:, TERMS:] - sums[:, TERMS:, :TERMS] @ absorbed).sum(0)
    information_vector = left[:2, 2] - barrel / _SIGMA**2
    information = left[:2, :2] + np.diag(_SIGMA**-2)
    step = np.linalg.solve(information, information_vector)
    if (barrel + step) @ information @ (barrel + step) < max(_LEAST_CHI2, _LEAST_SHARE * left[2, 2]):
        step = -barrel
    elif step @ information_vector < _LEAST_CHI2 / 3:
        return None
    if not step.any() or (abs(barrel + step) > 4 * _SIGMA).any():
        return None
    change = -absorbed[..., :2] @ step
    change -= change[motion.reference]
    return replace(_with_barrel(motion, barrel + step), corrections=motion.corrections + change)


def _with_barrel(motion: GlobalMotion, barrel: np.ndarray) -> GlobalMotion:
    return replace(motion, calibration=replace(motion.calibration, barrel=(float(barrel[0]), float(barrel[1]))))
