"""Gyroflow's `.gcsv` logs."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from capture_format._clock import scale_to_ns
from capture_format._logs._columns import find_columns
from capture_format._logs._samples import STANDARD_GRAVITY, Logs, in_order, in_radians, with_gravity
from capture_format._options import Options
from capture_format._shared.errors import CaptureError
from capture_format._shared.text import open_text, plain_number
from capture_format._table import Table

# Each way to write a readout direction: its index, its angle and its name.
_DIRECTIONS = {
    "down": ("0", "toptobottom"),
    "up": ("1", "180", "bottomtotop"),
    "right": ("2", "270", "lefttoright"),
    "left": ("3", "90", "righttoleft"),
}


def is_gcsv(path: Path) -> bool:
    with open_text(path) as file:
        return file.read(40).upper().lstrip('" \n').startswith(("GYROFLOW IMU LOG", "CAMERA IMU LOG"))


def read_gcsv(path: Path, options: Options) -> Logs:
    """Read a .gcsv log.

    The axes stay as logged. Its `orientation` leads to Gyroflow's frame, not the camera's: the images decide.
    """
    table = Table(path)
    keys = {row[0].lower(): row[1] for row in table.preamble if len(row) > 1}
    columns, logs = find_columns(table), Logs(files=[path], warnings=table.warnings)

    def number(key: str, default: float) -> float:
        value = float(plain_number(keys[key]) or "nan") if key in keys else default
        if not abs(value) <= 1e3 or (key.endswith("scale") and value <= 0):
            raise CaptureError(path, f"has an impossible {key} ({keys[key][:30]!r})", "Export it again")
        return value

    for sensor, triple in columns.named.items():
        numbers = table.numbers(columns.time, triple)
        ns_per_tick = round(number("tscale", 0.001) * 1e9, 6)
        timestamp_ns = scale_to_ns(table, numbers.whole, numbers.fraction, ns_per_tick)
        scale = number("gscale", 1) if sensor == "gyro" else number("ascale", 1) * STANDARD_GRAVITY
        handedness = _handedness(keys.get("orientation", "XYZ"))
        log = in_order(path, timestamp_ns, numbers.values * scale * handedness, logs.warnings)
        if sensor == "gyro":
            unit = options.gyro_units or ("rad" if "gscale" in keys else None)
            logs.samples[sensor] = in_radians(path, log, unit, unit is not None, logs.warnings)
        elif accel := with_gravity(path, log, logs.warnings):
            logs.samples[sensor] = accel
    if readout_ms := number("frame_readout_time", 0):
        stated = keys.get("frame_readout_direction", "1" if readout_ms < 0 else "0")
        if direction := _direction(stated):
            logs.camera = {"readout_ns": round(abs(readout_ms) * 1e6), "readout_direction": direction}
        else:
            table.warn(f"its frame_readout_direction {stated[:30]!r} is unknown, so its readout time is not used")
    return logs


def _direction(stated: str) -> str | None:
    number = plain_number(stated)
    spelling = re.sub("[^a-z]", "", stated.lower()) if number is None else f"{float(number):g}"
    return next((direction for direction, spellings in _DIRECTIONS.items() if spelling in spellings), None)


def _handedness(orientation: str) -> int:
    """Return -1 where the logged axes are a mirror image of Gyroflow's, so that negating them leaves a rotation to
    find.
    """
    if sorted(orientation.lower()) != ["x", "y", "z"]:
        return 1
    rows = [np.eye(3)["xyz".index(letter.lower())] * (1 if letter.isupper() else -1) for letter in orientation]
    return round(np.linalg.det(rows))
