"""summary.csv: one row per burst."""

from __future__ import annotations

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Literal, get_args

from capture_format import CaptureError
from capture_format._shared.atomic import atomic_output
from capture_format._shared.text import open_text, printable

NAME = "summary.csv"
_VERSION = 2
_ADDED = ("frames_merged", "fallback_share", "truth_psnr_db", "held_out_psnr_db")
"""By version 2. They come after `version`, so that every older column keeps its place."""
# A spreadsheet runs a cell that starts with one of these, and in some locales it starts a cell after a semicolon.
_FORMULA = re.compile(r"""(^|;)(?=['"\s]*[=+\-@])""")
_GUARD = re.compile(r"""(^|;)'(?=['"\s]*[=+\-@])""")

Status = Literal["done", "skipped", "refused", "failed"]


@dataclass(frozen=True, kw_only=True)
class Row:
    """One burst's outcome. None is unknown, and an empty cell."""

    burst: str
    status: Status
    """`skipped` is no burst, such as a single photo; `refused` is bad input; `failed` is any other trouble."""
    photo: str = ""
    frames: int | None = None
    frames_used: int | None = None
    reference: int | None = None
    offset_ms: float | None = None
    offset_sigma_ms: float | None = None
    estimated_psnr_db: float | None = None
    blur_px: float | None = None
    seconds: float | None = None
    attempts: int | None = None
    message: str = ""
    """Why there is no photo, or the warnings that came with it."""
    frames_merged: float | None = None
    fallback_share: float | None = None
    truth_psnr_db: float | None = None
    held_out_psnr_db: float | None = None

    @classmethod
    def from_summary(cls, burst: str, photo: str, summary: Mapping[str, Any], attempts: int) -> Row:
        return cls(
            burst=burst,
            status="done",
            photo=photo,
            frames=len(summary["frames"]),
            frames_used=sum(frame["used"] for frame in summary["frames"]),
            reference=summary["reference"],
            offset_ms=summary["imu"]["offset_ms"],
            offset_sigma_ms=summary["imu"]["offset_sigma_ms"],
            estimated_psnr_db=summary["estimated_psnr_db"],
            blur_px=summary["deblur"]["blur_px"],
            seconds=summary["seconds"],
            attempts=attempts,
            message=" | ".join(summary["warnings"]),
            frames_merged=summary.get("frames_merged"),
            fallback_share=summary.get("fallback_share"),
            truth_psnr_db=summary.get("truth_psnr_db"),
            held_out_psnr_db=(summary.get("held_out") or {}).get("psnr_db"),
        )


_COLUMNS_1 = (*(field.name for field in fields(Row) if field.name not in _ADDED), "version")


def write_table(path: Path, rows: Iterable[Row]) -> None:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    columns = (*_COLUMNS_1, *_ADDED)
    writer.writerow(columns)
    writer.writerows([_VERSION if name == "version" else _cell(getattr(row, name)) for name in columns] for row in rows)
    # Excel needs the byte-order mark to see UTF-8; scripts are spared it where it makes no difference.
    encoding = "ascii" if text.getvalue().isascii() else "utf-8-sig"
    with atomic_output(path) as draft:
        draft.write_bytes(text.getvalue().encode(encoding))


def read_table(path: Path) -> list[Row]:
    """Read a batch folder's table, or a copy of one, also after a spreadsheet has saved it."""
    path = path / NAME if path.is_dir() else path
    remedy = "Name a folder that `burst batch` wrote, or its summary.csv"
    try:
        with open_text(path, newline="") as file:
            text = file.read()
    except OSError as error:
        raise CaptureError(path, f"cannot be read ({error.strerror})", remedy) from error
    table = csv.DictReader(io.StringIO(text, newline=""), delimiter=max(",;\t", key=text.partition("\n")[0].count))
    rows: dict[str, Row] = {}
    try:
        if missing := set(_COLUMNS_1) - set(table.fieldnames or ()):
            raise CaptureError(path, f"is not a batch summary (it has no column {min(missing)})", remedy)
        for cells in table:
            if not any(cells.values()):
                continue
            if int(cells["version"] or "") > _VERSION:
                raise CaptureError(path, f"has version {cells['version']}, which is newer than this program", "Upgrade")
            row = Row(**{field.name: _value(cells.get(field.name, ""), str(field.type)) for field in fields(Row)})
            if row.status not in get_args(Status) or rows.setdefault(row.burst, row) is not row:
                raise ValueError("an unknown status, or a burst that is listed twice")
    except CaptureError:
        raise
    except (ValueError, TypeError, csv.Error) as error:
        raise CaptureError(path, f"is damaged in line {table.line_num} ({error})", "Run the batch again") from error
    return list(rows.values())


def _cell(value: object) -> object:
    if isinstance(value, str):
        return _FORMULA.sub(r"\1'", printable(value))
    return f"{value:.3f}" if isinstance(value, float) else value


def _value(cell: str, kind: str) -> Any:
    if not kind.startswith(("int", "float")):
        return _GUARD.sub(r"\1", cell)
    if cell == "":
        return None
    number = float(str(cell).replace(",", "."))
    if not math.isfinite(number):
        raise ValueError(f"{cell} is no figure")
    return int(number) if kind.startswith("int") else number
