"""Two batch runs as a plain table, one line per burst so that grep works."""

from __future__ import annotations

from collections.abc import Sequence

from rich.cells import cell_len

from burst.batch import Change
from capture_format._shared.text import printable

_COLUMNS = {
    "PSNR dB": ("estimated_psnr_db", ".2f"),
    "offset ms": ("offset_ms", ".2f"),
    "frames used": ("frames_used", "d"),
    "seconds": ("seconds", ".1f"),
}


def comparison_text(changes: Sequence[Change]) -> str:
    shown = [change for change in changes if any(row and row.status != "skipped" for row in (change.old, change.new))]
    table = [["burst", *_COLUMNS, ""]]
    for change in shown:
        pairs = [_pair(change, *column) for column in _COLUMNS.values()]
        table.append([printable(change.burst), *pairs, printable(_verdict(change))])
    widths = [max(map(cell_len, column)) for column in zip(*table, strict=True)]
    lines = [
        "  ".join(cell + " " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)).rstrip()
        for row in table
    ]
    closing = f"{sum(bool(change.regressions) for change in shown)} of {len(shown)} bursts regressed."
    gains_db = [
        change.new.estimated_psnr_db - change.old.estimated_psnr_db
        for change in shown
        if change.old and change.new and change.old.estimated_psnr_db and change.new.estimated_psnr_db
    ]
    if gains_db:
        closing += f" Mean change in estimated PSNR: {sum(gains_db) / len(gains_db):+.2f} dB."
    return "\n".join([*lines, "", closing])


def _pair(change: Change, name: str, spec: str) -> str:
    values = (getattr(row, name, None) for row in (change.old, change.new))
    return " -> ".join("none" if value is None else format(value, spec) for value in values)


def _verdict(change: Change) -> str:
    if change.regressions:
        return "REGRESSION: " + "; ".join(change.regressions)
    old, new = (row.status if row else "absent" for row in (change.old, change.new))
    return "ok" if old == new == "done" else f"{old} -> {new}"
