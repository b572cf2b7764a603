"""A batch from start to finish."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from burst._shared.parallel import thread_count
from burst.batch._cluster import Outcome, dispatch, local_cluster, remote_cluster, require_dask, workers_that_fit
from burst.batch._discover import find_bursts
from burst.batch._job import Job, make_photo, needed_bytes
from burst.batch._output import Output
from burst.batch._recipe import Recipe
from burst.batch._table import NAME, Row, write_table
from capture_format import CaptureError
from capture_format._shared.sniff import natural_key


def run(
    folder: str | os.PathLike[str],
    output: str | os.PathLike[str],
    *,
    format: str = "jpg",
    workers: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    hold_out: int = 0,
    load: Mapping[str, Any] | None = None,
    progress: Callable[[str], None] = lambda line: None,
    **options: Any,
) -> list[Row]:
    """Make a photo of each burst under `folder`, and return the rows of `output`/summary.csv.

    `options` are keywords of `burst.process`, and `load` holds any for `capture_format.load`. Unless `force` is set, a
    photo that the same program made from the same input in the same way is kept. `hold_out` keeps so many frames out
    of each merge, and scores it against them. A burst that fails gets a row, not an exception.
    Local workers are new processes, so a script must call this under `if __name__ == "__main__":`.
    """
    require_dask()
    _check_workers(workers, scheduler)
    recipe = Recipe.checked(format, load or {}, options, hold_out)
    archive = Path(folder).resolve()
    out = Output(Path(output).resolve(), recipe)
    out.check(archive)
    _ = recipe.identity  # It refuses an option whose file cannot be read.
    sources, others = find_bursts(archive)
    if not sources and all(row.status == "skipped" for row in others):
        raise CaptureError(folder, "holds no bursts", "Name a folder of captures, or of photos shot as bursts")

    rows = {row.burst: row for row in others}
    todo = []
    for source in sources:
        row = (None if force else out.earlier(source)) or out.obstacle(source)
        rows[source.name] = row or Row(burst=source.name, status="failed", message="The batch was interrupted.")
        todo += [] if row else [source]
    kept = sum(row.status == "done" for row in rows.values())
    progress(f"Found {len(sources)} bursts; {kept} are done already.")
    for row in rows.values():
        if row.status == "refused":
            progress(f"{row.burst}: {row.message}")

    if todo and scheduler is None:
        workers = min(len(todo), workers or workers_that_fit(max(needed_bytes(source, recipe) for source in todo)))
        threads = recipe.process["threads"] or max(1, thread_count() // workers)
        recipe = replace(recipe, process=recipe.process | {"threads": threads})
    cluster = local_cluster(workers or 1) if scheduler is None else remote_cluster(scheduler)
    with out.drafts() as drafts, cluster if todo else nullcontext() as client:
        jobs = [Job(source, recipe, drafts / f"{index}{recipe.suffix}") for index, source in enumerate(todo)]
        try:
            if client is not None:
                progress(f"Workers: {len(client.nthreads()) or 'none yet; waiting for one'}.")
                for count, outcome in enumerate(dispatch(client, make_photo, jobs), 1):
                    row = rows[outcome.job.source.name] = _settle(out, outcome)
                    news = f"{row.seconds:.1f} s" if row.status == "done" else row.message
                    progress(f"[{count}/{len(jobs)}] {row.burst}: {news}")
        finally:
            table = sorted(rows.values(), key=lambda row: natural_key(Path(row.burst)))
            write_table(out.folder / NAME, table)
    return table


def _check_workers(workers: int | None, scheduler: str | None) -> None:
    if workers is not None and scheduler is not None:
        raise CaptureError("--workers", "cannot be set for a scheduler, which has its own", "Leave one of the two out")
    if workers is not None and workers < 1:
        raise CaptureError("--workers", f"is {workers}", "Give 1 or more")


def _settle(out: Output, outcome: Outcome[Job]) -> Row:
    job, error = outcome.job, outcome.error
    if isinstance(outcome.value, Row):
        return replace(outcome.value, attempts=outcome.attempts)
    if error is None:
        try:
            return out.publish(job.source, job.draft, outcome.value, outcome.attempts)
        except CaptureError as refusal:
            return Row(burst=job.source.name, status="refused", attempts=outcome.attempts, message=str(refusal))
    return Row(burst=job.source.name, status="failed", attempts=outcome.attempts, message=error)
