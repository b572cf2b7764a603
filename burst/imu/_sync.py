"""Finds the clock offset, and if need be the gyro's axes and unit, at which the log explains the image motion.

Each reading of the log is scored by its Bayes factor against "the log is unrelated". The mean rate is left out on both
sides, since bias and steady travel can mimic it. The posterior over offsets gives the answer, or the refusal.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import permutations, product

import numpy as np
from numpy.typing import ArrayLike

from burst.imu._calibration import CameraImuCalibration, FrameTiming, frame_timing
from burst.imu._path import excerpt, integrate, interpolate, unlogged_s
from burst.imu._prior import CameraPrior, camera_prior
from capture_format import Burst, CaptureError, ImuLog

_NEAR_S, _NEAR_STEP_S, _FAR_STEP_S = 0.22, 0.001, 0.004
_MIN_LOG_EVIDENCE = 6.0
_MIN_EXPLAINED = 0.7
_SHIFT_GAINS, _ROLL_GAINS = (0.0, 3.0), (0.8, 1.25)  # stabilisation and focal length change shifts, never roll


@dataclass(frozen=True, eq=False, kw_only=True)
class ClockSync:
    """The clock offset and calibration under which the gyro log explains the frames, or why there is none."""

    calibration: CameraImuCalibration | None = None
    sigma_s: float = np.inf
    """The offset's standard deviation."""
    shift_gain: float = 1.0
    """Image shift over the shift that `calibration` predicts."""
    reason: str | None = None
    """Why the log was refused; None where it was accepted."""
    notes: tuple[str, ...] = ()
    """What was worked out rather than read."""
    offsets_s: np.ndarray | None = None
    misfit_px: np.ndarray | None = None
    """RMS unexplained motion at each of `offsets_s`."""

    @property
    def offset_s(self) -> float | None:
        """The IMU's stamp minus the camera's stamp of the same instant; None where the log was refused."""
        return float(self.calibration.offset_s) if self.calibration else None


def image_turns_px(path_turns: np.ndarray, calibration: CameraImuCalibration) -> np.ndarray:
    """Convert camera turns (..., 3) in radians to what the image shows: x shift, y shift, and roll at half the long
    side.
    """
    pitch, yaw, roll = np.moveaxis(path_turns, -1, 0)
    return np.stack(
        [
            -yaw * calibration.focal_px,
            pitch * calibration.focal_px,
            -roll * max(calibration.width, calibration.height) / 2,
        ],
        -1,
    )


def predicted_steps_px(
    gyro: ImuLog, timing: FrameTiming, calibration: CameraImuCalibration, offsets_s: np.ndarray
) -> np.ndarray | None:
    """Return (offsets, steps, 3): the image motion from frame to frame that the log predicts at each clock offset.

    The motion is as in `image_turns_px`. It is None where the log is nearly empty or the frames are not in order.
    """
    if len(gyro.timestamp_ns) < 4 or len(timing.start_s) < 2 or np.diff(timing.start_s).min() <= 0:
        return None
    turns = _logged_turns(gyro, timing, calibration, offsets_s)[0] @ calibration.cam_from_gyro.T
    return image_turns_px(turns - calibration.bias_rad_s * np.diff(timing.start_s)[:, None], calibration)


