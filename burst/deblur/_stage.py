"""Decides whether a burst is deblurred, and how. A sharp burst leaves here before anything heavy is imported."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import cv2
import numpy as np

from burst.deblur._model import Deblurred
from burst.deblur._paths import covered_places, guessed_path, logged_path
from burst.deblur._unevenness import uneven_blur_px
from burst.imu import ClockSync, stated_rig
from burst.merge import Merger
from burst.motion import Alignment, stated_doubt
from burst.noise import NoiseModel
from capture_format import Burst

if TYPE_CHECKING:
    from burst.deblur._estimate import Blur

_LEAST_BLUR_PX = {"auto": 3.0, "on": 1.5}
_LEAST_UNEVEN_PX = {"auto": 2.8, "on": 2.2}  # sharp, noisy bursts read up to 2
_ITERATIONS = {"fast": 6, "balanced": 10, "best": 25}
_MOST_SIGMA = 0.002  # of a frame's registration, as a share of its longer side
_SHARP = "the frames are sharp"
_WRONG_LOG = "the gyro's path does not explain the blur in the frames"


def deblur(
    capture: Burst, alignment: Alignment, merger: Merger, out: np.ndarray, *, when: str, preset: str, strength: float
) -> Deblurred:
    """`when` is `auto`, `on` or `off`. Where the result has no `radiance`, the burst is merged as any other.

    Otherwise that is `out`, which comes as float32 zeros of the output's shape.
    """
    found = _find_blur(capture, alignment, merger, when)
    blur, warnings = found.blur, found.warnings
    if blur is None or found.reason:
        return Deblurred(found.blur_px, reason=found.reason, warnings=warnings, kernels=blur.kernels if blur else None)

    from burst.deblur._solve import Deconvolution

    level = max(cv2.mean(alignment.shots[alignment.reference].grey)[0], 1e-4)
    # Iterations gain slowly where no other frame fills a kernel's gaps, and are cheap on a small picture.
    factor = 2.8 if len(blur.sources) < 3 else 2.2 if capture.width * capture.height < 3e6 else 1
    iterations = round(_ITERATIONS[preset] * factor)
    if len(blur.sources) < len(alignment.shots):
        used = f"{len(blur.sources)} of {len(alignment.shots)} frames"
        warnings += (f"Deblurring used {used}; the rest lie outside the gyro log or could not be registered finely",)
    job = Deconvolution(
        blur.sources, blur.trails, _noise(merger), level, blur.slips_px, strength * blur.caution, iterations
    )
    radiance = (
        job.radiance(out) if merger.scale == 1 else _enlarged(job.radiance(np.zeros((3, *merger.shape), "f4")), out)
    )
    return Deblurred(found.blur_px, radiance, sync=blur.sync, warnings=warnings, kernels=blur.kernels)


@dataclass(frozen=True)
class _Finding:
    blur_px: float | None
    reason: str | None = None
    """Why the burst is to be left alone."""
    blur: Blur | None = None
    warnings: tuple[str, ...] = ()


def _find_blur(capture: Burst, alignment: Alignment, merger: Merger, when: str) -> _Finding:
    """From the log if it explains the frames, or else from how they differ."""
    lost = alignment.registration.sigma_px > _MOST_SIGMA * max(*merger.shape, 1000)
    if lost.sum() > (len(lost) - 1) / 2:
        alignment = _unregistered(capture, alignment)
    path, synchronised = logged_path(capture, alignment), alignment.registration.sync.rig is not None
    places = covered_places(path, alignment.reference) if path else []
    places = [place for place in places if not lost[place]]
    blur_px = float(np.median([path.blur_px(place) for place in places])) if path and places else None
    if when == "off":
        return _Finding(blur_px, "it is turned off")
    found = _Finding(None, "no gyro log covers the exposures")
    if path and blur_px is not None and blur_px < _LEAST_BLUR_PX[when]:
        found = _Finding(blur_px, _SHARP)
    elif blur_px is not None and blur_px > min(merger.shape) / 3:
        found = _Finding(blur_px, "the gyro's path is too long for the frame")
    elif path and places:
        from burst.deblur._estimate import Estimator

        blur = Estimator(alignment, merger, places, _noise(merger)).from_log(path, stated_doubt(capture))
        found = _judged(blur, when, _WRONG_LOG)
    if found.blur and not synchronised and len(places) > 1 and not found.blur.follows_log:
        found = _Finding(None, _WRONG_LOG, found.blur, (f"The log was not used to deblur: {_WRONG_LOG}",))
    if found.reason is None or (found.reason == _SHARP and synchronised):
        return found

    uneven_px = None if lost.any() else uneven_blur_px(alignment, merger.noise)
    if uneven_px is None or (uneven_px < _LEAST_UNEVEN_PX[when] and found.reason == _SHARP):
        return found
    if uneven_px < _LEAST_UNEVEN_PX[when]:
        return replace(found, reason=f"{found.reason}, and no frame is much sharper than the rest")

    from burst.deblur._estimate import Estimator

    places = sorted(range(len(alignment.shots)), key=lambda place: place != alignment.reference)
    blur = Estimator(alignment, merger, places, _noise(merger)).from_frames(guessed_path(capture, alignment, uneven_px))
    blind = _judged(blur, when, "no path of the camera explains how the frames' blurs differ")
    return replace(blind, warnings=found.warnings + blind.warnings)


def _unregistered(capture: Burst, alignment: Alignment) -> Alignment:
    """Where most frames are lost, what the registration made of the rig and the clock is not to be believed."""
    motion = replace(alignment.registration.motion, rig=stated_rig(capture), path=None)
    sync = ClockSync(reason="the frames could not be registered finely")
    return replace(alignment, registration=replace(alignment.registration, motion=motion, sync=sync))


def _judged(blur: Blur | None, when: str, failure: str) -> _Finding:
    if blur is None:
        return _Finding(None, "the frames have too little detail to measure their blur")
    blur_px = float(np.median([blur.trails.blur_px(order) for order in range(len(blur.sources))]))
    # With no gyro to hold them, short kernels that fit poorly only imitate compression and parallax.
    if blur_px < _LEAST_BLUR_PX[when] * (1 if blur.kernels.gyro is not None else np.clip(blur.misfit**2, 1, 3)):
        return _Finding(blur_px, _SHARP, blur)
    if blur.explains_frames:
        return _Finding(blur_px, None, blur)
    if when == "on":
        return _Finding(blur_px, None, replace(blur, sync=None), (f"Deblurring may ring: {failure}",))
    return _Finding(None, failure, blur, (f"Deblurring backed off: {failure}",))


def _noise(merger: Merger) -> NoiseModel:
    """Compression wipes out the noise that could be measured, and errs by a code or two itself."""
    noise = merger.noise
    if merger.sources[0].frame.pixels.transfer == "srgb":
        return NoiseModel(np.maximum(noise.shot, 2e-4), np.maximum(noise.read, 1e-6))
    return noise


def _enlarged(radiance: np.ndarray, out: np.ndarray) -> np.ndarray:
    """Blurred frames hold no aliased detail to resolve."""
    for plane, target in zip(radiance, out, strict=True):
        cv2.resize(plane, target.shape[::-1], target, interpolation=cv2.INTER_CUBIC)
    return out
