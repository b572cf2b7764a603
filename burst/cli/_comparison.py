"""A comparison as a plain table, one line per burst so that grep works."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from rich.cells import cell_len

from burst.batch import Change, files_of, listed, tally
from capture_format import CaptureError
from capture_format._shared.atomic import check_output
from capture_format._shared.text import printable

_COLUMNS = {
    "PSNR dB": ("estimated_psnr_db", ".2f"),
    "offset ms": ("offset_ms", ".2f"),
    "frames used": ("frames_used", "d"),
    "seconds": ("seconds", ".1f"),
}
_PHOTO_TITLES = ("photo PSNR dB", "SSIM", "worst tile dB", "CIEDE2000")


def check_outputs(outputs: list[Path], inputs: list[Path]) -> None:
    """Refuse, before the work, an output that cannot be written or would replace a part of what is compared."""
    files = [file for path in inputs for file in files_of(path)] if any(map(Path.exists, outputs)) else []
    for index, path in enumerate(outputs):
        check_output(path, files)
        if path.resolve() in map(Path.resolve, outputs[:index]):
            raise CaptureError(path, "is named for two outputs", "Give each its own name")


def comparison_text(changes: Sequence[Change]) -> str:
    shown = listed(changes)
    rows = [row for change in shown for row in (change.old, change.new) if row]
    columns = {title: column for title, column in _COLUMNS.items() if any(row.frames for row in rows)}
    titles = _PHOTO_TITLES if any(change.verdict for change in shown) else ()
    table = [["burst", *columns, *titles, ""]]
    for change in shown:
        pairs = [_pair(change, *column) for column in columns.values()]
        table.append([printable(change.burst), *pairs, *_photo(change)[: len(titles)], printable(_verdict(change))])
    widths = [max(map(cell_len, column)) for column in zip(*table, strict=True)]
    lines = [
        "  ".join(cell + " " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)).rstrip()
        for row in table
    ]
    closing = tally(changes)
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


def _photo(change: Change) -> list[str]:
    if change.verdict is None:
        return [""] * len(_PHOTO_TITLES)
    d = change.verdict.difference
    worst = f"{d.worst_tile.psnr_db:.1f} at {d.worst_tile.x},{d.worst_tile.y}"
    return [f"{d.psnr_db:.1f}", f"{d.ssim:.4f}", worst, f"{d.delta_e:.2f}"]


def _verdict(change: Change) -> str:
    return f"REGRESSION: {change.text}" if change.regressions else change.text
