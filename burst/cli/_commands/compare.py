"""`burst compare`."""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any

import typer

from burst import batch

_REGRESSION = 3


def _with_tolerances(command: Callable[..., None]) -> Callable[..., None]:
    """Replace `**limits` with a flag for each field of `Tolerances`."""
    *own, _ = inspect.signature(command, eval_str=True).parameters.values()
    flags = [
        inspect.Parameter(
            field.name,
            inspect.Parameter.KEYWORD_ONLY,
            default=field.default,
            annotation=Annotated[float, typer.Option(metavar="X", help=field.metadata["help"])],
        )
        for field in fields(batch.Tolerances)
    ]
    command.__signature__ = inspect.Signature(own + flags)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in own + flags}
    return command


def _file(flag: str, metavar: str, help: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=help, show_default=False)


@_with_tolerances
def command(
    old: Annotated[Path, typer.Argument(help="A folder that `burst batch` wrote, its summary.csv, or a photo.")],
    new: Annotated[Path, typer.Argument(help="The run or photo to judge against it.")],
    figures: Annotated[Path | None, _file("--json", "FILE", "Every figure; - is standard output.")] = None,
    junit: Annotated[Path | None, _file("--junit", "FILE", "A test case per burst, as JUnit XML.")] = None,
    report: Annotated[Path | None, _file("--report", "FILE.html", "A page with the photos, the worst first.")] = None,
    truth: Annotated[Path | None, _file("--truth", "PHOTO", "For two photos: what both should be.")] = None,
    **limits: float,
) -> None:
    """Compare the photos of two batch runs, or two photos. Exit status 3 on a regression.

    inf turns a check off, or 0 if it starts with --min.
    """
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads would spin while numpy and OpenCV load
    from burst.cli._comparison import check_outputs, comparison_text
    from capture_format._shared.atomic import atomic_output

    tolerances, piped = batch.Tolerances(**limits), figures == Path("-")
    outputs = [path for path in (None if piped else figures, junit, report) if path]
    check_outputs(outputs, [old, new, *filter(None, [truth])])
    changes = batch.compare(old, new, tolerances=tolerances, truth=truth)
    typer.echo(comparison_text(changes), err=piped)
    if piped:
        typer.echo(batch.comparison_json(changes, tolerances), nl=False)
    elif figures:
        with atomic_output(figures) as draft:
            draft.write_text(batch.comparison_json(changes, tolerances))
    if junit:
        with atomic_output(junit) as draft:
            draft.write_bytes(batch.comparison_junit(changes))
    if report:
        batch.write_page(changes, report)
    if any(change.regressions for change in changes):
        raise typer.Exit(_REGRESSION)
