"""The options that shape a photo, shared by `process` and `batch`. Each is named for its keyword of `burst.process`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

Reference = Annotated[
    int | None, typer.Option("--reference", metavar="N", help="Align to frame N, counted from 0. Default: the best.")
]
Linear = Annotated[bool, typer.Option("--linear", help="16-bit linear light: no tone, sharpening, crop or rotation.")]
Denoise = Annotated[
    str, typer.Option("--denoise", metavar="NAME", help="auto, mmse, wssim (more texture), none, or a library method.")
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
ExposureEv = Annotated[float, typer.Option("--exposure", metavar="EV", help="Stops brighter, or darker if negative.")]
AutoExposure = Annotated[bool, typer.Option("--auto-exposure/--no-auto-exposure", help="Choose the brightness.")]
ToneMap = Annotated[bool, typer.Option("--tone-map/--no-tone-map", help="Local tone mapping and contrast.")]
Sharpen = Annotated[bool, typer.Option("--sharpen/--no-sharpen", help="Noise-aware sharpening.")]
Threads = Annotated[
    int | None, typer.Option("--threads", metavar="N", help="Default: every core. The photo does not depend on it.")
]
