"""One capture, read once: tracked in short runs, measured for noise, and matched with its gyro log."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from burst.calibrate._clip import Clip
from burst.calibrate._noise import NoiseSamples, sample_noise
from burst.calibrate._tracking import Corners, follow
from burst.calibrate._units import in_radians
from burst.imu import (
    CameraImuCalibration,
    CameraPath,
    FrameTiming,
    estimate_translation,
    frame_timing,
    integrate,
    interpolate,
    nominal_calibration,
    synchronise,
    unlogged_s,
)
from burst.sensor import decode
from capture_format import Burst, CaptureError

_MOST_FRAMES = 150
_RUN_FRAMES = 10
_LEAST_CORNERS = 12


@dataclass(eq=False)
class Recording:
    capture: Burst
    noise: list[NoiseSamples] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    clips: list[Clip] = field(default_factory=list)
    unused: str | None = None
    """Why its motion cannot be used."""
    calibration: CameraImuCalibration | None = None
    """As synchronised, for a log in rad/s."""
    shift_gain: float = 1.0
    gyro_units: str | None = None
    """As the images decided, where the log does not say."""


def study(capture: Burst, progress: Callable[[float], None]) -> Recording:
    recording = Recording(capture, notes=list(capture.warnings))
    if not capture.frames:
        return recording
    if len(capture.frames) > _MOST_FRAMES:
        first = _liveliest(capture)
        recording.notes.append(f"frames {first} to {first + _MOST_FRAMES - 1} were used; --frames chooses others")
        capture = replace(capture, frames=capture.frames[first : first + _MOST_FRAMES])
    last = len(capture.frames) - 1
    ends = np.linspace(0, last, max(-(-last // (_RUN_FRAMES - 1)), 1) + 1).round().astype(int)
    runs, failure = [], None
    for first, final in pairwise(ends):  # neighbouring runs share a frame, so the motion has no break
        try:
            decoded = decode(replace(capture, frames=capture.frames[first : final + 1]))
        except CaptureError as error:
            failure = error
            recording.notes.append(f"frames {first} to {final} were left out: {error.file} {error.cause}")
            continue
        decoded_frames, unread = decoded.frames, decoded.skipped
        recording.notes += [f"{capture.frames[first + i].name} was left out: {why}" for i, why in unread.items()]
        runs.append((first + np.array([each.index for each in decoded_frames]), follow(decoded_frames)))
        recording.noise += sample_noise(decoded_frames, runs[-1][1])
        progress(final / max(last, 1))
    if failure and not runs:
        raise failure
    recording.unused = _match(recording, capture, runs)
    return recording


def _liveliest(capture: Burst) -> int:
    """Return the first frame of the stretch over which the gyro's rate changes most."""
    timing, gyro = frame_timing(capture), capture.gyro
    if timing is None or gyro is None or len(gyro.values) < 2:
        return 0
    time_s = (gyro.timestamp_ns - timing.origin_ns) * 1e-9 - nominal_calibration(capture).offset_s
    turned = interpolate(timing.start_s, time_s, integrate(time_s, gyro.values))
    jolts = np.sqrt(abs(np.diff(turned, 2, axis=0))).sum(1)
    return int(np.convolve(jolts, np.ones(_MOST_FRAMES - 2), "valid").argmax())


def _match(recording: Recording, capture: Burst, runs: list[tuple[np.ndarray, Corners]]) -> str | None:
    """Fill in the calibration and the clips, or say why not."""
    timing, calibration = frame_timing(capture), nominal_calibration(capture)
    if capture.gyro is None:
        return "there is no gyro log"
    if timing is None:
        return "the frames have no timestamps; --timestamps or --fps gives them"
    frames, steps_px = _longest_motion(runs, calibration)
    if len(frames) < min(4, len(capture.frames)):
        return "the frames show too little detail to follow"
    noise_px = float(np.median(np.sqrt(np.concatenate([corners.variance.ravel() for _, corners in runs] + [[1]])))) / 3
    sync = synchronise(capture, steps_px, sigma_px=noise_px, indices=frames)
    if sync.calibration is None:
        return sync.reason
    recording.notes += sync.notes
    calibration, degrees = sync.calibration, abs(sync.calibration.cam_from_gyro).max() < 0.1
    left, _, right = np.linalg.svd(calibration.cam_from_gyro)
    calibration, units = replace(calibration, cam_from_gyro=left @ right), "deg" if degrees else "rad"
    gyro = in_radians(capture.gyro, units)
    for indices, corners in runs:
        path = CameraPath(gyro, timing.take(indices), calibration)
        corners = replace(corners, seen=corners.seen & _logged(path, corners.reference)[:, None])
        if len(indices) > 2 and np.count_nonzero(corners.seen.sum(0) > 2) >= _LEAST_CORNERS:
            accelerometer = capture.accel and estimate_translation(capture.accel, path, corners.reference)
            recording.clips.append(
                Clip(corners, gyro, path.timing, accelerometer.translation_m if accelerometer else None)
            )
    recording.calibration, recording.shift_gain = calibration, sync.shift_gain
    recording.gyro_units = None if capture.gyro.units_known else units
    return None if recording.clips else "the gyro log covers too few frames with detail"


def _logged(path: CameraPath, reference: int) -> np.ndarray:
    """Tell which frames an unbroken log ties to the reference."""
    timing: FrameTiming = path.timing
    end_s = timing.start_s + timing.exposure_s + path.calibration.readout_s
    span_s = np.minimum(timing.start_s, timing.start_s[reference]), np.maximum(end_s, end_s[reference])
    return unlogged_s(path.time_s, *span_s) < 1e-3


def _longest_motion(
    runs: list[tuple[np.ndarray, Corners]], calibration: CameraImuCalibration
) -> tuple[np.ndarray, np.ndarray]:
    """Return the longest chain of followed frames, and the shift and roll along it, as `synchronise` takes them."""
    along = np.array(
        [1.0, 0] if calibration.readout_direction in ("down", "up") else [0, 1.0]
    )  # one scan line has no shear
    half_px = max(calibration.width, calibration.height) / 2
    chains: list[tuple[list[int], list[np.ndarray]]] = [([], [])]
    for indices, corners in runs:
        if not corners.seen.size:
            continue
        middle = corners.positions[corners.reference]
        reach_px = float((middle @ along).std()) + 1
        points = np.median(middle, 0) + np.outer([-reach_px, 0, reach_px], along)
        moved = [(index, corners.moved(points, frame)) for frame, index in enumerate(indices)]
        for (before, start), (after, end) in pairwise((index, at) for index, at in moved if at is not None):
            if chains[-1][0][-1:] != [before]:
                chains.append(([before], []))
            flow = end - start
            roll = (flow[2] - flow[0]) @ [-along[1], along[0]] / (2 * reach_px)
            shift = flow[1] - roll * (points[1] - calibration.principal_point_px)[::-1] * [-1, 1]
            chains[-1][0].append(after)
            chains[-1][1].append(np.append(shift, roll * half_px))
    frames, steps = max(chains, key=lambda chain: len(chain[0]))
    return np.array(frames, int), np.reshape(steps, (-1, 3))
