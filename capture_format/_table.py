"""A delimited text file of unknown dialect: finds its separator and header, and hands out rows or numeric columns."""

from __future__ import annotations

import csv
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from itertools import islice
from pathlib import Path

import numpy as np

from capture_format._shared.errors import CaptureError, decoding
from capture_format._shared.limits import MAX_LOG_BYTES, check_log_rows
from capture_format._shared.text import open_text, plain_number

TIME_NAME = re.compile(r"^\W*(t|ts|pts|ns|nanos|millis|micros)(?![a-z])|time|stamp|zeit|temps|tiempo|tempo|seconds")
FILE_NAME = re.compile(r"file|name|image|path")

_SEPARATORS = (",", ";", "\t", "|", None)  # None is any run of spaces
_SNIFF_CHARS = 1 << 16
_SNIFF_ROWS = 120
_BLOCK_CHARS = 1 << 22
_MAX_BAD_SHARE = 0.2
_LARGEST = 9e18  # fits an int64
_SAVE_AGAIN = "Export it again as CSV"


@dataclass(frozen=True)
class Numbers:
    """Rows of a time and some values. The time is split, because a float64 cannot hold epoch nanoseconds."""

    whole: np.ndarray
    fraction: np.ndarray
    values: np.ndarray

    def __getitem__(self, rows: np.ndarray | slice) -> Numbers:
        return Numbers(self.whole[rows], self.fraction[rows], self.values[rows])


