"""phyphox counts experiment time, which stands still during a pause."""

from __future__ import annotations

from decimal import Decimal

import numpy as np

from capture_format._shared.errors import CaptureError
from capture_format._shared.text import plain_number
from capture_format._table import Table


def on_wall_clock(log: Table, timestamp_ns: np.ndarray) -> np.ndarray:
    """Return Unix times, where the export's `meta/time.csv` ties each start to it; other logs pass unchanged."""
    path = log.path.parent / "meta" / "time.csv"
    if not (log.names and log.names[0].endswith("(s)") and path.is_file()):
        return timestamp_ns
    try:
        starts = [cells[1:3] for _, cells in Table(path).rows() if cells[0].upper() == "START"]
        pairs_ns = sorted([int(Decimal(plain_number(cell) or "nan") * 10**9) for cell in start] for start in starts)
        experiment_ns, unix_ns = np.array(pairs_ns, np.int64).T
    except (CaptureError, ValueError, OverflowError):
        log.warn("meta/time.csv is unreadable, so times count from the experiment's start")
        return timestamp_ns
    run = np.maximum(np.searchsorted(experiment_ns, timestamp_ns, side="right") - 1, 0)
    return timestamp_ns + (unix_ns - experiment_ns)[run]
