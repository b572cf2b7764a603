"""Tables of frame times, and how their rows pair with frames."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path, PureWindowsPath

import numpy as np

from capture_format._clock import NS_PER_UNIT, clock_rank, guess_time_column, to_ns, unit_in_name
from capture_format._shared.errors import CaptureError
from capture_format._shared.limits import MAX_STAMP_ROWS
from capture_format._shared.text import plain_number, whole_number
from capture_format._table import FILE_NAME, TIME_NAME, Table, split_times

_SHORTEST_STEP_NS = 3e6  # frames come at 0.33 to 333 Hz
_EXPOSURE_NAME = r"expos|shutter"
_NOT_THE_TIME = re.compile(rf"{_EXPOSURE_NAME}|duration|readout|skew")
_BLANKS = {"", "-", "na", "n/a", "#n/a", "nan", "none", "null"}
_MAX_LEAD_FRAMES = 30


@dataclass(frozen=True, kw_only=True)
class Row:
    file: str | None = None
    timestamp_ns: int | None = None
    exposure_ns: int | None = None
    iso: int | None = None
    extra: dict[str, str] = field(default_factory=dict)


@dataclass
class Stamps:
    path: Path
    rows: list[Row]
    warnings: list[str] = field(default_factory=list)

    def warn(self, text: str) -> None:
        self.warnings.append(f"{self.path.name}: {text}")


def read_stamps(path: Path, unit: str | None = None) -> Stamps:
    """Read `frames.csv`, or any table with a time for each frame and perhaps its file, exposure and ISO."""
    table = Table(path)
    file, time, exposure, iso = _columns(table)
    lines = list(islice(table.rows(), MAX_STAMP_ROWS + 1))
    if len(lines) > MAX_STAMP_ROWS:
        raise CaptureError(path, f"lists over {MAX_STAMP_ROWS:,} frames, the limit", "Cut the recording shorter")
    if not lines or (file is None and time is None):
        raise CaptureError(path, "lists no frames", "Give it a row for each frame: file,timestamp_ns,exposure_ns,iso")
    if time is not None and len(lines) > 2 and _is_unfinished(lines[-1][1], lines[-2][1], time):
        table.warn(f"skipped line {lines.pop()[0]}, which is not a whole row")
    elif len(lines) > 2 and not table.ends_in_newline and _forget_cut_cell(lines[-1][1], lines[-2][1], time):
        table.warn(f"the last value of line {lines[-1][0]} looks half written, and is not used")

    def numbers(column: int | None, is_whole: bool = False) -> list[str | None]:
        return [None if column is None else _number(table, line, cells[column], is_whole) for line, cells in lines]

    stated_unit = unit_in_name(table.names[exposure]) if table.names and exposure is not None else None
    times_ns = _times_ns(table, time, numbers(time), unit)
    exposures_ns = _exposures_ns(numbers(exposure, stated_unit == "ns"), stated_unit, times_ns)
    others = [i for i, name in enumerate(table.titles[: table.width]) if name and i not in (file, time, exposure, iso)]
    rows = [
        Row(
            file=None if file is None else cells[file].replace("\\", "/") or None,
            timestamp_ns=time_ns,
            exposure_ns=exposure_ns,
            iso=(round(abs(float(speed))) or None) if speed else None,
            extra={table.titles[index]: cells[index] for index in others if cells[index]},
        )
        for (_, cells), time_ns, exposure_ns, speed in zip(
            lines, times_ns, exposures_ns, numbers(iso, True), strict=True
        )
    ]
    return Stamps(path, rows, table.warnings)


def _columns(table: Table) -> tuple[int | None, int | None, int | None, int | None]:
    """Find the columns of file, time, exposure and ISO."""
    numeric = [index for index in range(table.width) if 2 * table.sample_column(index).size > len(table.sample)]
    first = table.sample[0] if table.sample else []
    files = [
        index for index, cell in enumerate(first) if re.search(r"\.[A-Za-z]\w{1,3}$", cell) and index not in numeric
    ]
    file = files[0] if files else table.column(FILE_NAME)
    file = None if file in numeric else file
    if not table.names:
        time = guess_time_column(table, numeric) if numeric else None
        exposure, iso, *_ = [index for index in numeric if index > (time or 0)] + [None, None]
        return file, time, exposure, iso
    times = [i for i, name in enumerate(table.names) if TIME_NAME.search(name) and not _NOT_THE_TIME.search(name)]
    times.sort(key=lambda i: (table.names[i] != "timestamp_ns", i not in numeric, clock_rank(table.names[i])))
    exposure, iso = table.column(_EXPOSURE_NAME), table.column(r"^iso|sensitivity")
    rest = [index for index in numeric if index not in (exposure, iso)]
    return file, times[0] if times else guess_time_column(table, rest) if rest and not files else None, exposure, iso


def _is_unfinished(last: list[str], before: list[str], time: int) -> bool:
    """Tell whether the last line is half written, or a footer."""
    if plain_number(last[time]) is None:
        return plain_number(before[time]) is not None
    return last[time].isdigit() and before[time].isdigit() and len(last[time]) < len(before[time]) > 9


def _forget_cut_cell(last: list[str], before: list[str], time: int | None) -> bool:
    end = max(index for index, cell in enumerate(last) if cell)
    if end >= len(before):
        return False
    is_cut = end != time and last[end].isdigit() and last[end] != before[end] and before[end].startswith(last[end])
    if is_cut:
        last[end] = ""
    return is_cut


def _number(table: Table, line: int, cell: str, is_whole: bool) -> str | None:
    if cell.lower() in _BLANKS:
        return None
    if ratio := re.fullmatch(r"1/([1-9][0-9]{0,6})", cell):
        return f"{1 / int(ratio[1]):.12f}"
    text = whole_number(cell) if is_whole else plain_number(cell)
    if text is None or abs(float(text)) > 9e18:
        raise CaptureError(table.path, f"line {line} has {cell[:30]!r} in place of a number", "Correct that line")
    return text


def _times_ns(table: Table, column: int | None, texts: list[str | None], unit: str | None) -> list[int | None]:
    given = [text for text in texts if text is not None]
    if column is None or not given:
        return [None] * len(texts)
    flag = "--frame-time-unit"
    times_ns = to_ns(table, column, *split_times(given), unit=unit, shortest_step_ns=_SHORTEST_STEP_NS, flag=flag)
    if len(given) > 2 and 2 * len(np.unique(times_ns)) < len(given):
        cause = f"has only {len(np.unique(times_ns))} different times for {len(given)} frames"
        raise CaptureError(table.path, cause, "Use the original file: its times were rounded, perhaps by a spreadsheet")
    values = iter(times_ns.tolist())
    return [None if text is None else next(values) for text in texts]


def _exposures_ns(texts: list[str | None], unit: str | None, times_ns: list[int | None]) -> list[int | None]:
    """Convert exposures to ns.

    Without a stated unit, it is the largest one in which an exposure fits between two frames.
    """
    values = [float(text or 0) for text in texts]
    if unit is None:
        steps_ns = np.diff(np.unique([time for time in times_ns if time is not None]))
        room_ns = 1.05 * steps_ns.max() if steps_ns.size else 1e9
        unit = next((name for name, ns in reversed(NS_PER_UNIT.items()) if max(values) * ns <= room_ns), "ns")
    return [round(value * NS_PER_UNIT[unit]) if 0 < value * NS_PER_UNIT[unit] < 1e13 else None for value in values]


def name_key(name: str) -> str:
    """Return a name in the form that is compared. File systems differ in letter case, and in how they store accents."""
    return unicodedata.normalize("NFC", name).casefold()


def pair_with_images(stamps: Stamps, images: Sequence[Path]) -> list[tuple[Path, Row]]:
    """Pair rows with images by name; else in order; else, where rows outnumber frames, by the number in each frame's
    name.
    """
    if any(row.file for row in stamps.rows):
        by_stem = {name_key(PureWindowsPath(row.file).stem): row for row in stamps.rows if row.file}
        pairs = [(path, by_stem[name_key(path.stem)]) for path in images if name_key(path.stem) in by_stem]
        if not pairs:
            raise CaptureError(stamps.path, f"names none of the frames, such as {images[0].name}", "Correct its names")
        if len(pairs) < len(images):
            stamps.warn(f"does not list {len(images) - len(pairs)} of the frames, so they are left out")
        return pairs
    rows = _in_time_order(stamps.rows)
    for candidate in (rows, stamps.rows):
        if len(candidate) == len(images):
            return list(zip(images, candidate, strict=True))
    numbers = [int(found[-1]) for path in images if (found := re.findall(r"[0-9]+", path.stem))]
    first = 0 if 0 in numbers else 1
    if len(set(numbers)) < len(images) or max(numbers) - first >= len(rows):
        cause = f"has {len(rows)} times for {len(images)} frames"
        raise CaptureError(stamps.path, cause, "Give it one row for each frame, or a column of file names")
    stamps.warn(
        f"has {len(rows)} times for {len(images)} frames; assumed that the number in a frame's name is its row, "
        f"counted from {first} (a column of file names in --timestamps settles it)"
    )
    return [(path, rows[number - first]) for path, number in zip(images, numbers, strict=True)]


def pair_with_video(stamps: Stamps, pts_ns: np.ndarray) -> list[Row]:
    """Pair rows with a video's frames in order; where the counts differ, by matching the intervals against its own."""
    rows = _in_time_order(stamps.rows)
    if not rows:
        raise CaptureError(stamps.path, "holds no times", "Give it a time for each frame of the video")
    if len(rows) == len(pts_ns):
        return rows
    times_ns = np.array([row.timestamp_ns for row in rows], np.int64)
    tolerance_ns = np.median(np.diff(pts_ns)) / 3 if len(pts_ns) > 1 else 1e6

    def misfit_ns(origin_ns: int) -> float:
        errors_ns = np.abs(times_ns[nearest(times_ns, origin_ns + pts_ns)] - origin_ns - pts_ns)
        overlap = (origin_ns + pts_ns > times_ns[0] - tolerance_ns) & (origin_ns + pts_ns < times_ns[-1] + tolerance_ns)
        return float(np.minimum(errors_ns[overlap], tolerance_ns).mean())

    lead = min(abs(len(rows) - len(pts_ns)), _MAX_LEAD_FRAMES) + 1
    origins_ns = times_ns[:lead] - pts_ns[0] if len(rows) > len(pts_ns) else times_ns[0] - pts_ns[:lead]
    misfits_ns = np.array([misfit_ns(origin_ns) for origin_ns in origins_ns])
    origin_ns = origins_ns[np.argmax(misfits_ns <= 1.5 * misfits_ns.min() + 5e3)]  # the earliest that fits as well
    stamps.warn(f"has {len(rows)} times for {len(pts_ns)} frames; matched them by their intervals")
    paired = []
    for index, expected_ns in zip(nearest(times_ns, origin_ns + pts_ns), (origin_ns + pts_ns).tolist(), strict=True):
        is_near = abs(times_ns[index] - expected_ns) < tolerance_ns
        paired.append(rows[index] if is_near else replace(rows[index], timestamp_ns=expected_ns))
    return paired


def nearest(sorted_ns: np.ndarray, wanted_ns: np.ndarray) -> np.ndarray:
    after = np.minimum(np.searchsorted(sorted_ns, wanted_ns), len(sorted_ns) - 1)
    before = np.maximum(after - 1, 0)
    return np.where(np.abs(sorted_ns[after] - wanted_ns) < np.abs(sorted_ns[before] - wanted_ns), after, before)


def _in_time_order(rows: list[Row]) -> list[Row]:
    by_time = {row.timestamp_ns: row for row in reversed(rows) if row.timestamp_ns is not None}
    return [by_time[time_ns] for time_ns in sorted(by_time)]
