"""Plots of the clock synchronisation."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from burst.imu import (
    CameraImuCalibration,
    FrameTiming,
    excerpt,
    frame_timing,
    image_turns_px,
    integrate,
    interpolate,
    nominal_calibration,
    unlogged_s,
)
from burst.report._axes import BLUE, GREEN, ORANGE, excuse, label, titled
from burst.report._record import Record
from burst.report._run import Run
from capture_format import ImuLog


def plot_sync(result: Run, ax: Axes | None = None, *, synchronised: bool = True) -> Axes:
    """Plot the image's motion from frame to frame (dots) against the gyro's (lines), each less its mean rate.

    The log is read at the clock offset that was found, or with `synchronised=False` at the one that the files state.
    """
    record, ax = result._record, titled(ax, "After synchronisation" if synchronised else "Before synchronisation")
    gyro, timing, seen_px = record.capture.gyro, _timing(record), record.registration.steps_px
    found, stated = (record.blur.sync or record.registration.sync).calibration, nominal_calibration(record.capture)
    if gyro is None or timing is None or len(gyro.timestamp_ns) < 2 or (synchronised and found is None):
        return excuse(ax, record.summary["imu"]["reason"])
    if len(seen_px) < 2 or np.diff(timing.start_s).min() <= 0:
        return excuse(ax, "it takes three frames, each with its own timestamp")
    calibration = found if found and synchronised else replace(found or stated, offset_s=stated.offset_s)

    density = max(1, min(16, 800 // len(seen_px)))
    steps = np.arange((len(seen_px) - 1) * density + 1) / density
    time_s, duration_s, told_px = _told(gyro, timing, calibration, steps)
    at = slice(None, None, density)
    logged = np.isfinite(told_px[at, 0])
    compared = logged if logged.any() else ~logged
    told_px -= duration_s * told_px[at][compared].sum(0) / duration_s[at][compared].sum()
    seen_px = seen_px - duration_s[at] * seen_px[compared].sum(0) / duration_s[at][compared].sum()

    for axis, (name, colour, marker) in enumerate((("x", BLUE, "o"), ("y", ORANGE, "s"), ("roll", GREEN, "^"))):
        ax.plot(time_s * 1e3, told_px[:, axis], color=colour, linewidth=1.2)
        ax.plot(time_s[at] * 1e3, seen_px[:, axis], marker, color=colour, ms=5 if density > 8 else 2, label=name)
    if logged.sum() > 1:
        verdict = f"{np.sqrt(np.mean((seen_px - told_px[at])[logged] ** 2)):.2f} px apart"
    else:
        verdict = "the log misses the frames"
    ax.set_title(f"{ax.get_title()}: {verdict}")
    ax.margins(y=0.2)
    return label(ax, "Time (ms)", "Motion per frame (px)", legend_columns=3)


def plot_offset_cost(result: Run, ax: Axes | None = None) -> Axes:
    """Plot the image motion that the gyro leaves unexplained at each clock offset; dotted where the log misses
    frames.
    """
    record, ax = result._record, titled(ax, "Cost of each clock offset")
    gyro, timing, imu = record.capture.gyro, _timing(record), record.summary["imu"]
    sync = record.registration.sync
    if gyro is None or timing is None or sync.offsets_s is None or sync.misfit_px is None:
        return excuse(ax, sync.reason or "no offsets were searched")
    middle_s, log_s = (
        timing.middle_s(record.registration.motion.calibration),
        (gyro.timestamp_ns - timing.origin_ns) * 1e-9,
    )
    missing_s = unlogged_s(log_s, middle_s[0] + sync.offsets_s, middle_s[-1] + sync.offsets_s)
    # With too few frames in the log to compare, the misfit is a meaningless zero.
    misfit_px = np.where(sync.misfit_px > 0, sync.misfit_px, np.nan)
    ax.plot(sync.offsets_s * 1e3, np.where(missing_s < 1e-3, misfit_px, np.nan), color=BLUE)
    if np.isfinite(partial_px := np.where(missing_s < 1e-3, np.nan, misfit_px)).any():
        ax.plot(sync.offsets_s * 1e3, partial_px, ":", color=BLUE, label="some frames not logged")
    if imu["used"]:
        chosen = f"{imu['offset_ms']:.2f} ± {imu['offset_sigma_ms']:.2f} ms".replace("-", "−")
        ax.axvline(imu["offset_ms"], color=ORANGE, linestyle="--", linewidth=1, label=chosen)
    else:
        ax.set_title(f"{ax.get_title()}: none accepted")
    ax.set_ylim(bottom=0)
    ax.locator_params(axis="x", nbins=5)
    return label(ax, "IMU stamp minus camera stamp (ms)", "Unexplained motion, RMS (px)")


def _timing(record: Record) -> FrameTiming | None:
    timing = frame_timing(record.capture)
    return timing and timing.take(np.array(record.indices))


def _told(
    gyro: ImuLog, timing: FrameTiming, calibration: CameraImuCalibration, steps: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return, for steps that start at fractional frames: their times, (n,); durations, (n, 1); and logged motion, (n,
    3).
    """
    ends, frames = np.stack([steps, steps + 1]), np.arange(len(timing.start_s))
    middle_s, exposure_s = (
        np.interp(ends, frames, timing.middle_s(calibration)),
        np.interp(ends, frames, timing.exposure_s),
    )
    at_s = (middle_s + calibration.offset_s)[..., None] + exposure_s[..., None] * ((np.arange(16) + 0.5) / 16 - 0.5)
    log_s, rate = excerpt(gyro, timing.origin_ns, at_s.min(), at_s.max())
    first, last = interpolate(at_s, log_s, integrate(log_s, rate)).mean(2)
    turns = (last - first) @ calibration.cam_from_gyro.T * [1 - calibration.ois_gain, 1 - calibration.ois_gain, 1]
    duration_s = middle_s[1] - middle_s[0]
    turns[unlogged_s(log_s, at_s[0, :, 0], at_s[1, :, -1]) > 0.02 * duration_s] = np.nan
    return middle_s.mean(0), duration_s[:, None], image_turns_px(turns, calibration)