class Table:
    """Opening reads only the start of the file."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.warnings: list[str] = []
        self.ends_in_newline = True
        """Known once the rows have been read."""
        with decoding(path, "table"), open_text(path) as file:
            text = file.read(_SNIFF_CHARS)
        if not text.strip():
            raise CaptureError(
                path, "is empty", "Export it again; if the app saved other logs beside it, name one of those"
            )
        if len(re.findall(r"[\0-\x08\x0e-\x19]", text.rstrip("\0")[:2000])) > 20:
            is_workbook = text.startswith(("PK", "ÐÏ"))
            raise CaptureError(path, "is a workbook" if is_workbook else "is not a text file", _SAVE_AGAIN)
        lines = text.split("\n")[: -1 if len(text) == _SNIFF_CHARS else None]
        filled = list(islice(((n, line) for n, line in enumerate(lines) if line.strip(',;\t "\0')), _SNIFF_ROWS))
        self._separator = _find_separator([line for _, line in filled])
        self._find_header([(n, _split(line, self._separator)) for n, line in filled])

    def _find_header(self, rows: list[tuple[int, list[str]]]) -> None:
        counts = [sum(plain_number(cell) is not None for cell in cells) for _, cells in rows]
        tally = Counter(counts)
        usual = max(tally, key=lambda count: count * tally[count], default=0)
        first = counts.index(usual) if usual else len(rows)
        widths = Counter(len(cells) for (_, cells), count in zip(rows, counts, strict=True) if count == usual)
        self.width: int = widths.most_common(1)[0][0] if rows else 0

        titles = {at: _names(rows[at][1], self._separator) for at in range(first) if counts[at] == 0}
        named = [at for at, names in titles.items() if _looks_like_header(names, self.width)]
        fitting = [at for at, names in titles.items() if len(names) == self.width > 1]
        header = (named[-1:] if usual else named[:1]) or fitting[-1:]
        self.names: list[str] = []
        """In lower case; empty without a header."""
        self.titles: list[str] = []
        """As written."""
        if header:
            first = header[0] + 1
            self.titles = rows[header[0]][1]
            self.names = titles[header[0]]
            if usual and len(units := titles.get(first, ())) == len(self.names) and all(len(u) < 10 for u in units):
                self.names = [f"{name} ({unit.strip('()[]')})" for name, unit in zip(self.names, units, strict=True)]
                first += 1
            if self.width > len(self.names):
                cause = f"has rows of {self.width} values under a header of {len(self.names)} names"
                raise CaptureError(self.path, cause, "If its commas are also decimal marks, save it with semicolons")
            self.width = len(self.names)
        self.preamble = [cells for _, cells in rows[: header[0] if header else first]]
        self.sample = [cells for (_, cells), count in zip(rows[first:], counts[first:], strict=True) if count >= usual]
        self._lines_to_skip = rows[first - 1][0] + 1 if first else 0

    def column(self, pattern: str | re.Pattern[str]) -> int | None:
        return next((index for index, name in enumerate(self.names) if re.search(pattern, name)), None)

    def sample_column(self, index: int) -> np.ndarray:
        """Return the numbers among a column's first cells."""
        cells = (plain_number(row[index]) for row in self.sample if index < len(row))
        values = np.array([float(cell) for cell in cells if cell is not None])
        return values[np.abs(values) < 1e19]

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Yield each row that holds data, padded to the table's width, with its line number."""
        for first_line, lines in self._blocks():
            yield from self._cells(first_line, lines)

    def numbers(self, time_column: int, value_columns: Sequence[int]) -> Numbers:
        """Return those columns of every row that has them all. A few damaged rows are skipped with a warning."""
        parts, bad_count, first_bad, last_lines = [], 0, "", list[str]()
        for first_line, lines in self._blocks():
            last_lines = (last_lines + lines[-200:])[-200:]
            part = self._parse_clean(lines, time_column, value_columns)
            if part is None:
                part, bad = self._parse_messy(first_line, lines, time_column, value_columns)
                bad_count, first_bad = bad_count + len(bad), first_bad or (bad[0] if bad else "")
            parts.append(part)
        count = sum(len(part.whole) for part in parts)
        if bad_count > max(2, _MAX_BAD_SHARE * (count + bad_count)) or (bad_count and not count):
            cause = f"has {bad_count:,} unreadable rows of {count + bad_count:,}; {first_bad}"
            raise CaptureError(self.path, cause, _SAVE_AGAIN)
        if not count:
            raise CaptureError(self.path, "holds no rows of numbers", _SAVE_AGAIN)
        numbers = Numbers(*(np.concatenate([vars(part)[name] for part in parts]) for name in vars(parts[0])))
        if bad_count:
            self.warn(f"skipped {bad_count:,} unreadable row{'s' * (bad_count > 1)}; {first_bad}")
        if count > 2 and self._ends_mid_number(last_lines, (time_column, *value_columns)):
            self.warn("skipped the last line, which is half written")
            return numbers[:-1]
        return numbers

    def warn(self, text: str) -> None:
        self.warnings.append(f"{self.path.name}: {text}")

    def _blocks(self) -> Iterator[tuple[int, list[str]]]:
        with decoding(self.path, "table"):
            self._check_size()
            with open_text(self.path) as file:
                for _ in range(self._lines_to_skip):
                    file.readline()
                line = self._lines_to_skip + 1
                while block := file.read(_BLOCK_CHARS):
                    rest = file.readline(_SNIFF_CHARS)
                    if len(rest) == _SNIFF_CHARS and rest.strip("\0"):
                        raise CaptureError(self.path, "has a line too long to be a row", _SAVE_AGAIN)
                    lines = re.findall(r".*\n|.+", block + rest)
                    self.ends_in_newline = lines[-1].endswith("\n")
                    yield line, lines
                    line += len(lines)

    def _check_size(self) -> None:
        size = self.path.stat().st_size
        if size > MAX_LOG_BYTES:
            cause = f"is over {MAX_LOG_BYTES >> 30} GB, the limit for a log"
            raise CaptureError(self.path, cause, "Cut it to the time around the frames")
        feeds = returns = 0
        with self.path.open("rb") as file:
            while block := file.read(_BLOCK_CHARS):
                feeds, returns = feeds + block.count(b"\n"), returns + (0 if feeds else block.count(b"\r"))
                check_log_rows(self.path, (feeds or returns) - self._lines_to_skip)

    def _cells(self, first_line: int, lines: list[str]) -> Iterator[tuple[int, list[str]]]:
        for number, line in enumerate(lines, first_line):
            cells = _split(line, self._separator)
            is_comment = line.lstrip().startswith("#") and len(cells) != self.width
            if cells and cells != self.titles and not is_comment:
                yield number, cells + [""] * (self.width - len(cells))

    def _parse_clean(self, lines: list[str], time_column: int, value_columns: Sequence[int]) -> Numbers | None:
        """Parse at C speed, if every cell of every line is a plain number."""
        if not any(line.strip() for line in lines):
            return None
        if self._separator != ",":
            lines = [line.replace(",", ".") for line in lines]
        fields = [(str(index), "O" if index == time_column else "f8") for index in range(self.width)]
        try:
            rows = np.loadtxt(lines, fields, delimiter=self._separator, comments=None, ndmin=1)
            times, values = rows[str(time_column)], np.column_stack([rows[str(index)] for index in value_columns])
            is_sane = (np.abs(values) < _LARGEST).all() and (np.abs(times.astype(float)) < _LARGEST).all()
            return Numbers(*split_times(times.tolist()), values) if is_sane else None
        except (ValueError, ArithmeticError):
            return None

    def _parse_messy(
        self, first_line: int, lines: list[str], time_column: int, value_columns: Sequence[int]
    ) -> tuple[Numbers, list[str]]:
        times, values, bad = [], [], []
        for line, cells in self._cells(first_line, lines):
            wanted = [cells[index] for index in (time_column, *value_columns)]
            if len(cells) > self.width:
                bad.append(f"line {line} has {len(cells)} values, not {self.width}")
            elif any(wanted[1:]) or not any(cells[-1:]):  # else it is another sensor's row in a shared file
                texts = [plain_number(cell) or "inf" for cell in wanted]
                row = [float(text) for text in texts]
                wrong = next((cell for cell, value in zip(wanted, row, strict=True) if not abs(value) < _LARGEST), None)
                if wrong is None:
                    times.append(texts[0])
                    values.append(row[1:])
                else:
                    bad.append(f"line {line} has {repr(wrong[:30]) if wrong else 'nothing'} in place of a number")
        return Numbers(*split_times(times), np.reshape(values, (len(times), len(value_columns)))), bad

    def _ends_mid_number(self, lines: list[str], columns: Sequence[int]) -> bool:
        """Tell whether the last line was cut where it still reads as numbers.

        A missing newline alone proves nothing.
        """
        *before, last = (_split(line, self._separator) for line in lines)
        if self.ends_in_newline or len(last) - 1 != max(columns) or not all(plain_number(last[i]) for i in columns):
            return False
        cells = [row[len(last) - 1] for row in before if len(row) >= len(last)]
        values = [float(text) for cell in (*cells, last[-1]) if (text := plain_number(cell))]
        if len(values) < 10 or not all(map(math.isfinite, values)):
            return False
        lost_exponent = abs(values[-1] - values[-2]) > 10 * np.abs(np.diff(values[:-1])).max()
        return lost_exponent or len(last[-1].lstrip("+-")) < min(len(cell.lstrip("+-")) for cell in cells)


