"""Which columns of a table hold the time and each sensor's x, y and z."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

import numpy as np

from capture_format._clock import clock_rank, guess_time_column, is_bunched
from capture_format._logs._samples import Sensor, gravity_scale
from capture_format._shared.errors import CaptureError
from capture_format._table import TIME_NAME, Table

_BRACKETS = re.compile(r"[(\[].*")
_AXIS = re.compile(r"(?<![a-z])([xyz])(?![a-z])|^[a-z_ .]*?([xyz])$")
_OTHER = re.compile(r"drift|bias|linear ?_?acc|^lin|user|gravity|mag|^[mbq][_ .]?[xyz]$|[uµμ]t\b|orient|quat|pos")
_GYRO = re.compile(r"gyr|giro|rot|omega|angular|rate|^[gwrω][_ .]?[xyz]\b|^w_|rad|deg|°|dps")
_ACCEL = re.compile(r"acc|acel|beschl|^(a|gf)[_ .]?[xyz]\b|^a_|m/s|m s|[(\[]m?g[)\]]")
# Android's Sensor.TYPE_ numbers, calibrated before uncalibrated.
_ANDROID_TYPES: dict[Sensor, tuple[int, int]] = {"gyro": (4, 16), "accel": (1, 35)}


@dataclass(frozen=True)
class Columns:
    time: int
    named: dict[Sensor, list[int]] = field(default_factory=dict)
    """The triples whose sensor the table itself shows."""
    unnamed: list[int] | None = None
    """A bare x, y, z."""
    sensor_type: int | None = None
    """The column of Android sensor numbers, where sensors take turns in the rows."""


def find_columns(table: Table) -> Columns:
    return (_by_name(table) if table.names else None) or _by_content(table)


def rows_of_type(types: np.ndarray, sensor: Sensor) -> np.ndarray:
    calibrated, uncalibrated = _ANDROID_TYPES[sensor]
    return types == (calibrated if calibrated in types else uncalibrated)


def gyro_unit(name: str) -> str | None:
    return "deg" if re.search(r"deg|°|dps|grad", name) else "rad" if "rad" in name else None


def _by_name(table: Table) -> Columns | None:
    axes: dict[str, dict[str, int]] = {}
    for index, name in enumerate(table.names):
        base = _BRACKETS.sub("", name).strip()
        axis = _AXIS.search(base) or re.search(r"[(\[]([xyz])[)\]]", name)
        if axis and base not in ("index", "idx", "accuracy"):
            kinds = (("other", _OTHER), ("accel", _ACCEL), ("gyro", _GYRO))
            kind = next((kind for kind, pattern in kinds if pattern.search(name) or pattern.search(base)), "unnamed")
            axes.setdefault(kind, {}).setdefault(axis[1] or axis[2], index)
    triples = {kind: [found[axis] for axis in "xyz"] for kind, found in axes.items() if len(found) == 3}
    if not triples:
        if axes and table.width < 5:
            cause = f"lacks one of the columns time, x, y, z (it has {', '.join(table.names)})"
            raise CaptureError(table.path, cause, "Export all three axes with their times")
        return None
    taken = {index for triple in triples.values() for index in triple}
    rest = [index for index in range(table.width) if index not in taken and table.sample_column(index).size]
    if not rest:
        cause = "has no time column" if table.sample else "holds no rows of numbers"
        raise CaptureError(table.path, cause, "Export it again, with a time for each sample")
    times = [index for index in rest if TIME_NAME.search(table.names[index])]
    times = sorted(times, key=lambda index: (_is_arrival(table, index, times), clock_rank(table.names[index])))
    time = times[0] if times else guess_time_column(table, rest)
    sensor_type = _type_column(table, [index for index in rest if re.search("type|sensor", table.names[index])])
    named = {sensor: triples[sensor] for sensor in _ANDROID_TYPES if sensor in triples}
    return Columns(time, named, triples.get("unnamed"), None if named else sensor_type)


def _by_content(table: Table) -> Columns:
    numeric = [index for index in range(table.width) if 2 * table.sample_column(index).size > len(table.sample)]
    if len(numeric) < 4:
        remedy = "A log needs four columns of numbers: time, x, y, z"
        raise CaptureError(table.path, f"is not a sensor log: it has {len(numeric)} columns of numbers", remedy)
    time = guess_time_column(table, numeric)
    clocks = _clocks_like(table, time, numeric) if len(numeric) in (5, 8) else [time]
    time = min(clocks, key=lambda index: (_is_arrival(table, index, clocks), index != time))
    rest = [index for index in numeric if index not in clocks]
    sensor_type = _type_column(table, rest[:1]) if len(rest) > 3 else None
    if sensor_type is not None:
        return Columns(time, unnamed=rest[1:4], sensor_type=sensor_type)
    while len(rest) > 3 and (extra := [index for index in rest if _is_bookkeeping(table.sample_column(index))]):
        rest.remove(extra[0])
    if len(rest) == 3:
        return Columns(time, unnamed=rest)
    if len(rest) >= 6:
        first, second = (_shows_gravity(table, triple) for triple in (rest[:3], rest[3:6]))
        if first != second:
            gyro, accel = (rest[3:6], rest[:3]) if first > second else (rest[:3], rest[3:6])
            return Columns(time, {"gyro": gyro, "accel": accel})
    cause = f"has {len(rest)} columns beside the time, and does not say which are the sensor's x, y and z"
    raise CaptureError(table.path, cause, "Add a header such as time,gx,gy,gz,ax,ay,az")


def _clocks_like(table: Table, time: int, columns: list[int]) -> list[int]:
    """Return the time column, and the one other that rises with it, if there is just one."""
    others = [index for index in columns if index != time and _rise_together(table, time, index)]
    return [time, *others] if len(others) == 1 else [time]


def _rise_together(table: Table, first: int, second: int) -> bool:
    a, b = table.sample_column(first), table.sample_column(second)
    if not (a.size == b.size > 8 and np.ptp(a) and np.ptp(b)) or (np.diff(b) == 1).all():  # the last counts rows
        return False
    return bool(np.corrcoef(a - a[0], b - b[0])[0, 1] > 0.95 and (np.diff(a) * np.diff(b) >= 0).all())


def _is_arrival(table: Table, column: int, clocks: list[int]) -> bool:
    """Tell whether a clock is bunched where another, which rises with it, is not."""
    steady = (other for other in clocks if other != column and not is_bunched(table, other))
    return is_bunched(table, column) and any(_rise_together(table, column, other) for other in steady)


def _type_column(table: Table, candidates: list[int]) -> int | None:
    for index in candidates:
        kinds = set(table.sample_column(index).tolist())
        if kinds <= set(range(1, 41)) and kinds & {1, 4, 16, 35} and 1 < len(kinds) <= min(8, len(table.sample) / 2):
            return index
    return None


def _is_bookkeeping(values: np.ndarray) -> bool:
    """Tell whether a column is a row counter, a second clock or an accuracy flag."""
    steps = np.diff(values)
    is_flag = bool(values[0] in (1, 2, 3) and not steps.any())
    return is_flag or bool((steps == 1).all()) or bool(values.min() > 1e6 and (steps >= 0).all())


def _shows_gravity(table: Table, triple: list[int]) -> int:
    """Return 2 for m/s², 1 for g (a steady turn can look the same), 0 for neither."""
    columns = [table.sample_column(index) for index in triple]
    scale = gravity_scale(np.column_stack([column[: min(map(len, columns))] for column in columns]))
    return 0 if scale is None else 2 if scale == 1 else 1
