"""`burst simulate`: a capture with ground truth, from any photo."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

_Real = float | None
_Whole = int | None
_Text = str | None
_Vector = tuple[float, float, float] | None
_NOT_SETTINGS = ("photo", "output", "arrays", "reference", "truth_scale", "size")


def command(
    context: typer.Context,
    photo: Annotated[Path, typer.Argument(help="An sRGB photo: JPEG, PNG or TIFF.")],
    output: Annotated[Path, Option("-o", "--output", help="A new or empty folder.")],
    scene: Annotated[str, Option(help="indoor, day, night, shaken, moving, bracket, tripod or phone.")] = "indoor",
    seed: Annotated[int, Option(help="Chooses the shake and the noise.")] = 0,
    take: Annotated[int, Option(help="Takes of one seed differ only in their noise.")] = 0,
    size: Annotated[_Text, Option(metavar="WxH", help="Default: the photo's own, less a margin for the shake.")] = None,
    frames: Annotated[_Whole, Option(help="How many.")] = None,
    format: Annotated[_Text, Option(help="raw, jpeg or h264.")] = None,
    cfa: Annotated[_Text, Option(help="RGGB, BGGR, GRBG or GBRG.")] = None,
    bit_depth: Annotated[_Whole, Option(help="Of raw samples, 8 to 16.")] = None,
    jpeg_quality: Annotated[_Whole, Option(help="1 to 100.")] = None,
    noise: Annotated[_Real, Option(help="Sigma at mid grey: 0.005 by day, 0.04 at night.")] = None,
    brightness: Annotated[_Real, Option(help="The photo's white over the sensor's white level.")] = None,
    neutral: Annotated[_Vector, Option(metavar="R G B", help="The sensor's response to white.")] = None,
    shading: Annotated[_Real, Option(help="The share of light lost in the corners.")] = None,
    hot_pixels: Annotated[_Real, Option(help="A share of all pixels.")] = None,
    dead_pixels: Annotated[_Real, Option(help="A share of all pixels.")] = None,
    row_noise: Annotated[_Real, Option(help="Sigma of each row's offset.")] = None,
    row_banding: Annotated[_Real, Option(help="Sigma of each row's fixed offset.")] = None,
    column_banding: Annotated[_Real, Option(help="Sigma of each column's fixed offset.")] = None,
    black_level: Annotated[_Whole, Option(help="In raw codes; 0 cuts the noise at black.")] = None,
    saturation: Annotated[_Real, Option(help="Where the sensor really clips, as a share of its stated white.")] = None,
    crosstalk: Annotated[_Real, Option(help="Overlap of the colour filters: 1 as a phone's, 0 as sRGB's.")] = None,
    read_noise_electrons: Annotated[_Real, Option(help="The read noise's sigma.")] = None,
    counts_photons: Annotated[bool | None, Option(help="Draw shot noise from Poisson's distribution.")] = None,
    phone_processing: Annotated[bool | None, Option(help="Demosaic, denoise and sharpen as a phone does.")] = None,
    tone_contrast: Annotated[_Real, Option(help="An S-curve on rendered frames, 0 to 0.9.")] = None,
    repeats: Annotated[_Text, Option(metavar="N,N,...", help="Frames stored as a copy of the one before.")] = None,
    exposure_ms: Annotated[_Real, Option(help="Sets the motion blur, not the brightness.")] = None,
    period_ms: Annotated[_Real, Option(help="From one frame's start to the next.")] = None,
    readout_ms: Annotated[_Real, Option(help="Of the rolling shutter; 0 is a global one.")] = None,
    brackets_ev: Annotated[_Text, Option(metavar="EV,EV,...", help="Stops, repeated over the frames.")] = None,
    motion_blur: Annotated[bool, Option(help="Integrate the motion over each exposure.")] = True,
    focal_px: Annotated[_Real, Option(help="The true focal length.")] = None,
    focal_error: Annotated[_Real, Option(help="The relative error of the stated focal length.")] = None,
    k1: Annotated[_Real, Option(help="Radial distortion.")] = None,
    lens_blur_px: Annotated[_Real, Option(help="Sigma of the lens's blur.")] = None,
    defocus_px: Annotated[_Text, Option(metavar="PX,PX,...", help="Defocus, repeated over the frames.")] = None,
    stabilisation: Annotated[_Real, Option(help="The share of pitch and yaw that the lens cancels.")] = None,
    sensor_orientation: Annotated[_Whole, Option(help="0, 90, 180 or 270.")] = None,
    facing: Annotated[_Text, Option(help="back or front.")] = None,
    orientation: Annotated[int, Option(help="EXIF orientation: 1, 3, 6 or 8.")] = 1,
    shake_rad_s: Annotated[_Real, Option(help="The RMS rate of turn; 0 is a tripod.")] = None,
    pan_rad_s: Annotated[_Vector, Option(metavar="X Y Z", help="A steady turn, in camera axes.")] = None,
    offset_ms: Annotated[_Real, Option(help="The IMU's clock minus the camera's.")] = None,
    imu_rate_hz: Annotated[_Real, Option(help="Of both logs.")] = None,
    gyro_noise_rad_s: Annotated[_Real, Option(help="Sigma of each sample.")] = None,
    gyro_bias_rad_s: Annotated[_Vector, Option(metavar="X Y Z", help="In the log's axes.")] = None,
    gyro_gain: Annotated[_Real, Option(help="The logged rate over the true one.")] = None,
    mount_deg: Annotated[_Vector, Option(metavar="X Y Z", help="The IMU's misalignment.")] = None,
    accel_noise_m_s2: Annotated[_Real, Option(help="Sigma of each sample.")] = None,
    pattern: Annotated[_Text, Option(help="A drawn scene, such as page, stars, moon, blinds or brick.")] = None,
    flicker: Annotated[_Real, Option(help="The depth of a lamp's 100 Hz flicker.")] = None,
    ripples: Annotated[_Real, Option(help="The contrast of water on the lower half.")] = None,
    fence_distance_m: Annotated[_Real, Option(help="A wire fence before the scene.")] = None,
    lights: Annotated[_Whole, Option(help="How many small lamps that clip.")] = None,
    subject_px_per_frame: Annotated[tuple[float, float] | None, Option(metavar="X Y", help="A moving disc.")] = None,
    near_distance_m: Annotated[_Real, Option(help="A near panel, for parallax.")] = None,
    arrays: Annotated[bool, Option(help="Write the clean image and the flow to truth.npz.")] = True,
    reference: Annotated[int, Option(min=0, help="The frame that truth.npz is aligned with.")] = 0,
    truth_scale: Annotated[int, Option(min=1, max=2, help="The scale of its image.")] = 1,
) -> None:
    """Make a hand-held burst with IMU logs and ground truth from a photo. Options overrule the scene's."""
    from burst.simulate import check_folder, check_reference, natural_size, read_photo, scene_settings, simulate

    check_folder(output)
    picture = read_photo(photo)
    options = {name: value for name, value in context.params.items() if name not in _NOT_SETTINGS and value is not None}
    options["size"] = _numbers("--size", size, "x", int, "4000x3000") if size else natural_size(picture, orientation)
    for name, kind, example in (
        ("brackets_ev", float, "0,-2,2"),
        ("defocus_px", float, "0,1.5"),
        ("repeats", int, "3,5"),
    ):
        if name in options:
            options[name] = _numbers(f"--{name.replace('_', '-')}", options[name], ",", kind, example)
    settings = scene_settings(**options)
    check_reference(reference, settings.frames)
    simulate(picture, **options).save(output, arrays=arrays, reference=reference, scale=truth_scale)
    width, height = settings.size
    typer.echo(f"{output}: {settings.frames} simulated {settings.format} frames of {width}x{height}", err=True)


def _numbers(name: str, text: str, separator: str, kind: type, example: str) -> tuple[float, ...]:
    try:
        return tuple(kind(part) for part in text.lower().replace("×", "x").split(separator))
    except ValueError:
        raise typer.BadParameter(f"write it like {example}", param_hint=name) from None
