"""The figures of a run, as the JSON that `--json` writes. docs/process.md explains each."""

from __future__ import annotations

import math
from typing import TypedDict

from burst._shared.version import VERSION
from burst.deblur import BlurEstimate
from burst.imu import ClockSync
from burst.motion import Registration
from capture_format import Burst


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
        estimated_psnr_db=None if rms_error is None else round(-20 * math.log10(rms_error), 2),
        warnings=_warnings(capture, skipped, sync, blur),
        seconds=round(sum(stage_seconds.values()), 3),
        stage_seconds=stage_seconds,
    )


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
    warnings = [*capture.warnings, *(f"{capture.frames[i].name} was left out: {skipped[i]}" for i in sorted(skipped))]
    if capture.gyro is not None and sync.calibration is None and len(capture.frames) > 1:
        guided = blur.accepted and blur.kernels and blur.kernels.gyro is not None
        use = "only gave the blur's rough shape" if guided else "was not used"
        warnings.append(f"The gyro log {use}: {sync.reason}")
    return [*warnings, *sync.notes, *blur.warnings]
