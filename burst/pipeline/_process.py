"""The whole job, from a capture to a photo."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import Any

import capture_format
from burst import calibrate, merge, restore
from burst._shared.parallel import use_threads
from burst.deblur import deconvolve, estimate_blur
from burst.finish import Look
from burst.imu import CameraPrior, camera_prior
from burst.motion import register
from burst.noise import NoiseModel, correct_defects, estimate_noise
from burst.pipeline._memory import check_memory, release_freed, reserve_output
from burst.pipeline._options import check_options, combine_looks
from burst.pipeline._result import Result
from burst.pipeline._run import Progress, Run
from burst.sensor import decode


def process(
    capture: capture_format.Burst | str | os.PathLike[str],
    *,
    reference: int | None = None,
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
    progress: Progress | None = None,
    look: Look | None = None,
    **controls: Any,
) -> Result:
    """Merge a burst into one photo. The keywords are the options of `burst process`; see docs/process.md.

    `denoise` may also be a function, as for `restore.denoise`. `progress` is called with each stage's name and the
    share of it that is done. A field of `look` may also be given as a keyword. Bad input raises `CaptureError`.
    """
    check_options(denoise=denoise, deblur=deblur, scale=scale, preset=preset, strength=strength, threads=threads)
    named = Look(exposure_ev, auto_exposure, tone_map, sharpen, linear)
    run = Run(combine_looks(look, named, controls), imu=imu, threads=threads, progress=progress)
    capture, prior, known_noise = _prepare(capture, imu, offset_ms, profile, reference)
    check_memory(capture, scale=scale, preset=preset)
    with use_threads(threads):
        with run.stage("reading"):
            decoded = decode(capture, reference=reference)
        out = reserve_output(decoded, scale)
        with run.stage("aligning"):
            aligned = register(decoded, prior=prior, preset=preset)
        with run.stage("weighing"):
            noise = estimate_noise(aligned, known=known_noise)
            aligned = correct_defects(aligned, noise, overwrite=True)
            plan = merge.plan(merge.weigh(aligned, noise, preset=preset), scale=scale, preset=preset)
        with run.stage("deblurring"):
            blur = estimate_blur(aligned, noise, when=deblur)
            run.record(aligned, plan, blur)
            image = deconvolve(blur, scale=scale, strength=strength, preset=preset, out=out) if blur.accepted else None
        del decoded, aligned, blur  # and with them the thumbnails
        release_freed(capture)
        if image is None and denoise == "none":
            with run.stage("merging"):
                image = merge.fuse(plan, out=out)
        elif image is None:
            with run.stage("merging"):
                merged = merge.fuse_split(plan, out=out)
            del plan  # and with it the frames
            with run.stage("denoising"):
                denoised = restore.denoise(merged, method=denoise, strength=strength, preset=preset, overwrite=True)
            image = run.keep(merged, denoised)
    return run.result(image)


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
