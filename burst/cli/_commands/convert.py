"""`burst convert`."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from burst.cli._capture_options import Capture, with_capture_options


@with_capture_options
def command(
    capture: Capture,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="OUT", help="An .h5 file, or a new folder.")],
    **capture_options: Any,
) -> None:
    """Write any capture, losslessly, as one HDF5 file or as a native folder."""
    import capture_format
    from capture_format._shared.text import printable

    burst = capture_format.load(capture, **capture_options)
    skipped = capture_format.save(burst, output)
    lost = (
        ["an .h5 file holds only a Motion Photo's still; a folder keeps its clip"]
        if burst.clip and output.is_file()
        else []
    )
    for warning in (*burst.warnings, *skipped, *lost):
        print(f"burst: warning: {printable(warning)}", file=sys.stderr)
    print(printable(f"{output}: {len(burst.frames) - len(skipped)} frames"), file=sys.stderr)
