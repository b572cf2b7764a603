"""What the user says about a capture, which overrules its files."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from capture_format._clock import NS_PER_UNIT
from capture_format._shared.errors import CaptureError


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keywords of `load`, checked."""

    gyro: Path | None = None
    accel: Path | None = None
    timestamps: Path | None = None
    focal_px: float | None = None
    frames: slice | None = None
    imu: bool = True
    gyro_units: str | None = None
    gyro_axes: str | None = None
    log_time_unit: str | None = None
    frame_time_unit: str | None = None
    readout_ms: float | None = None
    exposure_ms: float | None = None
    fps: float | None = None

    def __post_init__(self) -> None:
        for flag, value, low, high in (
            ("--focal", self.focal_px, 50, 1e6),
            ("--readout", self.readout_ms, 0, 1e3),
            ("--exposure-time", self.exposure_ms, 0, 1e6),
            ("--fps", self.fps, 1e-3, 1e5),
        ):
            if value is not None and not low <= value <= high:
                unit = {"--focal": "pixels, not millimetres", "--fps": "frames a second"}.get(flag, "milliseconds")
                raise CaptureError(flag, f"{value:g} is not between {low:g} and {high:,.0f}", f"Give it in {unit}")
        for flag, word, allowed in (
            ("--gyro-units", self.gyro_units, ("rad", "deg")),
            ("--log-time-unit", self.log_time_unit, NS_PER_UNIT),
            ("--frame-time-unit", self.frame_time_unit, NS_PER_UNIT),
        ):
            if word is not None and word not in allowed:
                raise CaptureError(flag, f"{word!r} is not a known unit", f"Use one of {', '.join(allowed)}")
        if self.frames is not None and self.frames.step is not None and self.frames.step < 1:
            raise CaptureError("--frames", "has a step below 1", "Write A:B, or A:B:2 for every second frame")
        self.R_cam_from_imu()

    def with_gyro_units(self, stated: str) -> Options:
        """Take the unit that a layout states; the user's word still comes first."""
        return replace(self, gyro_units=self.gyro_units or stated)

    def R_cam_from_imu(self) -> np.ndarray | None:
        if self.gyro_axes is None:
            return None
        terms = re.findall(r"([+-]?)([xyz])|[^,\s]", self.gyro_axes.lower())
        if sorted(axis for _, axis in terms) != ["x", "y", "z"]:
            remedy = "Give the log's axes that point right, down and forward in the frame, such as -y,-x,-z"
            raise CaptureError("--gyro-axes", f"{self.gyro_axes!r} does not name x, y and z once each", remedy)
        return np.array([[float(sign + "1") if axis == name else 0.0 for name in "xyz"] for sign, axis in terms])
