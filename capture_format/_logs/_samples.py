"""From samples as logged to an `ImuLog`: order, repeats and physical units."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from capture_format._model import ImuLog
from capture_format._shared.errors import CaptureError

Sensor = Literal["gyro", "accel"]
STANDARD_GRAVITY = 9.80665
SENSOR_WORDS = {"gyro": "gyroscope", "accel": "accelerometer"}
_MAX_RATE_RAD_S = 35.0  # phone gyroscopes saturate at 2000 degrees a second
_MAX_STRAYS = 3


@dataclass
class Logs:
    """What a log source gave, with the `Camera` fields that it states."""

    samples: dict[Sensor, ImuLog] = field(default_factory=dict)
    camera: dict[str, Any] = field(default_factory=dict)
    files: list[Path] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def absorb(self, other: Logs) -> None:
        self.samples |= other.samples
        self.camera |= other.camera
        self.files += other.files
        self.warnings += other.warnings


def in_order(path: Path, timestamp_ns: np.ndarray, values: np.ndarray, warnings: list[str]) -> ImuLog:
    """Sort the samples, keep one a stamp, and drop lone stamps far outside the rest."""
    if not (np.diff(timestamp_ns) > 0).all():
        distinct_ns, first = np.unique(timestamp_ns, return_index=True)
        changed = (values != values[first[np.searchsorted(distinct_ns, timestamp_ns)]]).any(axis=1)
        if changed.mean() > 0.6:
            cause = f"has only {len(distinct_ns):,} different times for {len(values):,} samples"
            raise CaptureError(path, cause, "Use the original file: its times were rounded, perhaps by a spreadsheet")
        if changed.any():
            warnings.append(f"{path.name}: {changed.sum():,} samples repeat a stamp; kept the first of each")
        timestamp_ns, values = distinct_ns, values[first]
    if len(timestamp_ns) > 4 * _MAX_STRAYS:
        start_ns, end_ns = int(timestamp_ns[_MAX_STRAYS]), int(timestamp_ns[-1 - _MAX_STRAYS])
        reach_ns = max(end_ns - start_ns, 10 * 10**9)
        near = (start_ns - timestamp_ns < reach_ns) & (timestamp_ns - end_ns < reach_ns)
        if not near.all():
            warnings.append(f"{path.name}: skipped {(~near).sum()} stamps far outside the rest")
            timestamp_ns, values = timestamp_ns[near], values[near]
    if len(timestamp_ns) < 2:
        raise CaptureError(path, "holds fewer than two samples", "Record it again, or leave it out with --no-imu")
    return ImuLog(timestamp_ns=timestamp_ns, values=np.ascontiguousarray(values, np.float64))


def in_radians(path: Path, log: ImuLog, unit: str | None, is_certain: bool, warnings: list[str]) -> ImuLog:
    """Return the log in rad/s.

    `unit` is `rad`, `deg` or None. Unless it is certain, rates that no phone can measure overrule it.
    """
    if unit != "deg" and not is_certain and np.percentile(np.abs(log.values), 98) > _MAX_RATE_RAD_S:
        warnings.append(f"{path.name}: rates are too high for rad/s; assumed degrees (--gyro-units sets it)")
        unit = "deg"
    return replace(log, values=np.radians(log.values) if unit == "deg" else log.values, units_known=unit is not None)


def gravity_scale(values: np.ndarray) -> float | None:
    """Return the factor to m/s², if the samples look like gravity in m/s², g or mg."""
    low, middle, high = np.percentile(np.linalg.norm(values, axis=1), (25, 50, 75))
    if 0.75 < middle / STANDARD_GRAVITY < 1.5:
        return 1.0
    is_steady = high - low < 0.25 * middle
    return next((STANDARD_GRAVITY / g for g in (1, 1000) if is_steady and 0.85 < middle / g < 1.2), None)


def with_gravity(path: Path, log: ImuLog, warnings: list[str]) -> ImuLog | None:
    scale = gravity_scale(log.values)
    if scale is None:
        warnings.append(f"{path.name}: the accelerations do not show gravity, so they are not used")
        return None
    if scale != 1:
        warnings.append(f"{path.name}: accelerations read as {'g' if scale > 1 else 'mg'}, from their size")
    return replace(log, values=log.values * scale)
