"""Fuses the images' evidence with the IMU's prior by ADMM (Karam 2019, equations 9.3 to 9.9).

The x block fits each frame's correction to its optical flow. The z block fits the clock offset, the rest of the
calibration and each frame's drift to those corrections. Both are weighted by their covariances,
so no λ is left to tune.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from burst._shared.admm import admm
from burst._shared.parallel import parallel_map
from burst.imu import CalibrationSigmas, perturb
from burst.motion._model import TERMS, GlobalMotion, basis, control_points
from burst.motion._normal_equations import NormalEquations, normal_equations
from burst.motion._prior import calibration_sensitivity, gap_covariance, parallax_sensitivity, process_noise
from burst.motion._tracks import Tracks

_GROUP = 20  # frames solved together; the cost of more grows with their cube
_UNKNOWN_PX = 30.0
_BIAS_PX = 0.008  # what aliasing and interpolation leave, however clean the frames


@dataclass(frozen=True, eq=False)
class MotionSolution:
    motion: GlobalMotion
    sigma_px: np.ndarray
    """Each frame's predicted RMS flow error."""
    residuals_px: np.ndarray
    """ADMM's primal and dual residuals per iteration."""
    calibration_change: np.ndarray
    """Since the start, in standard deviations of `CalibrationSigmas.vector`."""
    calibration_covariance: np.ndarray


@dataclass(frozen=True, eq=False)
class ImuPrior:
    sigmas: CalibrationSigmas
    sensitivity: np.ndarray
    """(frames, TERMS, values): to each value of the calibration, and last to the scene's nearness."""
    calibration_change: np.ndarray
    """How far the current calibration already is from the stated one, in standard deviations."""


def imu_prior(motion: GlobalMotion, sigmas: CalibrationSigmas, translation_m: np.ndarray | None) -> ImuPrior:
    assert motion.path
    travel_m = np.zeros((len(motion.corrections), 3)) if translation_m is None else translation_m
    parts = (
        calibration_sensitivity(motion.path, motion.reference, sigmas.vector()),
        parallax_sensitivity(travel_m, motion.calibration),
    )
    return ImuPrior(sigmas, np.concatenate(parts, -1), np.zeros_like(sigmas.vector()))


