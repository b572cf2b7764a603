"""From a column of times in any unit to integer nanoseconds."""

from __future__ import annotations

import re

import numpy as np

from capture_format._shared.errors import CaptureError
from capture_format._shared.text import plain_number
from capture_format._table import Table

NS_PER_UNIT = {"ns": 1, "us": 10**3, "ms": 10**6, "s": 10**9}
_SPELLINGS = {
    "ns": r"nano|(?<![a-z])n(s|sec)\b|(stamp|time)ns\b",
    "us": r"micro|(?<![a-z])[uµμ](s|sec)\b|(stamp|time)us\b",
    "ms": r"milli|(?<![a-z])m(s|sec)\b|(stamp|time)ms\b",
    "s": r"(?<![a-z])(s|secs?|seconds?)(?![a-z])",
}
_SENSOR_CLOCK = re.compile(r"sensor|event|hardware|(?<![a-z])hw(?![a-z])")
_ARRIVAL_CLOCK = re.compile(r"unix|system|wall|date|elapsed|arriv|receiv|host|(?<![a-z])(sys|app|rx)(?![a-z])")
_MAX_NS = 4.6e18  # half of int64's range, so that differences fit too


def unit_in_name(name: str) -> str | None:
    return next((unit for unit, spelling in _SPELLINGS.items() if re.search(spelling, name)), None)


def clock_rank(name: str) -> int:
    """Rank a time column by its name: a sensor's own clock is 0, and the time at which an app saw a sample is 2."""
    return 0 if _SENSOR_CLOCK.search(name) else 2 if _ARRIVAL_CLOCK.search(name) else 1


def is_bunched(table: Table, column: int) -> bool:
    """Tell whether a column's times come in bunches, as those do at which buffered samples arrive."""
    steps = np.diff(np.sort(table.sample_column(column)))
    return steps.size > 8 and bool(np.mean(steps <= 0.25 * np.quantile(steps, 0.97)) > 0.4)


def guess_time_column(table: Table, columns: list[int]) -> int:
    """Find the time column of a table without a header.

    Its sorted values step most evenly, but do not merely count the rows.
    """

    def score(column: int) -> float:
        values = table.sample_column(column)
        steps = np.diff(np.unique(values))
        large = 0.3 * bool(values.size and np.abs(values).min() > 1e4)
        if not steps.size:
            return 3 * large  # constant and huge: stamps that a spreadsheet rounded
        even = np.mean(np.maximum(1 - np.abs(steps / np.median(steps) - 1), 0))
        distinct = min(1.0, 2 * (steps.size + 1) / values.size)
        ordered = abs(np.mean(np.sign(np.diff(values))))
        counter = bool((steps == 1).all() and values.min() in (0, 1))
        return even * distinct + 0.3 * ordered + 0.5 * np.mean(values >= 0) + 2 * large - 0.4 * counter

    return max(columns, key=score)


def to_ns(
    table: Table,
    column: int,
    whole: np.ndarray,
    fraction: np.ndarray,
    *,
    unit: str | None,
    shortest_step_ns: float,
    flag: str,
) -> np.ndarray:
    """Convert times to ns.

    Their unit is `unit`, else the header's, else the one that puts the usual step within 1 to 1000 shortest steps.
    """
    times = np.sort((whole - whole[0]) + fraction)
    _refuse_rounded(table, column, times)
    steps = np.diff(times)
    step = float(np.median(steps[steps > 0])) if steps.any() else None
    stated = unit_in_name(table.names[column]) if table.names else None
    if unit is None and stated and (step is None or 0.01 < step * NS_PER_UNIT[stated] / shortest_step_ns < 1e5):
        unit = stated
    if unit is None:
        unit = next((u for u, ns in NS_PER_UNIT.items() if step is None or step * ns >= shortest_step_ns), "s")
        if step is not None and (stated or unit != "ns"):
            claim = f"cannot be in {stated} as the header says" if stated else "have no unit"
            rate_hz = 1e9 / (step * NS_PER_UNIT[unit])
            table.warn(f"times {claim}; assumed {unit}, which gives {rate_hz:.4g} Hz ({flag} sets it)")
    return scale_to_ns(table, whole, fraction, NS_PER_UNIT[unit])


def scale_to_ns(table: Table, whole: np.ndarray, fraction: np.ndarray, ns_per_unit: float) -> np.ndarray:
    if np.abs(whole + fraction).max() * ns_per_unit >= _MAX_NS:
        raise CaptureError(table.path, "has times beyond the year 2100", "Check the time column and its unit")
    rest = whole * (ns_per_unit % 1) + fraction * ns_per_unit
    return whole * int(ns_per_unit) + np.rint(rest).astype(np.int64)


def _refuse_rounded(table: Table, column: int, times: np.ndarray) -> None:
    cells = [row[column] for row in table.sample if column < len(row)]
    forms = [re.fullmatch(r"\d\.?(\d*)E\+?(\d+)", (plain_number(cell) or "").upper()) for cell in cells]
    last_digits = [int(form[2]) - len(form[1]) for form in forms if form]
    if len(times) < 2 or 2 * len(last_digits) <= len(cells) or min(last_digits) < 1:
        return
    if min(last_digits) > 18 or 10.0 ** min(last_digits) > (times[-1] - times[0]) / (len(times) - 1) / 20:
        cause = f"has stamps that a spreadsheet rounded to scientific notation ({cells[0]}), so their digits are lost"
        raise CaptureError(table.path, cause, "Use the original file, or format the column as text before saving it")
