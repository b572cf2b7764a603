"""The MARS logger app: movie.mp4, frame_timestamps.txt, movie_metadata.csv and gyro_accel.csv."""

from __future__ import annotations

import re
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from capture_format._layouts._recording import Place, Recording
from capture_format._logs._source import read_logs
from capture_format._options import Options
from capture_format._shared.text import plain_number, read_small_text
from capture_format._stamps import Row, Stamps, nearest, read_stamps

_USUAL_SENSOR_PX = 4000
_MAIN_LENS = (0.55, 1.15)  # focal length over the frame's long side
_SAME_FRAME_NS = 10**6


def detect(place: Place, options: Options) -> Recording | None:
    times, metadata, log, epochs = map(
        place.find, ("frame_timestamps.txt", "movie_metadata.csv", "gyro_accel.csv", "edge_epochs.txt")
    )
    if not (metadata or (times and log)) or not (video := place.video()):
        return None
    recording = Recording(layout="MARS logger", video=video, files=[path for path in (metadata, epochs) if path])

    @cache
    def results() -> list[Row]:
        rows = read_stamps(metadata, "ns").rows if metadata else []
        return sorted((row for row in rows if row.timestamp_ns is not None), key=lambda row: row.timestamp_ns or 0)

    def camera(width: int, height: int) -> dict[str, Any]:
        readout_ns = _median(results(), "readout")
        facts = {
            "focal_px": _focal_px(_median(results(), "^fx"), max(width, height), recording.warnings),
            "readout_ns": round(readout_ns) if readout_ns else None,
            "offset_hint_ns": _clock_difference_ns(epochs) if epochs else None,
        }
        # The app saves what the upright preview shows, so the sensor's rows run down the frame, right to left.
        return facts | (
            {"sensor_orientation": 0, "facing": "back", "readout_direction": "left"} if height > width else {}
        )

    recording.camera = camera
    recording.stamps = lambda _: (
        _joined(read_stamps(times, "ns"), results()) if times else Stamps(metadata or video, results())
    )
    if log:
        recording.logs = lambda sensors: read_logs(log, sensors, options.with_gyro_units("rad"))
    return recording


def _joined(encoded: Stamps, results: list[Row]) -> Stamps:
    """Join the encoded frames' stamps with the camera's results.

    The camera's results outnumber the encoded frames, and alone have the exposure and the stamp's last digits.
    """
    rows = [Row(timestamp_ns=row.timestamp_ns) for row in encoded.rows if row.timestamp_ns is not None]
    if results and rows:
        result_ns, row_ns = (np.array([row.timestamp_ns for row in table]) for table in (results, rows))
        for index, match in enumerate(nearest(result_ns, row_ns)):
            time_ns = result_ns[match] if abs(result_ns[match] - row_ns[index]) < _SAME_FRAME_NS else row_ns[index]
            rows[index] = replace(results[match], timestamp_ns=int(time_ns))
    return replace(encoded, rows=rows)


def _median(rows: list[Row], title: str) -> float | None:
    cells = (cell for row in rows for name, cell in row.extra.items() if re.search(title, name.lower()))
    values = [value for cell in cells if 0 < (value := float(plain_number(cell) or 0)) < 1e9]
    return float(np.median(values)) if values else None


def _focal_px(stated_px: float | None, long_side_px: int, warnings: list[str]) -> float | None:
    """Return the focal length in the frame's pixels.

    Some versions of the app state it for the whole sensor, whose size they do not save.
    """
    if stated_px is None or stated_px <= _MAIN_LENS[1] * long_side_px:
        return stated_px
    note = f"movie_metadata.csv: fx = {stated_px:.0f} px is for the full sensor, not for these frames"
    if not _MAIN_LENS[0] < stated_px / _USUAL_SENSOR_PX < _MAIN_LENS[1]:
        warnings.append(f"{note}; it is not used (--focal sets it)")
        return None
    focal_px = stated_px * long_side_px / _USUAL_SENSOR_PX
    warnings.append(f"{note}; assumed a sensor {_USUAL_SENSOR_PX} px wide, so {focal_px:.0f} px (--focal sets it)")
    return focal_px


def _clock_difference_ns(path: Path) -> int | None:
    text = read_small_text(path)
    clocks = re.search(r"^([0-9]{1,18})\s+([0-9]{1,18})\s", text, re.MULTILINE)
    return int(clocks[1]) - int(clocks[2]) if clocks and "REALTIME" not in text.partition("\n")[0] else None
