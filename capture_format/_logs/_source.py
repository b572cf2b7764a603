"""Logs from whatever holds them: a table, a `.gcsv`, a video, or an app's folder or zip."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from capture_format._logs import _camm
from capture_format._logs._columns import find_columns
from capture_format._logs._csv import read_csv
from capture_format._logs._gcsv import is_gcsv, read_gcsv
from capture_format._logs._samples import SENSOR_WORDS, Logs, Sensor
from capture_format._options import Options
from capture_format._shared.errors import CaptureError, decoding
from capture_format._shared.sniff import TEXT_SUFFIXES, is_video, is_zip, visible_entries
from capture_format._table import Table
from capture_format._zip import Unpacked

BOTH: tuple[Sensor, Sensor] = ("gyro", "accel")
# Best first. Sensor Logger's plain Accelerometer.csv has gravity taken out, so it comes last.
_NAMES: dict[Sensor, tuple[str, ...]] = {
    "gyro": (r"^gyro$", r"gyr(?!.*uncal)", r"gyr"),
    "accel": (r"^accel$", r"totalacc", r"accelerometeruncal", r"^(?!.*lin).*acc"),
}
_MAX_FILES_TO_OPEN = 40


def read_logs(path: Path, sensors: Sequence[Sensor], options: Options, *, radians: bool = False) -> Logs:
    """Read those of `sensors` that `path` holds."""
    with decoding(path, "log"):
        if path.is_dir():
            logs = read_found(find_logs(visible_entries(path)), sensors, options)
        elif is_zip(path):
            unpacked = Unpacked(path, TEXT_SUFFIXES | {".gcsv"})
            with unpacked.blame():
                logs = read_logs(unpacked.root, sensors, options)
            logs.files = [path]
            logs.warnings += unpacked.warnings
        elif is_video(path):
            logs = _camm.logs_of(path, _camm.read_track(path))
        elif is_gcsv(path):
            logs = read_gcsv(path, options)
        else:
            logs = read_csv(path, sensors, options, radians=radians)
    logs.samples = {sensor: log for sensor, log in logs.samples.items() if sensor in sensors}
    return logs


def read_found(found: dict[Sensor, Path], sensors: Sequence[Sensor], options: Options) -> Logs:
    logs = Logs()
    for path in dict.fromkeys(found[sensor] for sensor in sensors if sensor in found):
        logs.absorb(read_logs(path, [s for s in sensors if found.get(s) == path], options))
    return logs


def missing_sensor(path: Path, sensor: Sensor) -> CaptureError:
    return CaptureError(path, f"holds no {SENSOR_WORDS[sensor]} samples", f"Give --{sensor} a log of that sensor")


def find_logs(files: Iterable[Path]) -> dict[Sensor, Path]:
    """Return the best file for each sensor, by what its header shows, else by its name."""
    ranked: dict[Sensor, list[tuple[int, Path]]] = {sensor: [] for sensor in BOTH}
    tables = [path for path in files if path.suffix.lower() in TEXT_SUFFIXES | {".gcsv"} and path.is_file()]
    tables.sort(key=lambda path: not re.search("gyr|acc|imu", path.name.lower()))
    for path in tables[:_MAX_FILES_TO_OPEN]:
        with suppress(CaptureError):
            columns = find_columns(Table(path))
            for sensor, patterns in _NAMES.items():
                rank = next((i for i, name in enumerate(patterns) if re.search(name, path.stem.lower())), None)
                if sensor in columns.named or columns.sensor_type is not None or (columns.unnamed and rank is not None):
                    ranked[sensor].append((len(patterns) if rank is None else rank, path))
    for sensor, candidates in ranked.items():
        best = [path for rank, path in candidates if rank == min(candidates)[0]]
        if len(best) > 1:
            cause = f"holds several {SENSOR_WORDS[sensor]} logs ({', '.join(path.name for path in best[:4])})"
            raise CaptureError(best[0].parent, cause, f"Name the right one with --{sensor}")
    return {sensor: min(candidates)[1] for sensor, candidates in ranked.items() if candidates}