def split_times(texts: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """Split plain numbers into int64 whole parts and float64 fractions."""
    with suppress(ValueError):
        return np.array([int(text) for text in texts], np.int64), np.zeros(len(texts))
    exact = [Decimal(text) for text in texts]
    whole = [int(time) for time in exact]
    return np.array(whole, np.int64), np.array([float(t - w) for t, w in zip(exact, whole, strict=True)], np.float64)


def _split(line: str, separator: str | None) -> list[str]:
    """Return a line's cells, without the empty ones at its end."""
    line = line.strip("\r\n\0\x1a\ufeff")
    if separator is None:
        return [cell.strip('"') for cell in line.split()]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        cells = [line]
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _find_separator(lines: list[str]) -> str | None:
    """Find the separator that yields most numbers, then least text.

    File names can hold anything, so their header decides.
    """
    for line in lines[:10]:
        if (found := re.match(r'\W*file\w*"? *([,;\t])', line, re.IGNORECASE)) and not re.search(r"[.\d]", line):
            return found[1]

    def fit(separator: str | None) -> tuple[int, int]:
        cells = [cell for line in lines[-20:] for cell in _split(line, separator) if cell]
        numbers = sum(plain_number(cell) is not None for cell in cells)
        return numbers, -len(cells) if numbers else len(cells) * (separator is not None)

    return max(_SEPARATORS, key=fit)


def _names(cells: list[str], separator: str | None) -> list[str]:
    if separator is None:  # "# time (s) x y z" has four names
        cells = re.findall(r"[^\s#%]\S*(?: [(\[][^)\]]*[)\]])?", " ".join(cells))
    return [cell.lstrip("#% ").strip("'").lower() for cell in cells]


def _looks_like_header(names: list[str], width: int) -> bool:
    return len(names) >= min(2, width) and any(TIME_NAME.search(name) or FILE_NAME.match(name) for name in names)
