"""`burst upscale`: a picture or a video, enlarged by steering kernel regression."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from burst.cli._commands.denoise import Sigma


def command(
    source: Annotated[Path, typer.Argument(metavar="IMAGE_OR_VIDEO", help="A picture or a video.")],
    output: Annotated[Path, Option("-o", "--output", help=".png, .jpg, .tif or .webp; .mp4, .mov, .mkv or .webm.")],
    scale: Annotated[float, Option(help="Of the width and height, from 1 to 8.")] = 2.0,
    frame_factor: Annotated[int, Option(min=1, max=16, help="For a video: multiplies the frame rate.")] = 1,
    method: Annotated[str, Option(help="For a video: mask, or the slower 3d.")] = "mask",
    sigma: Sigma = None,
) -> None:
    """Enlarge and denoise a picture, or a video in space and time."""
    if not 1 <= scale <= 8:
        raise typer.BadParameter("must be from 1 to 8", param_hint="--scale")
    if method not in ("mask", "3d"):
        raise typer.BadParameter("must be mask or 3d", param_hint="--method")
    from burst._shared.parallel import use_threads
    from capture_format._shared.errors import CaptureError, decoding
    from capture_format._shared.sniff import is_video

    with decoding(source, "picture or video"):
        moving = is_video(source)
    noise = None if sigma is None else sigma / 255
    with use_threads(None):
        if moving:
            from burst.cli._clip import upscale_clip

            made = upscale_clip(source, output, scale, frame_factor, method, noise)
        elif frame_factor > 1 or method != "mask":
            raise CaptureError(source, "is not a video", "Leave out --frame-factor and --method")
        else:
            made = _upscale_picture(source, output, scale, noise)
    typer.echo(f"{output}: {made}", err=True)


def _upscale_picture(source: Path, output: Path, scale: float, sigma: float | None) -> str:
    from dataclasses import replace

    import cv2
    import numpy as np

    from burst.finish import check_picture_fits, check_picture_output, write_picture
    from burst.numerics import picture_noise
    from burst.regression import fill_holes, scaled_shape, upscale_image
    from capture_format import read_picture
    from capture_format._shared.limits import check_frame_size

    check_picture_output(output, source)
    picture = read_picture(source)
    colour, alpha = picture.colour, picture.alpha
    height, width = scaled_shape(colour.shape[:2], scale)
    check_frame_size(output, width, height)
    check_picture_fits(output, picture, (height, width))
    sigma = picture_noise(colour) if sigma is None else sigma
    if alpha is not None:
        if alpha.any():  # whatever colour hides under clear pixels must not bleed into the edge
            colour = np.moveaxis(fill_holes(np.where(alpha > 0, np.moveaxis(colour, -1, 0), np.nan)), 0, -1)
        alpha = cv2.resize(alpha, (width, height), interpolation=cv2.INTER_CUBIC).clip(0, 1)
    white = max(float(np.abs(colour).max()), 1.0)  # a floating-point TIFF may have any scale
    colour = upscale_image(colour, scale=scale, sigma=sigma, data_range=white, channel_axis=-1)
    write_picture(output, replace(picture, colour=colour, alpha=alpha))
    return f"{width}x{height}"
