"""`burst calibrate`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

from burst.cli import _process_options as option
from burst.cli._capture_options import with_capture_options
from burst.cli._console import compile_notice, progress_bars


@with_capture_options
def command(
    captures: Annotated[
        list[Path],
        typer.Argument(metavar="CAPTURE...", help="Hand-held bursts or videos of one camera, and gyro logs at rest."),
    ],
    output: Annotated[Path, typer.Option("-o", "--output", metavar="PROFILE", help="The profile, a JSON file.")],
    threads: option.Threads = None,
    **capture_options: Any,
) -> None:
    """Measure a camera and its gyroscope, for `burst process --profile`. No chart is needed."""
    from burst.calibrate import calibrate, open_captures
    from capture_format._shared.atomic import check_output

    bursts = open_captures(captures, **capture_options)
    check_output(output, [*captures, *(file for burst in bursts for file in burst.files)])
    with progress_bars() as progress, compile_notice():
        profile = calibrate(bursts, threads=threads, progress=progress)
    profile.save(output)
    print(profile)
