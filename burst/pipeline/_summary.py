"""The figures of a run, as the JSON that `--json` writes."""

from __future__ import annotations

import math
from typing import Any

from burst.deblur import Deblurred
from burst.motion import Alignment
from capture_format import Burst


def summarise(
    capture: Burst, alignment: Alignment, unread: dict[int, str], deblurred: Deblurred, *, imu: bool
) -> dict[str, Any]:
    """All but what is known only at the end: the quality and the time."""
    registration, dropped = alignment.registration, unread | alignment.dropped
    sync = deblurred.sync or registration.sync
    H_frame_from_ref = registration.motion.H_frame_from_ref()
    places = {shot.index: place for place, shot in enumerate(alignment.shots)}
    frames = [
        {
            "file": frame.name,
            "used": index in places,
            "reason": dropped.get(index),
            "homography": H_frame_from_ref[places[index]].tolist() if index in places else None,
            "sigma_px": round(float(registration.sigma_px[places[index]]), 4) if index in places else None,
        }
        for index, frame in enumerate(capture.frames)
    ]
    warnings = [*capture.warnings, *(f"{capture.frames[i].name} was left out: {dropped[i]}" for i in sorted(dropped))]
    if capture.gyro is not None and sync.rig is None and len(capture.frames) > 1:
        guided = deblurred.radiance is not None and deblurred.kernels and deblurred.kernels.gyro is not None
        use = "only gave the blur's rough shape" if guided else "was not used"
        warnings.append(f"The gyro log {use}: {sync.reason}")
    return {
        "reference": alignment.shots[alignment.reference].index,
        "imu": {
            "used": sync.rig is not None,
            "reason": sync.reason if imu else "it is turned off",
            "offset_ms": round(float(sync.rig.offset_s) * 1e3, 3) if sync.rig else None,
            "offset_sigma_ms": round(sync.sigma_s * 1e3, 3) if sync.rig else None,
        },
        "frames": frames,
        "deblur": {
            "applied": deblurred.radiance is not None,
            "blur_px": None if deblurred.blur_px is None else round(deblurred.blur_px, 2),
            "reason": deblurred.reason,
        },
        "estimated_psnr_db": None,
        "warnings": [*warnings, *sync.notes, *deblurred.warnings],
    }


def psnr_db(error: float | None) -> float | None:
    return None if error is None else round(-20 * math.log10(error), 2)