def solve_motion(
    tracks: Tracks, weights: np.ndarray, motion: GlobalMotion, time_s: np.ndarray, imu: ImuPrior | None
) -> MotionSolution:
    """Fuse the tracks with the prior, at one linearisation.

    The calibration is left as it is: `relinearise` moves it.
    """
    equations, count = normal_equations(tracks, motion, weights), len(time_s)
    sensitivity, expected = np.zeros((count, TERMS, 0)), np.zeros(0)
    if imu:
        sensitivity, expected = (
            imu.sensitivity,
            np.append(-imu.calibration_change, 0.3),
        )  # nearness in 1/m, give or take 1

    def solve(frames: np.ndarray) -> MotionSolution:
        part_equations = NormalEquations(equations.information[frames], equations.information_vector[frames])
        return _solve(part_equations, motion.take(frames), time_s[frames], sensitivity[frames], expected)

    stride = -(-count // _GROUP)  # interleaved, so that every group spans the burst
    groups = [np.union1d(np.arange(first, count, stride), [motion.reference]) for first in range(stride)]
    corrections, sigma_px, solved = np.zeros((count, TERMS)), np.zeros(count), parallel_map(solve, groups)
    for frames, part in zip(groups, solved, strict=True):
        corrections[frames], sigma_px[frames] = part.motion.corrections, part.sigma_px
    values = len(imu.calibration_change) if imu else 0
    step = np.mean([part.calibration_change for part in solved], 0)[:values]
    covariance = solved[0].calibration_covariance[:values, :values]
    return MotionSolution(replace(motion, corrections=corrections), sigma_px, solved[0].residuals_px, step, covariance)


def refit(motion: GlobalMotion, target: GlobalMotion) -> GlobalMotion:
    """Return `motion`, with the corrections that bring it closest to `target`."""
    points = control_points(motion.calibration)
    inverse, goal = np.linalg.pinv(basis(points, motion.calibration).reshape(-1, TERMS)), target.positions(points)
    for _ in range(2):
        change = (goal - motion.positions(points)).reshape(len(goal), -1) @ inverse.T
        motion = replace(motion, corrections=motion.corrections + change)
    return motion


def relinearise(solution: MotionSolution, imu: ImuPrior) -> tuple[GlobalMotion, ImuPrior]:
    """Return the same flow, with the calibration doing the share of it that the fusion found it should."""
    motion = solution.motion
    assert motion.path
    calibration = perturb(motion.calibration, solution.calibration_change * imu.sigmas.vector())
    moved = refit(replace(motion, calibration=calibration, path=motion.path.with_calibration(calibration)), motion)
    return moved, replace(imu, calibration_change=imu.calibration_change + solution.calibration_change)


def _solve(
    equations: NormalEquations, motion: GlobalMotion, time_s: np.ndarray, sensitivity: np.ndarray, expected: np.ndarray
) -> MotionSolution:
    count = len(time_s)
    information = equations.information + np.eye(TERMS) / _UNKNOWN_PX**2
    information_vector = equations.information_vector + np.einsum("fab,fb->fa", information, motion.corrections)
    columns = sensitivity.reshape(count * TERMS, -1)
    mean = columns @ expected

    # The tracks compare frames with each other, so they leave free a warp that all frames share.
    known = np.kron(np.ones((count, count)), np.eye(TERMS)) * _UNKNOWN_PX**2 + columns @ columns.T
    if motion.path:
        known += gap_covariance(motion.path)
    noise = _block_diagonal(np.linalg.inv(information))
    components, least = process_noise(motion, time_s)
    variances = _likeliest_variances(noise @ information_vector.ravel() - mean, known + noise, components, least)
    prior = known + np.tensordot(variances, components, 1)

    # With the mean information as the penalty, every direction converges at the same rate.
    rho = information.mean(0)
    from_images = np.linalg.inv(information + rho)
    gain = np.linalg.inv(prior + np.kron(np.eye(count), np.linalg.inv(rho)))
    solution = admm(
        lambda v: np.einsum("fab,fb->fa", from_images, information_vector + v @ rho),
        lambda v: (mean + prior @ (gain @ (v.ravel() - mean))).reshape(v.shape),
        motion.corrections,
        tolerance=1e-4,
        max_iterations=200,
        relaxation=1.5,
    )
    corrections = solution.z - solution.z[motion.reference]
    calibration_change = (
        expected + columns.T @ (solution.u @ rho).ravel()
    )  # the duals are the force that the images exert

    precision = np.linalg.inv(prior + noise)
    posterior = (noise - noise @ precision @ noise).reshape(count, TERMS, count, TERMS).swapaxes(1, 2)
    own, ref = posterior[np.arange(count), np.arange(count)], motion.reference
    relative = own + own[ref] - posterior[:, ref] - posterior[ref]
    flows = basis(control_points(motion.calibration), motion.calibration)
    sigma_px = np.sqrt(np.maximum(np.einsum("nca,fab,ncb->f", flows, relative, flows, optimize=True) / len(flows), 0))
    # What the terms cannot follow is a steady share of what they did: of the gyro's noise, or of the hand's tremor.
    unmodelled = 0.1 * variances[0] if motion.path else 0.01 * variances[4]
    sigma_px = np.sqrt(sigma_px**2 + (unmodelled + _BIAS_PX**2) * (np.arange(count) != ref))
    covariance = np.eye(len(expected)) - columns.T @ precision @ columns
    return MotionSolution(
        replace(motion, corrections=corrections), sigma_px, solution.residuals, calibration_change, covariance
    )


def _likeliest_variances(seen: np.ndarray, known: np.ndarray, components: np.ndarray, least: np.ndarray) -> np.ndarray:
    """Maximise the marginal likelihood over the kinds' variances, by MacKay's fixed point."""
    variances, flat = np.maximum(least, 0.01), components.reshape(len(components), -1)
    for _ in range(16):
        precision = np.linalg.inv(known + np.tensordot(variances, components, 1))
        force = precision @ seen
        ratio = (components @ force) @ force / np.maximum(flat @ precision.ravel(), 1e-30)
        variances = np.clip(variances * ratio, least, 1e7)
    return variances


def _block_diagonal(blocks: np.ndarray) -> np.ndarray:
    return np.einsum("fg,fab->fagb", np.eye(len(blocks)), blocks).reshape(len(blocks) * TERMS, -1)
