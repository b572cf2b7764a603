"""From coarse alignment to the fused motion: track, synchronise the clocks, fuse, and track again."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from burst.imu import (
    AccelerometerEstimate,
    CameraPath,
    ClockSync,
    estimate_translation,
    noise_density,
)
from burst.motion._barrel import refined_barrel
from burst.motion._coarse import STEP_SIGMA_PX, CoarseAlignment
from burst.motion._logs import Logs
from burst.motion._model import GlobalMotion, control_points, normalised
from burst.motion._normal_equations import overdispersion, robust_weights
from burst.motion._patches import WINDOW, Plane
from burst.motion._solve import ImuPrior, MotionSolution, imu_prior, refit, relinearise, solve_motion
from burst.motion._tracks import SqrtTransform, Tracks, track

_HOPELESS_PX = 5.0
_LENS_ROUNDS = 3
_OPTIMISM = 1.25  # errors that all regions share; the median in `benchmarks/soak.py`
_FREE_PX = np.maximum(STEP_SIGMA_PX, 0.5)


@dataclass(frozen=True, eq=False)
class Registration:
    motion: GlobalMotion
    sigma_px: np.ndarray
    sync: ClockSync
    """Refined by the fusion, where the log is used."""
    residuals_px: np.ndarray
    """ADMM's primal and dual residuals in its last solve."""
    steps_px: np.ndarray
    """The image motion that the clocks were synchronised on."""
    accelerometer: AccelerometerEstimate | None = None
    tracks: Tracks | None = None
    weights: np.ndarray | None = None
    scatter: float = 1.0
    """How many times `sigma_px` exceeds the fit's own deviation, as it does under blur and parallax."""

    def take(self, frames: list[int]) -> Registration:
        """Return the registration of these frames alone. The reference is one of them."""
        rows = np.array(frames)
        return replace(
            self,
            motion=self.motion.take(rows),
            sigma_px=self.sigma_px[rows],
            tracks=self.tracks and self.tracks.take(rows),
            weights=None if self.weights is None else self.weights[rows],
        )


def refine_motion(
    planes: Sequence[Plane],
    points: np.ndarray,
    transform: SqrtTransform,
    coarse: CoarseAlignment,
    logs: Logs,
    passes: int,
) -> Registration:
    """Refine a `coarse` alignment on the patches at `points`."""
    count, motion = len(planes), coarse.motion
    if count == 1 or min(planes[0].shape[:2]) < WINDOW + 4:
        sync = logs.synchronised(np.zeros((count - 1, 3)), 1.0, "one frame, or tiny ones, show no motion to match")
        return Registration(motion, np.zeros(count), sync, np.zeros((0, 2)), np.zeros((0, 3)))
    time_s = logs.timing.middle_s(motion.calibration) if logs.timing else np.arange(count) / 30

    def measure(motion: GlobalMotion, sigma: float) -> tuple[Tracks, np.ndarray]:
        tracks = track(planes, points, motion.positions(points), transform, sigma=sigma, against=None)
        return tracks, robust_weights(tracks, motion, _FREE_PX * planes[0].factor)

    tracks, weights = measure(motion, 1.2)
    solution = solve_motion(tracks, weights, motion, time_s, None)
    if any(motion.calibration.barrel) or refined_barrel(tracks, weights, motion, against_mean=True):
        # Frames that are still out of place can imitate a lens, so it is judged again once they have settled.
        for _ in range(_LENS_ROUNDS):
            tracks, weights = measure(solution.motion, 1.2)
            bent = refined_barrel(tracks, weights, solution.motion, against_mean=True)
            solution = solve_motion(tracks, weights, bent or solution.motion, time_s, None)
            if bent is None:
                break
    steps_px, error_px = _steps_px(solution.motion), float(np.median(np.delete(solution.sigma_px, motion.reference)))
    hopeless = "the frames' own motion is too uncertain to match the gyro log against"
    sync = logs.synchronised(steps_px, error_px / 4, hopeless if error_px > _HOPELESS_PX else None)

    motion, imu, accelerometer = solution.motion, None, None
    if sync.calibration:
        motion, imu, accelerometer = _with_gyro(motion, sync, logs)
        motion, imu = relinearise(solve_motion(tracks, weights, motion, time_s, imu), imu)
    for remaining in reversed(range(passes)):
        tracks, weights = measure(motion, 0.8)
        solution = solve_motion(tracks, weights, motion, time_s, imu)
        motion, imu = relinearise(solution, imu) if imu and remaining else (solution.motion, imu)
    if imu and not logs.prior.offset_is_known:
        sync = _refined(sync, solution, imu)
    doubt_px = np.where(coarse.from_gyro & (imu is not None), 0, coarse.doubt_px)
    scatter = _OPTIMISM * overdispersion(tracks, motion, weights) ** 0.5
    return Registration(
        motion,
        np.hypot(solution.sigma_px * scatter, doubt_px),
        sync,
        solution.residuals_px,
        steps_px,
        accelerometer,
        tracks,
        weights,
        scatter,
    )


def _with_gyro(
    motion: GlobalMotion, sync: ClockSync, logs: Logs
) -> tuple[GlobalMotion, ImuPrior, AccelerometerEstimate | None]:
    gyro, accel, timing = logs.capture.gyro, logs.capture.accel, logs.timing
    assert sync.calibration and gyro and timing
    calibration = replace(sync.calibration, barrel=motion.calibration.barrel)
    if logs.prior.sigmas.focal_share > 0.1 and sync.shift_gain > 0.5:
        calibration = replace(calibration, focal_px=calibration.focal_px * sync.shift_gain)
    elif logs.prior.sigmas.ois_gain > 0.1 or abs(1 - sync.shift_gain - calibration.ois_gain) > 0.1:
        calibration = replace(calibration, ois_gain=1 - sync.shift_gain)
    noise = max(calibration.gyro_noise_rad_per_root_s, noise_density(gyro, timing, calibration))
    calibration = replace(calibration, gyro_noise_rad_per_root_s=noise)
    path = CameraPath(gyro, timing, calibration)
    accelerometer = estimate_translation(accel, path, motion.reference) if accel else None
    sigmas = replace(logs.prior.sigmas, offset_s=float(np.hypot(3 * sync.sigma_s, logs.prior.sigmas.offset_s)))
    motion = refit(GlobalMotion(calibration, motion.reference, np.zeros_like(motion.corrections), path), motion)
    return motion, imu_prior(motion, sigmas, accelerometer.translation_m if accelerometer else None), accelerometer


def _refined(sync: ClockSync, solution: MotionSolution, imu: ImuPrior) -> ClockSync:
    calibration = relinearise(solution, imu)[0].calibration
    path = solution.motion.path
    assert path
    fitted_s = imu.sigmas.offset_s * np.sqrt(max(solution.calibration_covariance[0, 0], 0))
    # A streak is matched nearer to its densest part than to its centre, which shifts it in time.
    smeared_s = 0.03 * np.median([min(path.blur_px(f) / 10, 1) * s for f, s in enumerate(path.timing.exposure_s)])
    return replace(sync, calibration=calibration, sigma_s=float(np.hypot(fitted_s, smeared_s)))


def _steps_px(motion: GlobalMotion) -> np.ndarray:
    """Shift and roll from each frame to the next, near the image's centre."""
    calibration = motion.calibration
    points = (control_points(calibration) + calibration.principal_point_px) / 2
    u, v = normalised(points, calibration).T
    moves = np.diff(motion.positions(points), axis=0)
    shift = moves.mean(1)
    # A rolling shutter shears the frame, so roll is read only from how the scan lines themselves tilt.
    if calibration.readout_direction in ("down", "up"):
        roll = (moves[..., 1] - shift[:, 1:]) @ u / (u @ u)
    else:
        roll = -(moves[..., 0] - shift[:, :1]) @ v / (v @ v)
    return np.column_stack([shift, roll])
