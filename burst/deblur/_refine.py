"""Refines the blur against the frames, while holding it near the gyro's path (Karam 2019, equations 8.7 to 8.9).

A kernel is the time spent at each pose, so a trajectory of equally long steps keeps it non-negative and of sum 1.
Three things move the steps: the calibration, a bend of each frame's whole path, and a smaller one in each patch.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from burst.deblur._spectra import Cost, Spectra
from burst.deblur._trajectories import Viewpoints, blur_length_px
from burst.imu import CalibrationSigmas, CameraPath, perturb
from burst.numerics import convolutional_distance

_CALIBRATION_VALUES = [0, 1, 3, 4, 5, 6]
"""Of `CalibrationSigmas.vector`: clock offset, focal length, stabilisation and the three biases."""
_BENDS, _LOCAL_BENDS = 7, 3
_TETHER_NATS = 10.0
_EVALUATIONS = 25


def dct_basis(count: int, steps: int) -> np.ndarray:
    """Return (count, steps): a shift, a stretch, and ever finer bends of a trajectory, each of unit RMS."""
    phase = (np.arange(steps) + 0.5) / steps
    out = np.cos(np.pi * np.arange(count)[:, None] * phase) * np.sqrt(2)
    out[0], out[1] = 1, (phase - 0.5) * np.sqrt(12)
    return out


@dataclass(frozen=True, eq=False)
class Refinement:
    path: CameraPath
    path_coefficients: np.ndarray
    """(frames, waves, 2) in pixels."""
    local: np.ndarray
    """(patches, frames, waves, 2)."""
    cost: Cost
    offset_sigma_s: float


def centred_trajectories(view: Viewpoints, path: CameraPath, frames: Sequence[int], steps: int) -> np.ndarray:
    """Return (points, frames, steps, 2) trajectories about their centroids, which is where registration puts a blurred
    point.
    """
    trajectories = np.stack([view.trajectories(path, frame, steps) for frame in frames], 1)
    return trajectories - trajectories.mean(2, keepdims=True)


@dataclass(frozen=True, eq=False)
class Patches:
    spectra: Spectra
    view: Viewpoints
    kept_indices: list[int]
    """Of the frames, in the alignment; the reference is first."""
    steps: int

    def trajectories(self, path: CameraPath) -> np.ndarray:
        return centred_trajectories(self.view, path, self.kept_indices, self.steps)


class GyroPathPenalty:
    """The cost of equation 8.9: a kernel's mean distance from the gyro's path, read off a distance transform."""

    def __init__(self, trajectory: np.ndarray, freedom: float) -> None:
        self.trajectory, length_px = trajectory, float(blur_length_px(trajectory))
        self.spacing_px = max(length_px / 40, 0.25)
        self.slack_px = 0.3 + freedom * length_px
        self.corner = trajectory.min(0) - 24 * self.spacing_px
        at = np.linspace(0, len(trajectory) - 1, 16 * len(trajectory))
        x, y = (
            np.rint(np.interp(at, range(len(trajectory)), each)).astype(int) for each in self._on_grid(trajectory).T
        )
        mask = np.zeros((y.max() + 25, x.max() + 25), bool)
        mask[y, x] = True
        distance_px = convolutional_distance(mask, smoothing=1.0) * self.spacing_px
        self.map = np.hypot(distance_px / self.slack_px, 1)  # rounded off at the path, so that it has a slope

    def _on_grid(self, points: np.ndarray) -> np.ndarray:
        return (points - self.corner) / self.spacing_px

    def __call__(self, moves: np.ndarray) -> tuple[float, np.ndarray]:
        at = np.clip(self._on_grid(self.trajectory + moves), 0, np.array(self.map.shape[::-1]) - 1.001)
        (x, y), (u, v) = at.astype(int).T, (at % 1).T
        a, b, c, d = self.map[y, x], self.map[y, x + 1], self.map[y + 1, x], self.map[y + 1, x + 1]
        upper, lower = a + (b - a) * u, c + (d - c) * u
        slopes = np.column_stack([(b - a) * (1 - v) + (d - c) * v, lower - upper]) / self.spacing_px
        return _TETHER_NATS * float(np.mean(upper + (lower - upper) * v)), _TETHER_NATS * slopes / len(moves)


def refine(
    patches: Patches,
    path: CameraPath,
    sigmas: CalibrationSigmas,
    freedom: float,
    path_coefficients: np.ndarray | None = None,
) -> Refinement:
    """Fit the calibration, and let each path bend by about `freedom` times its length, from these coefficients on."""
    spectra, steps, deviations = patches.spectra, patches.steps, sigmas.vector()

    def moved(change: np.ndarray) -> CameraPath:
        full = np.zeros_like(deviations)
        full[_CALIBRATION_VALUES] = change
        return path.with_calibration(perturb(path.calibration, full * deviations))

    base, shapes = patches.trajectories(path), dct_basis(_BENDS, steps)
    by_calibration = (
        np.stack([patches.trajectories(moved(0.02 * unit)) - base for unit in np.eye(len(_CALIBRATION_VALUES))]) / 0.02
    )
    earlier = np.zeros((len(patches.kept_indices), _BENDS, 2)) if path_coefficients is None else path_coefficients
    base += shapes.T @ earlier
    start = spectra.cost(base, settle=4, slopes=True)
    tethers = [GyroPathPenalty(trajectory, freedom) for trajectory in base.mean(0)] if freedom else []

    # Each unknown's prior deviation; one of 0 holds it still. The reference's centroid is where everything else is.
    length_px = np.median(blur_length_px(base), 0)[:, None, None] + 4 * spectra.step_px
    order = np.maximum(np.arange(_BENDS), 1)[:, None]
    bend_px = np.ones(2) * freedom * length_px / order
    local_px = np.ones((len(base), 1, 1, 2)) * 0.4 * min(freedom, 0.08) * length_px / order[:_LOCAL_BENDS] ** 2
    bend_px[:, 0], local_px[:, :, 0] = 0, 0.5 * spectra.step_px
    local_px[:, 0, 0] = 0
    prior = np.concatenate([np.ones(len(by_calibration)), bend_px.ravel(), local_px.ravel()])
    curvature = np.concatenate(
        [
            np.einsum("rpfsc,pf->r", by_calibration**2, start.curvature) / steps,
            np.broadcast_to(start.curvature.sum(0)[:, None, None], bend_px.shape).ravel(),
            np.broadcast_to(start.curvature[..., None, None], local_px.shape).ravel(),
        ]
    )
    scale = 1 / np.sqrt(1 + 0.5 * curvature * prior**2)

    def unpacked(x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        calibration, path_coefficients, local = np.split(
            x * scale * prior, [len(by_calibration), len(by_calibration) + bend_px.size]
        )
        return calibration, path_coefficients.reshape(bend_px.shape), local.reshape(local_px.shape)

    def evaluated(x: np.ndarray) -> tuple[Cost, np.ndarray]:
        calibration, path_coefficients, local = unpacked(x)
        moves = shapes.T @ path_coefficients
        trajectories = base + np.tensordot(calibration, by_calibration, 1) + moves + shapes[:_LOCAL_BENDS].T @ local
        return spectra.cost(trajectories, slopes=True), moves

    def objective(x: np.ndarray) -> tuple[float, np.ndarray]:
        cost, moves = evaluated(x)
        nats, by_move = cost.nats.sum() + np.sum((x * scale) ** 2) / 2, cost.gradient.sum(0)
        for frame, tether in enumerate(tethers):
            distance, slopes = tether(moves[frame])
            nats += distance
            by_move[frame] += slopes
        parts = np.tensordot(by_calibration, cost.gradient, 4), shapes @ by_move, shapes[:_LOCAL_BENDS] @ cost.gradient
        return nats - start.nats.sum(), (np.concatenate([part.ravel() for part in parts]) * prior + x * scale) * scale

    options = {"maxfun": _EVALUATIONS, "maxiter": _EVALUATIONS, "maxls": 6, "ftol": 2e-3}
    x = minimize(objective, np.zeros(len(prior)), jac=True, method="L-BFGS-B", options=options).x
    calibration, path_coefficients, local = unpacked(x)
    cost = evaluated(x)[0]
    sigma_s = np.inf
    if not freedom:
        sigma_s = sigmas.offset_s * _first_sigma(
            spectra, base + np.tensordot(calibration, by_calibration, 1), by_calibration, scale, cost
        )
    return Refinement(moved(calibration), earlier + path_coefficients, local, cost, float(sigma_s))


def _first_sigma(
    spectra: Spectra, trajectories: np.ndarray, by_calibration: np.ndarray, scale: np.ndarray, cost: Cost
) -> float:
    """Return the first calibration value's deviation: by the curvature, or by how the patches disagree if that
    is more.
    """

    def pulls(trajectories: np.ndarray) -> np.ndarray:
        trial = replace(spectra, envelope=spectra.envelope.copy())
        return np.einsum("rpfsc,pfsc->pr", by_calibration, trial.cost(trajectories, settle=2, slopes=True).gradient)

    here = pulls(trajectories)
    path_coefficients = np.array(
        [
            (pulls(trajectories + 3 * size * move) - here).sum(0) / (3 * size)
            for size, move in zip(scale, by_calibration, strict=False)
        ]
    )
    values, axes = np.linalg.eigh((path_coefficients + path_coefficients.T) / 2)
    covariance = axes / (np.maximum(values, 0) + 1) @ axes.T
    scatter = (here - here.mean(0)) @ covariance[0]
    return float(np.sqrt(covariance[0, 0] + 2 * np.sum(scatter**2)))
