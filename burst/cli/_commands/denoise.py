"""`burst denoise`: one picture through one method of the library."""

import math
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

_NAMES = "bilateral, nlm, block-nlm, stochastic-nlm, steering, gdd, hod, xcd"


def _level(value: float | None) -> float | None:
    if value is not None and not (math.isfinite(value) and 0 <= value <= 255):
        raise typer.BadParameter("must be a number from 0 to 255")
    return value


Sigma = Annotated[
    float | None,
    Option(callback=_level, help="The noise's standard deviation, with white at 255. Default: estimated."),
]


def command(
    image: Annotated[Path, typer.Argument(help="A JPEG, PNG, TIFF, WebP or HEIC picture.")],
    output: Annotated[Path, Option("-o", "--output", help="A .png, .jpg, .tif or .webp file.")],
    method: Annotated[str, Option(metavar="NAME", help=f"One of {_NAMES}.")] = "block-nlm",
    sigma: Sigma = None,
    strength: Annotated[float, Option(callback=_level, help="Multiplies the noise level; larger is smoother.")] = 1.0,
) -> None:
    """Denoise one picture. Its depth, transparency, colour profile and EXIF are kept."""
    if method not in _NAMES.split(", "):
        raise typer.BadParameter(f"must be one of {_NAMES}", param_hint="--method")
    from dataclasses import replace

    from burst._shared.parallel import use_threads
    from burst.filters import METHODS
    from burst.finish import check_picture_fits, check_picture_output, write_picture
    from burst.numerics import picture_noise
    from capture_format import read_picture

    check_picture_output(output, image)
    picture = read_picture(image)
    check_picture_fits(output, picture, picture.colour.shape)
    with use_threads(None):
        noise = strength * (picture_noise(picture.colour) if sigma is None else sigma / 255)
        if noise > 0:
            picture = replace(picture, colour=METHODS[method](picture.colour, noise))
    write_picture(output, picture)
    typer.echo(f"{output}: {method}, for noise of sigma {255 * noise:.2f} in 255", err=True)
