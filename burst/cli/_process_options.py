"""The options that shape a photo, shared by `process` and `batch`. Each is named for its keyword of `burst.process`."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from burst.finish import Look

Reference = Annotated[
    int | None, typer.Option("--reference", metavar="N", help="Align to frame N, counted from 0. Default: the best.")
]
At = Annotated[float | None, typer.Option("--at", metavar="SECONDS", help="In a video, merge around this moment.")]
Stack = Annotated[
    str, typer.Option("--stack", metavar="MODE", help="merge; or for a long exposure mean, median or lighten.")
]
Tripod = Annotated[bool, typer.Option("--tripod", help="Stack the frames as they are, without aligning them.")]
Dark = Annotated[Path | None, typer.Option("--dark", metavar="CAPTURE", help="Dark frames to subtract.")]
BlackLevel = Annotated[float | None, typer.Option("--black-level", metavar="N", help="In raw codes; overrules files.")]
WhiteLevel = Annotated[float | None, typer.Option("--white-level", metavar="N", help="In raw codes; overrules files.")]
Denoise = Annotated[
    str, typer.Option("--denoise", metavar="NAME", help="auto, network, mmse, wssim, none, or a library method.")
]
Strength = Annotated[
    float, typer.Option("--strength", metavar="X", help="Below 1 keeps more grain and detail; above 1 smooths more.")
]
Deblur = Annotated[str, typer.Option("--deblur", metavar="auto|on|off", help="auto deblurs where it is worth while.")]
Scale = Annotated[int, typer.Option("--scale", metavar="1|2", help="2 gives twice the width and height.")]
Preset = Annotated[str, typer.Option("--preset", metavar="fast|balanced|best", help="How much time to spend.")]
Imu = Annotated[bool, typer.Option("--imu/--no-imu", help="Use the gyro and accelerometer logs.")]
OffsetMs = Annotated[
    float | None, typer.Option("--offset-ms", metavar="X", help="The known clock offset: IMU stamp minus camera stamp.")
]
Profile = Annotated[Path | None, typer.Option("--profile", metavar="FILE", help="A profile from `burst calibrate`.")]
Device = Annotated[str, typer.Option("--device", metavar="auto|cpu", help="auto lets the network use a GPU.")]
Threads = Annotated[
    int | None, typer.Option("--threads", metavar="N", help="Default: every core. The photo does not depend on it.")
]


def _control(kind: Any, flag: str, help: str, metavar: str | None = None) -> Any:
    return Annotated[kind, typer.Option(flag, metavar=metavar, help=help)]


# By the field of `Look` that each one sets, and which gives its default.
LOOK = {
    "white_balance": _control(str, "--white-balance", "shot, auto, kelvin (3200), or gains (1.1,1,0.8).", "WB"),
    "exposure_ev": _control(float, "--exposure", "Stops brighter, or darker if negative.", "EV"),
    "contrast": _control(float, "--contrast", "From -1 to 1.", "X"),
    "saturation": _control(float, "--saturation", "From -1, which is grey, to 1.", "X"),
    "shadows": _control(float, "--shadows", "From -1 to 1; more is brighter.", "X"),
    "highlights": _control(float, "--highlights", "From -1 to 1; more is brighter.", "X"),
    "brighten": _control(bool, "--brighten", "Automatic exposure and tone for JPEG, HEIC and video frames too."),
    "auto_exposure": _control(bool, "--auto-exposure/--no-auto-exposure", "Choose the brightness."),
    "tone_map": _control(bool, "--tone-map/--no-tone-map", "Local tone mapping and contrast."),
    "sharpen": _control(bool, "--sharpen/--no-sharpen", "Noise-aware sharpening."),
    "linear": _control(bool, "--linear", "16-bit linear light: no tone, sharpening, crop or rotation."),
    "quality": _control(int | None, "--quality", "Of a JPEG or an AVIF, 1 to 100. Defaults: 95 and 80.", "N"),
    "hdr": _control(bool, "--hdr", "An Ultra HDR JPEG."),
    "gps": _control(bool, "--gps/--no-gps", "Keep the place in the metadata."),
}


def with_look_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command an option for each field of `Look`. They arrive in its `**options`."""
    *own, rest = inspect.signature(command, eval_str=True).parameters.values()
    keyword = inspect.Parameter.KEYWORD_ONLY
    look = [inspect.Parameter(name, keyword, default=getattr(Look, name), annotation=a) for name, a in LOOK.items()]
    command.__signature__ = inspect.Signature([*own, *look, rest])  # type: ignore[attr-defined]
    return command
