"""From coarse alignment to the fused motion: track, synchronise the clocks, fuse, and track again."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from burst.imu import CameraPath, ClockSync, Inertia, Shutter, inertia, noise_density, synchronise
from burst.motion._coarse import STEP_SIGMA_PX
from burst.motion._evidence import robust_weights
from burst.motion._fuse import Fusion, ImuPrior, advanced, fuse, imu_prior, refit
from burst.motion._model import GlobalMotion, control_points, normalised
from burst.motion._patches import WINDOW, Plane
from burst.motion._prior import RigDoubt
from burst.motion._tracks import Tone, Tracks, track
from capture_format import ImuLog

_HOPELESS_PX = 5.0
_FREE_PX = np.maximum(STEP_SIGMA_PX, 0.5)


@dataclass(frozen=True, eq=False)
class Logs:
    """The IMU's side of a burst."""

    gyro: ImuLog
    accel: ImuLog | None
    shutter: Shutter
    doubt: RigDoubt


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
    inertia: Inertia | None = None
    tracks: Tracks | None = None
    weights: np.ndarray | None = None


def register(
    planes: Sequence[Plane], points: np.ndarray, tone: Tone, motion: GlobalMotion, logs: Logs | str, passes: int
) -> Registration:
    """Refine a coarse `motion` on the patches at `points`. In place of logs, give the reason why there are none."""
    count = len(planes)
    if count == 1 or min(planes[0].shape[:2]) < WINDOW + 4:
        sync = ClockSync(reason=logs if isinstance(logs, str) else "one frame, or tiny ones, show no motion to match")
        return Registration(motion, np.zeros(count), sync, np.zeros((0, 2)), np.zeros((0, 3)))
    time_s = np.arange(count) / 30 if isinstance(logs, str) else logs.shutter.middle_s(motion.rig)

    def measure(motion: GlobalMotion, sigma: float) -> tuple[Tracks, np.ndarray]:
        tracks = track(planes, points, motion.positions(points), tone, sigma=sigma, against=None)
        return tracks, robust_weights(tracks, motion, _FREE_PX * planes[0].factor)

    tracks, weights = measure(motion, 1.2)
    fusion = fuse(tracks, weights, motion, time_s, None)
    steps_px, error_px = _steps_px(fusion.motion), float(np.median(np.delete(fusion.sigma_px, motion.reference)))
    if isinstance(logs, str):
        sync = ClockSync(reason=logs)
    elif error_px > _HOPELESS_PX:
        sync = ClockSync(reason="the frames' own motion is too uncertain to match the gyro log against")
    else:
        sync = synchronise(steps_px, error_px / 4, logs.gyro, logs.shutter, motion.rig)

    motion, imu, felt = fusion.motion, None, None
    if sync.rig and isinstance(logs, Logs):
        motion, imu, felt = _with_gyro(motion, sync, logs)
        motion, imu = advanced(fuse(tracks, weights, motion, time_s, imu), imu)
    for remaining in reversed(range(passes)):
        tracks, weights = measure(motion, 0.8)
        fusion = fuse(tracks, weights, motion, time_s, imu)
        motion, imu = advanced(fusion, imu) if imu and remaining else (fusion.motion, imu)
    if imu:
        sync = _refined(sync, fusion, imu)
    return Registration(motion, fusion.sigma_px, sync, fusion.residuals_px, steps_px, felt, tracks, weights)


def _with_gyro(motion: GlobalMotion, sync: ClockSync, logs: Logs) -> tuple[GlobalMotion, ImuPrior, Inertia | None]:
    assert sync.rig
    rig = sync.rig
    if logs.doubt.focal_share > 0.1 and sync.shift_gain > 0.5:
        rig = replace(rig, focal_px=rig.focal_px * sync.shift_gain)
    elif logs.doubt.stabilised > 0.1 or abs(1 - sync.shift_gain - rig.stabilised) > 0.1:
        rig = replace(rig, stabilised=1 - sync.shift_gain)
    noise = max(rig.gyro_noise_rad_per_root_s, noise_density(logs.gyro, logs.shutter, rig))
    rig = replace(rig, gyro_noise_rad_per_root_s=noise)
    path = CameraPath(logs.gyro, logs.shutter, rig)
    felt = inertia(logs.accel, path, motion.reference) if logs.accel else None
    doubt = replace(logs.doubt, offset_s=float(np.hypot(3 * sync.sigma_s, logs.doubt.offset_s)))
    motion = refit(GlobalMotion(rig, motion.reference, np.zeros_like(motion.corrections), path), motion)
    return motion, imu_prior(motion, doubt, felt.translation_m if felt else None), felt


def _refined(sync: ClockSync, fusion: Fusion, imu: ImuPrior) -> ClockSync:
    rig = advanced(fusion, imu)[0].rig
    path = fusion.motion.path
    assert path
    fitted_s = imu.doubt.offset_s * np.sqrt(max(fusion.rig_covariance[0, 0], 0))
    # A streak is matched nearer to its densest part than to its centre, which shifts it in time.
    smeared_s = 0.03 * np.median([min(path.blur_px(f) / 10, 1) * s for f, s in enumerate(path.shutter.exposure_s)])
    return replace(sync, rig=rig, sigma_s=float(np.hypot(fitted_s, smeared_s)))


def _steps_px(motion: GlobalMotion) -> np.ndarray:
    """Shift and roll from each frame to the next, near the image's centre."""
    rig = motion.rig
    points = (control_points(rig) + rig.principal_point_px) / 2
    u, v = normalised(points, rig).T
    moves = np.diff(motion.positions(points), axis=0)
    shift = moves.mean(1)
    # A rolling shutter shears the frame, so roll is read only from how the scan lines themselves tilt.
    if rig.readout_direction in ("down", "up"):
        roll = (moves[..., 1] - shift[:, 1:]) @ u / (u @ u)
    else:
        roll = -(moves[..., 0] - shift[:, :1]) @ v / (v @ v)
    return np.column_stack([shift, roll])
