"""What the Sensor Logger app's files leave unsaid."""

from __future__ import annotations

import csv
from contextlib import suppress
from dataclasses import replace

from capture_format._logs._samples import STANDARD_GRAVITY
from capture_format._model import ImuLog
from capture_format._shared.errors import CaptureError
from capture_format._shared.text import read_small_text
from capture_format._table import Table


def wrote(table: Table) -> bool:
    return "seconds_elapsed" in table.names


def as_on_android(table: Table, accel: ImuLog) -> ImuLog | None:
    """Give a log Android's sign and unit; None for the file that has gravity taken out. Other logs pass unchanged."""
    if not wrote(table):
        return accel
    name = table.path.stem.lower()
    if name == "accelerometer":
        table.warn("has gravity taken out, so it is not used; TotalAcceleration.csv includes it")
        return None
    facts: dict[str, str] = {}
    with suppress(CaptureError, csv.Error):
        lines = read_small_text(table.path.with_name("Metadata.csv")).lower().splitlines()
        facts = next(csv.DictReader(lines), {})
    if facts.get("platform") != "ios" or facts.get("standardisation") == "true":
        return accel
    return replace(accel, values=accel.values * -(STANDARD_GRAVITY if "uncalibrated" in name else 1))
