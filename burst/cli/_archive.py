"""Runs a batch for `burst batch` and `burst pull --process`."""

from __future__ import annotations

from collections import Counter
from pathlib import Path
from typing import Any

import typer

from burst import batch
from burst.batch import NAME
from burst.cli._console import say


def run_batch(folder: Path, output: Path, **options: Any) -> None:
    """Process an archive. Exits with 1 if a burst failed, else with 2 if one was bad input."""
    counts = Counter(row.status for row in batch.run(folder, output, progress=say, **options))
    say(f"{', '.join(f'{count} {status}' for status, count in sorted(counts.items()))}; see {output / NAME}")
    if counts["failed"] or counts["refused"]:
        raise typer.Exit(1 if counts["failed"] else 2)