def _logged_turns(
    gyro: ImuLog, timing: FrameTiming, calibration: CameraImuCalibration, offsets_s: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the logged turn between frames, (offsets, steps, 3), and whether the log covers each."""
    middle_s, exposure_s = timing.middle_s(calibration), timing.exposure_s
    span_s = middle_s[0] - exposure_s[0] + offsets_s[0], middle_s[-1] + exposure_s[-1] + offsets_s[-1]
    time_s, rate = excerpt(gyro, timing.origin_ns, *span_s)
    angle, at_s = integrate(time_s, rate), middle_s + offsets_s[:, None]
    count = int(np.clip(exposure_s.max() / 0.01, 1, 24))
    phases = (np.arange(count) + 0.5) / count - 0.5
    mean = sum(interpolate(at_s + phase * exposure_s, time_s, angle) for phase in phases) / count
    missing_s = unlogged_s(time_s, (at_s - exposure_s / 2)[:, :-1], (at_s + exposure_s / 2)[:, 1:])
    return np.diff(mean, axis=1), (missing_s < 0.02 * np.diff(middle_s)).astype(float)


def missing_log(capture: Burst) -> str | None:
    """Say why a capture has nothing to synchronise, or return None if it has."""
    if capture.gyro is None:
        return "there is no gyro log"
    return None if frame_timing(capture) else "the frames have no timestamps; --timestamps or --fps gives them"


def synchronise(
    capture: Burst,
    image_motion_px: ArrayLike,
    *,
    sigma_px: float,
    prior: CameraPrior | None = None,
    indices: ArrayLike | None = None,
) -> ClockSync:
    """Find the offset between the IMU's clock and the camera's, by matching the gyro log to the image motion.

    `image_motion_px` is (frames − 1, 3): from each frame to the next, the scene's shift along x and y, and its
    clockwise roll as pixels at half the long side. `sigma_px` is their error. `indices` names the frames, where they
    are not all of the capture's. A log that does not fit is refused: the result then has a `reason` and no offset.
    """
    gyro, timing, prior = capture.gyro, frame_timing(capture), prior or camera_prior(capture)
    if gyro is None or timing is None:
        return ClockSync(reason=missing_log(capture))
    steps_px = np.asarray(image_motion_px, float)
    timing = timing if indices is None else timing.take(np.asarray(indices))
    if steps_px.shape != (shape := (len(timing.start_s) - 1, 3)) or not np.isfinite(steps_px).all():
        remedy = f"Give finite numbers of shape {shape}: a row from each frame to the next"
        raise CaptureError("image_motion_px", f"has shape {steps_px.shape}, or is not finite", remedy)
    solve = _at_known_offset if prior.offset_is_known else _searched
    return solve(steps_px, sigma_px, gyro, timing, prior.calibration)


def _at_known_offset(
    steps_px: np.ndarray, noise_px: float, gyro: ImuLog, timing: FrameTiming, calibration: CameraImuCalibration
) -> ClockSync:
    """Take the offset as given. Where the frames show enough motion, they still decide the log's axes and gain."""
    time_s = (gyro.timestamp_ns - timing.origin_ns) * 1e-9 - calibration.offset_s
    first_s, last_s = timing.start_s.min(), (timing.start_s + timing.exposure_s).max() + calibration.readout_s
    if len(time_s) < 4 or time_s[0] > last_s or time_s[-1] < first_s:
        return ClockSync(reason="at the given clock offset the gyro log does not cover the frames")
    found = _searched(steps_px, noise_px, gyro, timing, calibration)
    if found.calibration is None:
        return replace(found, calibration=calibration, sigma_s=0.0, reason=None)
    notes = found.notes
    if abs(found.calibration.offset_s - calibration.offset_s) > 5 * found.sigma_s + 0.002:
        notes += (f"The frames suggest a clock offset of {found.calibration.offset_s * 1e3:.1f} ms, not the one given",)
    calibration = replace(found.calibration, offset_s=calibration.offset_s)
    return replace(found, calibration=calibration, sigma_s=0.0, notes=notes)


def _searched(
    steps_px: np.ndarray, noise_px: float, gyro: ImuLog, timing: FrameTiming, calibration: CameraImuCalibration
) -> ClockSync:
    if len(steps_px) < 3:
        return ClockSync(reason="fewer than four frames cannot fix the clock offset")
    if len(gyro.timestamp_ns) < 4 or np.diff(timing.start_s).min() <= 0:
        return ClockSync(reason="the gyro log is nearly empty, or frames share a timestamp")
    search = _Search(steps_px, max(noise_px, 0.02), gyro, timing, calibration)
    near = search.over(calibration.offset_s + np.arange(-_NEAR_S, _NEAR_S, _NEAR_STEP_S))
    first_s, last_s = (gyro.timestamp_ns[[0, -1]] - timing.origin_ns) * 1e-9 - timing.start_s[[-1, 0]]
    if near.calibration is not None:
        return near
    varied_px = np.sqrt(np.mean(search.centred(steps_px[None], np.ones((1, len(steps_px)))) ** 2))
    if varied_px < max(5 * search.noise_px, 0.25 * np.sqrt(np.mean(steps_px**2))):
        return replace(near, reason="the camera was still or turned steadily, so the clock offset cannot be seen")
    # Clocks that differ at all can differ by anything. Sharing one is likelier, so this search must be surer.
    far = search.over(np.arange(first_s, last_s, _FAR_STEP_S), log_prior=-5.0)
    if far.calibration is None:
        return near if first_s < calibration.offset_s < last_s else far
    note = f"The gyro log is on another clock; it was matched {far.calibration.offset_s:.3f} s from the frames' stamps"
    return replace(far, notes=(*far.notes, note))


class _Search:
    def __init__(
        self,
        steps_px: np.ndarray,
        noise_px: float,
        gyro: ImuLog,
        timing: FrameTiming,
        calibration: CameraImuCalibration,
    ) -> None:
        self.steps_px, self.noise_px, self.gyro, self.timing, self.calibration = (
            steps_px,
            noise_px,
            gyro,
            timing,
            calibration,
        )
        self.durations_s = np.diff(timing.middle_s(calibration))

    def over(self, offsets_s: np.ndarray, log_prior: float = 0.0) -> ClockSync:
        readings = list(self._readings())
        matrices, log_weights = map(np.array, zip(*readings, strict=True))
        # Only each block's best offsets matter; a day's log has too many to keep them all.
        blocks = np.array_split(offsets_s, -(-offsets_s.size * max(len(self.steps_px), len(readings)) // 200_000))
        peak, best = -np.inf, (0, offsets_s[0])
        kept: list[tuple[int, np.ndarray, np.ndarray]] = []
        for block in blocks:
            scores = self._fit(*self._turns(block), matrices)[0] + log_weights[:, None]
            for index, score in enumerate(scores):
                if score.max() > peak:
                    peak, best = score.max(), (index, block[score.argmax()])
                kept.append((index, block[score > peak - 12], score[score > peak - 12]))
        step_s = offsets_s[1] - offsets_s[0]
        return self._judge(readings, best, kept, step_s, log_prior - np.log(len(offsets_s)))

    def _judge(
        self,
        readings: list[tuple[np.ndarray, float]],
        best: tuple[int, float],
        rivals: list[tuple[int, np.ndarray, np.ndarray]],
        step_s: float,
        log_prior: float,
    ) -> ClockSync:
        matrix, log_weight = readings[best[0]]
        reach_s = max(0.03, float(np.median(self.timing.exposure_s)) / 2)
        offsets_s = best[1] + np.arange(-_NEAR_S, _NEAR_S, _NEAR_STEP_S / 4)
        score, explained, gain, misfit_px = (each[0] for each in self._fit(*self._turns(offsets_s), matrix[None]))
        curve = ClockSync(offsets_s=offsets_s, misfit_px=misfit_px)
        score = np.where(abs(offsets_s - best[1]) < reach_s, score + log_weight, -np.inf)
        top = score.argmax()
        mass = np.exp(score - score[top])
        evidence = score[top] + np.log(mass.sum() * _NEAR_STEP_S / 4 / step_s)
        if evidence + log_prior < _MIN_LOG_EVIDENCE or explained[top] < _MIN_EXPLAINED:
            reason = "the gyro log does not explain the motion of the frames; it may belong to another recording"
            if explained[top] > 0.98 and len(self.steps_px) < 6:
                reason = "the frames are too few to be sure that the gyro log is theirs"
            return replace(curve, reason=reason)

        def share(other_axes: bool) -> float:
            scores = [
                score if other_axes else score[abs(offsets - best[1]) >= reach_s]
                for index, offsets, score in rivals
                if (index != best[0]) == other_axes
            ]
            return float(np.exp(np.minimum(np.concatenate([[], *scores]) - evidence, 50)).sum())

        if share(other_axes=True) > 0.1:
            reason = "two readings of the gyro's axes or unit fit equally well; --gyro-axes and --gyro-units settle it"
            return replace(curve, reason=reason)
        if share(other_axes=False) > 0.05:
            return replace(curve, reason="two or more clock offsets fit equally well")
        offset_s = np.average(offsets_s, weights=mass)
        sigma_s = np.sqrt(np.average((offsets_s - offset_s) ** 2, weights=mass) + (_NEAR_STEP_S / 8) ** 2)
        calibration = replace(self.calibration, offset_s=float(offset_s), cam_from_gyro=matrix)
        notes = (_describe(matrix),) if best[0] else ()
        return replace(curve, calibration=calibration, sigma_s=float(sigma_s), shift_gain=float(gain[top]), notes=notes)

    def _readings(self) -> Iterator[tuple[np.ndarray, float]]:
        """Yield each way to read the log's columns, the stated one first, with its log prior."""
        for unit in (1.0,) if self.gyro.units_known else (1.0, np.pi / 180):
            for order, signs in product(permutations(range(3)), product((1, -1), repeat=3)):
                turn = np.eye(3)[list(order)] * signs
                stated, mirrored, off_plane = np.trace(turn) == 3, np.linalg.det(turn) < 0, order[2] != 2
                yield (
                    turn @ self.calibration.cam_from_gyro * unit,
                    0.0 if stated else -4.0 - 4 * mirrored - 2 * off_plane,
                )

    def _turns(self, offsets_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return _logged_turns(self.gyro, self.timing, self.calibration, offsets_s)

    def centred(self, steps: np.ndarray, logged: np.ndarray) -> np.ndarray:
        durations = (logged * self.durations_s)[..., None]
        rate = (steps * durations).sum(1, keepdims=True) / np.maximum((durations**2).sum(1, keepdims=True), 1e-12)
        return steps * logged[..., None] - rate * durations

    def _fit(self, turns: np.ndarray, logged: np.ndarray, cam_from_gyro: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return, per reading and offset: log Bayes factor, share of the motion explained, shift gain and RMS
        misfit.
        """
        seen, turns = self.centred(self.steps_px[None], logged), self.centred(turns, logged)
        px_from_gyro = image_turns_px(cam_from_gyro.swapaxes(1, 2), self.calibration).transpose(2, 0, 1)
        # Each reading is linear in the log, so the sums over steps are taken once for them all.
        squares = (px_from_gyro[..., None] * px_from_gyro[..., None, :]).reshape(3, -1, 9)
        products = (
            (seen**2).sum(1).T,
            px_from_gyro @ (turns.swapaxes(1, 2) @ seen).T,
            squares @ (turns.swapaxes(1, 2) @ turns).reshape(-1, 9).T,
        )
        freedom = np.maximum(logged.sum(1) - 1, 0)
        score, motions, misfits, gains = np.zeros((len(cam_from_gyro), len(turns))), [], [], []
        for axes, (low, high) in ((slice(0, 2), _SHIFT_GAINS), (slice(2, 3), _ROLL_GAINS)):
            motion, cross, energy = (values[axes].sum(0) for values in products)
            count = freedom * (axes.stop - axes.start)
            floor = np.maximum(count, 1) * self.noise_px**2
            gain = np.clip(cross / (energy + 1e-12), low, high)
            misfit = np.maximum(motion - 2 * gain * cross + gain**2 * energy, 0)
            gain_sigma = np.sqrt((misfit + floor) / np.maximum(count, 1) / (energy + 1e-12))
            score += count / 2 * np.log((motion + floor) / (misfit + floor))
            score += np.log(np.minimum(2.5 * gain_sigma / (high - low), 1))  # the price of fitting the gain
            motions.append(motion)
            misfits.append(misfit)
            gains.append(gain)
        explained = (1 - np.array(misfits) / (np.array(motions)[:, None] + 1e-12)).max(0)
        return score, explained, gains[0], np.sqrt(np.sum(misfits, 0) / np.maximum(3 * freedom, 1))


def _describe(cam_from_gyro: np.ndarray) -> str:
    axes = ", ".join("-" * int(row.sum() < 0) + "xyz"[abs(row).argmax()] for row in cam_from_gyro)
    unit = "deg/s" if abs(cam_from_gyro).max() < 0.1 else "rad/s"
    return f"From the images, the camera's x, y, z are the gyro's {axes}, in {unit}"
