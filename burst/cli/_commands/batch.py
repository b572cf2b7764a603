"""`burst batch`."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from burst.cli import _process_options
from burst.cli._capture_options import _OPTIONS
from burst.cli._commands import process

_LOAD_OPTIONS = _OPTIONS.keys() - {"gyro", "accel", "timestamps"}  # These name one burst's files.


def _with_options_of_process(command: Callable[..., None]) -> Callable[..., None]:
    """Replace `**options` with those options of `burst process` that can apply to every burst."""
    *own, _ = inspect.signature(command, eval_str=True).parameters.values()
    shared = [
        parameter.replace(kind=parameter.KEYWORD_ONLY)
        for parameter in inspect.signature(process.command).parameters.values()
        if parameter.name in {*_LOAD_OPTIONS, *_process_options.LOOK}
        or parameter.annotation in vars(_process_options).values()
    ]
    command.__signature__ = inspect.Signature(own + shared)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in own + shared}
    return command


@_with_options_of_process
def command(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Captures or a camera roll, at any depth.")],
    output: Annotated[Path, typer.Option("-o", "--output", metavar="DIR", help="For the photos and summary.csv.")],
    format: Annotated[str, typer.Option(metavar="jpg|avif|png|tif|dng", help="The photos' format.")] = "jpg",
    workers: Annotated[int | None, typer.Option(metavar="N", help="Default: what cores and memory allow.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Use a running dask scheduler.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Redo the bursts that are done.")] = False,
    hold_out: Annotated[int, typer.Option(metavar="N", help="Keep N frames out of each merge, to score it by.")] = 0,
    **options: Any,
) -> None:
    """Make one photo of each burst in a folder. A second run resumes."""
    from burst.cli._archive import run_batch

    load = {name: value for name in _LOAD_OPTIONS if (value := options.pop(name)) is not None}
    options |= {"workers": workers, "scheduler": scheduler, "force": force, "hold_out": hold_out}
    run_batch(folder, output, format=format, load=load, **options)
