"""The figures of a run, as the JSON that `--json` writes. docs/process.md explains each."""

from __future__ import annotations

import math
from typing import TypedDict

from burst._shared.version import VERSION
from burst.deblur import BlurEstimate
from burst.imu import ClockSync
from burst.motion import Registration
from burst.sensor import LinearImage
from capture_format import Burst

_MOST_NAMED = 3  # frames that were left out; more get one warning between them


class ImuSummary(TypedDict):
    used: bool
    reason: str | None
    offset_ms: float | None
    offset_sigma_ms: float | None


class FrameSummary(TypedDict):
    file: str
    used: bool
    reason: str | None
    homography: list[list[float]] | None
    sigma_px: float | None


class DeblurSummary(TypedDict):
    applied: bool
    blur_px: float | None
    reason: str | None


class Summary(TypedDict):
    version: str
    reference: int
    frames_merged: float
    fallback_share: float
    imu: ImuSummary
    frames: list[FrameSummary]
    deblur: DeblurSummary
    estimated_psnr_db: float | None
    warnings: list[str]
    seconds: float
    stage_seconds: dict[str, float]


def summarise(
    capture: Burst,
    registration: Registration,
    indices: tuple[int, ...],
    skipped: dict[int, str],
    blur: BlurEstimate,
    image: LinearImage,
    *,
    imu: bool,
    rms_error: float | None,
    stage_seconds: dict[str, float],
) -> Summary:
    """Gather the figures. `registration` covers the frames at `indices`; `skipped` says why others were not used."""
    sync = blur.sync or registration.sync
    return Summary(
        version=VERSION,
        reference=indices[registration.motion.reference],
        frames_merged=round(image.frames_merged or len(indices), 2),
        fallback_share=round(image.fallback_share, 3),
        imu=ImuSummary(
            used=sync.offset_s is not None,
            reason=sync.reason if imu else "it is turned off",
            offset_ms=None if sync.offset_s is None else round(sync.offset_s * 1e3, 3),
            offset_sigma_ms=None if sync.offset_s is None else round(sync.sigma_s * 1e3, 3),
        ),
        frames=_frames(capture, registration, indices, skipped),
        deblur=DeblurSummary(
            applied=blur.accepted, blur_px=None if blur.blur_px is None else round(blur.blur_px, 2), reason=blur.reason
        ),
        estimated_psnr_db=as_psnr_db(rms_error),
        warnings=[*_warnings(capture, skipped, sync, blur), *_little_gain(capture, indices, image)],
        seconds=round(sum(stage_seconds.values()), 3),
        stage_seconds=stage_seconds,
    )


def as_psnr_db(rms_error: float | None) -> float | None:
    return None if rms_error is None else round(-20 * math.log10(rms_error), 2)


def _frames(
    capture: Burst, registration: Registration, indices: tuple[int, ...], skipped: dict[int, str]
) -> list[FrameSummary]:
    homographies = dict(zip(indices, registration.motion.H_frame_from_ref().tolist(), strict=True))
    sigmas_px = {index: round(float(sigma), 4) for index, sigma in zip(indices, registration.sigma_px, strict=True)}
    return [
        FrameSummary(
            file=frame.name,
            used=index not in skipped,
            reason=skipped.get(index),
            homography=None if index in skipped else homographies[index],
            sigma_px=None if index in skipped else sigmas_px[index],
        )
        for index, frame in enumerate(capture.frames)
    ]


def _warnings(capture: Burst, skipped: dict[int, str], sync: ClockSync, blur: BlurEstimate) -> list[str]:
    left_out = [f"{capture.frames[i].name} was left out: {skipped[i]}" for i in sorted(skipped)]
    if len(left_out) > _MOST_NAMED:
        left_out = [f"{len(skipped)} frames were left out. {left_out[0]}. The JSON and the report give each reason"]
    warnings = [*capture.warnings, *left_out]
    if capture.gyro is not None and sync.calibration is None and len(capture.frames) > 1:
        guided = blur.accepted and blur.kernels and blur.kernels.gyro is not None
        use = "only gave the blur's rough shape" if guided else "was not used"
        warnings.append(f"The gyro log {use}: {sync.reason}")
    return [*warnings, *sync.notes, *blur.warnings]


def _little_gain(capture: Burst, indices: tuple[int, ...], image: LinearImage) -> list[str]:
    """Warn, with the chief cause, where under half of what the other frames could have added was added."""
    count, merged = len(capture.frames), image.frames_merged or len(indices)
    if merged - 1 >= (count - 1) / 2 or (len(image.exposure_whites) > 1 and len(indices) == count):
        return []
    if len(indices) - 1 < (count - 1) / 2:
        cause = f"{count - len(indices)} were left out"
    elif image.fallback_share > 0.25:
        cause = f"in {image.fallback_share:.0%} of the photo the frames disagreed, so the reference stands alone there"
    else:
        cause = "the other frames were softer, or the scene changed. Hold the camera still, and wait for a calm moment"
    return [f"The burst gained little, {merged:.1f} frames' worth of {count}: {cause}"]
