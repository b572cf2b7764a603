"""The argument and options of every command that opens a capture.

A command either declares the aliases that it wants, or takes all of them with `@with_capture_options`.
"""

from __future__ import annotations

import functools
import inspect
import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer


def parse_frames(text: str | slice) -> slice:
    """Parse `A:B` or `A:B:STEP`, as in Python."""
    if isinstance(text, slice):
        return text
    if not re.fullmatch(r"(-?\d+)?:(-?\d+)?(:\d+)?", text.strip()):
        raise typer.BadParameter(f"{text!r} is not a range. Write A:B, such as 0:16 for the first sixteen frames")
    return slice(*(int(part) if part else None for part in text.strip().split(":")))


def _option(flag: str, metavar: str, help: str, **more: Any) -> Any:
    return typer.Option(flag, metavar=metavar, help=help, show_default=False, **more)


Capture = Annotated[
    list[Path],
    typer.Argument(metavar="CAPTURE...", help="A folder, a zip, an .h5 capture, a video, or the image files."),
]
Gyro = Annotated[Path | None, _option("--gyro", "LOG", "Gyroscope log: a table, a .gcsv, or an app's folder or zip.")]
Accel = Annotated[Path | None, _option("--accel", "LOG", "Accelerometer log, gravity included.")]
Timestamps = Annotated[Path | None, _option("--timestamps", "FILE", "A table with each frame's time.")]
Focal = Annotated[float | None, _option("--focal", "PX", "Focal length in pixels of the frames.")]
Frames = Annotated[
    slice | None, _option("--frames", "A:B", "Take frames A to B-1, counted from 0.", parser=parse_frames)
]
GyroUnits = Annotated[str | None, _option("--gyro-units", "rad|deg", "The gyro log's unit, per second.")]
GyroAxes = Annotated[
    str | None, _option("--gyro-axes", "AXES", "The log's axes that point right, down and forward, such as -y,-x,-z.")
]
LogTimeUnit = Annotated[str | None, _option("--log-time-unit", "s|ms|us|ns", "The unit of the logs' times.")]
FrameTimeUnit = Annotated[str | None, _option("--frame-time-unit", "s|ms|us|ns", "The unit of the frames' times.")]
Readout = Annotated[float | None, _option("--readout", "MS", "Rolling-shutter time from the first row to the last.")]
Exposure = Annotated[float | None, _option("--exposure-time", "MS", "Each frame's exposure time.")]
Fps = Annotated[float | None, _option("--fps", "RATE", "Frames a second, for frames that have no times.")]

# By the keyword of `capture_format.load` that each one sets.
_OPTIONS = {
    "gyro": Gyro,
    "accel": Accel,
    "timestamps": Timestamps,
    "focal_px": Focal,
    "frames": Frames,
    "gyro_units": GyroUnits,
    "gyro_axes": GyroAxes,
    "log_time_unit": LogTimeUnit,
    "frame_time_unit": FrameTimeUnit,
    "readout_ms": Readout,
    "exposure_ms": Exposure,
    "fps": Fps,
}


def with_capture_options(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's `**capture_options` with the options above; pass them on to `capture_format.load`."""
    own = [p for p in inspect.signature(command, eval_str=True).parameters.values() if p.kind != p.VAR_KEYWORD]
    keyword = inspect.Parameter.KEYWORD_ONLY
    parameters = own + [inspect.Parameter(name, keyword, default=None, annotation=a) for name, a in _OPTIONS.items()]

    @functools.wraps(command)
    def wrapper(*args: Any, **options: Any) -> None:
        command(*args, **options)

    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper
