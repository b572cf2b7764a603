"""The whole job, from a capture to a photo."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

import capture_format
from burst import deblur as _deblur
from burst._shared.parallel import use_threads
from burst.finish import Look, Photo
from burst.imu import stated_rig
from burst.merge import plan_merge
from burst.motion import align, stated_doubt
from burst.noise import measure_noise
from burst.pipeline._memory import check_memory, claim_ahead, release_freed
from burst.pipeline._options import PRESETS, check_options
from burst.pipeline._result import Result
from burst.pipeline._stages import Progress, Stages
from burst.pipeline._summary import psnr_db, summarise
from burst.report import Record
from burst.restore import _denoise
from burst.sensor import place_of, read_shots

if TYPE_CHECKING:
    from burst.calibrate import CameraProfile

__all__ = ["process"]

_MANY_FRAMES = 24  # past this, their thumbnails make way for the image


def process(
    capture: capture_format.Burst | str | os.PathLike[str],
    *,
    reference: int | None = None,
    linear: bool = False,
    denoise: str = "auto",
    strength: float = 1.0,
    deblur: str = "auto",
    scale: int = 1,
    preset: str = "balanced",
    imu: bool = True,
    profile: CameraProfile | str | os.PathLike[str] | None = None,
    exposure_ev: float = 0.0,
    auto_exposure: bool = True,
    tone_map: bool = True,
    sharpen: bool = True,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Result:
    """Merge a burst into one photo. The keywords are the options of `burst process`; see docs/process.md.

    `progress` is called with each stage's name and the share of it that is done. Bad input raises `CaptureError`.
    """
    check_options(denoise=denoise, deblur=deblur, scale=scale, preset=preset, strength=strength, threads=threads)
    look, spend, stage = Look(exposure_ev, auto_exposure, tone_map, sharpen, linear), PRESETS[preset], Stages(progress)
    capture = capture if isinstance(capture, capture_format.Burst) else capture_format.load(capture)
    capture = capture if imu else replace(capture, gyro=None, accel=None)
    check_memory(capture, scale=scale, preset=preset)
    rig, doubt, known_noise = stated_rig(capture), stated_doubt(capture), None
    if profile is not None:
        from burst.calibrate import apply_profile

        capture, rig, doubt, known_noise = apply_profile(profile, capture, reference)

    with use_threads(threads):
        with stage("reading"):
            shots, unread = read_shots(capture, reference)
        image, many = (
            np.zeros((3, capture.height * scale, capture.width * scale), np.float32),
            len(shots) > _MANY_FRAMES,
        )
        if not many:
            claim_ahead(image)
        with stage("aligning"):
            place = place_of(shots, reference)
            alignment = align(capture, shots, rig, doubt, reference=place, patches=spend.patches, passes=spend.passes)
        with stage("weighing"):
            noise = measure_noise(alignment, known_noise)
            merger = plan_merge(alignment, noise, scale=scale, rounds=spend.rounds, thorough=spend.thorough)
        with stage("deblurring"):
            deblurred = _deblur.deblur(capture, alignment, merger, image, when=deblur, preset=preset, strength=strength)
        summary, registration = summarise(capture, alignment, unread, deblurred, imu=imu), alignment.registration
        flows = {shot.index: source.to_reference for shot, source in zip(alignment.shots, merger.sources, strict=True)}
        frame, clip_level = merger.sources[merger.reference].frame, merger.clip_level
        del shots, alignment  # their thumbnails are no longer needed
        if many:
            release_freed()

        radiance, error, frames_merged, shrinkage = deblurred.radiance, deblurred.noise_sigma, None, None
        if radiance is None and denoise == "none":
            with stage("merging"):
                radiance = merger.radiance(image)
        elif radiance is None:
            effort = spend.effort(frame.pixels, merger.clean)
            with stage("merging"):
                merged = merger.merged(image, 4 * effort.squares)
            del merger  # and with it the frames
            with stage("denoising"):
                denoised = _denoise.denoise(merged, denoise, strength, effort, frame.pixels, noise)
            radiance, error, shrinkage = denoised.radiance, denoised.error, denoised.shrinkage
            frames_merged = merged.frames
            # On a finer grid most of the error is detail that no frame resolved, which the frames cannot tell.
            summary["estimated_psnr_db"] = psnr_db(error) if scale == 1 else None

    summary |= {"seconds": round(sum(stage.seconds.values()), 3), "stage_seconds": stage.seconds}
    gravity = registration.inertia.gravity_m_s2 if registration.inertia else None
    record = Record(
        capture=capture,
        summary=summary,
        photo=Photo(radiance, frame.pixels, error, clip_level, scale, gravity),
        look=look,
        reference=frame,
        indices=list(flows),
        registration=registration,
        noise=noise,
        frames_merged=frames_merged,
        shrinkage=shrinkage,
        deblurred=deblurred,
    )
    return Result(record, flows, threads)
