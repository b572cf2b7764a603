"""The whole job, from a capture to a photo."""

from __future__ import annotations

import os
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import capture_format
from burst import calibrate, merge, restore
from burst._shared.parallel import use_threads
from burst.deblur import estimate_blur
from burst.finish import Look
from burst.imu import CameraPrior, camera_prior
from burst.motion import register
from burst.noise import NoiseModel, correct_defects, estimate_noise
from burst.pipeline._combine import Combiner
from burst.pipeline._footage import with_footage
from burst.pipeline._memory import check_memory, release_freed, reserve_output
from burst.pipeline._options import combine_looks
from burst.pipeline._result import Result
from burst.pipeline._run import Progress, Run
from burst.sensor import decode, subtract_dark, with_levels
from burst.stack import follow_still


@with_footage
def process(
    capture: capture_format.Burst | str | os.PathLike[str],
    *,
    reference: int | None = None,
    at_s: float | None = None,
    leave_out: Collection[int] = (),
    stack: str = "merge",
    tripod: bool = False,
    dark: capture_format.Burst | str | os.PathLike[str] | None = None,
    black_level: float | None = None,
    white_level: float | None = None,
    linear: bool = False,
    denoise: str | restore.Denoiser = "auto",
    strength: float = 1.0,
    deblur: str = "auto",
    scale: int = 1,
    preset: str = "balanced",
    imu: bool = True,
    offset_ms: float | None = None,
    profile: calibrate.CameraProfile | str | os.PathLike[str] | None = None,
    exposure_ev: float = 0.0,
    auto_exposure: bool = True,
    tone_map: bool = True,
    sharpen: bool = True,
    threads: int | None = None,
    device: str = "auto",
    progress: Progress | None = None,
    look: Look | None = None,
    adjustable: bool = False,
    **controls: Any,
) -> Result:
    """Merge a burst into one photo. The keywords are the options of `burst process`; see docs/process.md.

    `denoise` may also be a function, as for `restore.denoise`. `progress` is called with each stage's name and the
    share of it that is done. A field of `look` may also be given as a keyword. Bad input raises `CaptureError`.
    An `adjustable` result keeps the merge for `Result.with_strength`, in about twice the memory.
    """
    named = Look(exposure_ev, auto_exposure, tone_map, sharpen, linear)
    run = Run(combine_looks(look, named, controls), imu=imu, threads=threads, progress=progress)
    capture, prior, known_noise = _prepare(capture, imu, offset_ms, profile, reference)
    capture = _calibrated(capture, dark, black_level=black_level, white_level=white_level)
    check_memory(capture, scale=scale, preset=preset)
    with use_threads(threads):
        with run.stage("reading"):
            decoded = decode(capture, reference=reference, leave_out=leave_out)
        out = reserve_output(decoded, scale)
        with run.stage("aligning"):
            aligned = register(decoded, prior=prior, preset=preset)
        with run.stage("weighing"):
            noise = estimate_noise(aligned, known=known_noise)
            aligned = correct_defects(aligned, noise, overwrite=True)
            if stack != "merge":
                aligned, noise, deblur = *run.stacked(follow_still(aligned, tripod=tripod), noise, stack), "off"
            weighted = merge.weigh(aligned, noise, preset=preset)
            plan = merge.plan(weighted, scale=scale, preset=preset)
        with run.stage("deblurring"):
            blur = estimate_blur(aligned, noise, when=deblur)
        run.record(aligned, weighted, blur)
        blur = blur if blur.accepted else blur.without_frames()
        combine = Combiner(plan, blur, denoise, preset, device, reusable=adjustable)
        del decoded, aligned, weighted, plan, blur  # and with them the thumbnails
        release_freed(capture)
        combined = combine(strength, run.stage, out)
    return run.result(combined, combine if adjustable else None)


def _prepare(
    capture: capture_format.Burst | str | os.PathLike[str],
    imu: bool,
    offset_ms: float | None,
    profile: calibrate.CameraProfile | str | os.PathLike[str] | None,
    reference: int | None,
) -> tuple[capture_format.Burst, CameraPrior, NoiseModel | None]:
    """Load the capture, and gather what the files, the profile and the user say of its camera."""
    capture = capture if isinstance(capture, capture_format.Burst) else capture_format.load(capture)
    capture = capture if imu else replace(capture, gyro=None, accel=None)
    prior, noise = camera_prior(capture), None
    if profile is not None:
        capture, prior, noise = calibrate.apply_profile(profile, capture, reference=reference)
    return capture, prior if offset_ms is None else prior.with_known_offset(offset_ms / 1e3), noise


def _calibrated(
    capture: capture_format.Burst, dark: capture_format.Burst | str | os.PathLike[str] | None, **levels: float | None
) -> capture_format.Burst:
    """Overrule the capture's levels, and subtract the dark frames."""
    capture = with_levels(capture, **levels)
    if dark is None:
        return capture
    dark = dark if isinstance(dark, capture_format.Burst) else capture_format.load(dark, imu=False)
    return subtract_dark(capture, with_levels(dark, **levels))
