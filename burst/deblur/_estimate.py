"""Decides whether a burst is deblurred, and how. A sharp burst leaves here before anything heavy is imported."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from burst._shared.options import check_choice
from burst._shared.parallel import use_threads
from burst.deblur._model import BlurEstimate, SlightBlur
from burst.deblur._paths import covered_frames, guessed_path, logged_path
from burst.deblur._slight import slight_blur
from burst.deblur._unevenness import uneven_blur_px
from burst.imu import ClockSync, nominal_calibration, nominal_sigmas
from burst.motion import AlignedBurst
from burst.noise import NoiseModel, with_compression_error
from capture_format import Burst

if TYPE_CHECKING:
    from burst.deblur._fit import BlurFit

WHEN = ("auto", "on", "off")
_LEAST_BLUR_PX = {"auto": 3.0, "on": 1.5}
_LEAST_UNEVEN_PX = {"auto": 2.8, "on": 2.2}  # sharp, noisy bursts read up to 2
_MOST_SIGMA = 0.002  # of a frame's registration, as a share of its longer side
_SHARP = "the frames are sharp"
_SHARP_REFERENCE = "the reference frame is sharp"
_NO_PATH = "no path of the camera explains how the frames' blurs differ"
_PATTERN = "the frames are too few to tell their blur from a pattern in the scene"
_HOPELESS_CHI2, _RENDERED_DOUBT = 5.0, 1.6
_WRONG_LOG = "the gyro's path does not explain the blur in the frames"
_GUESSED_CLOCK = (
    "Deblurring may ring: one rendered frame shows the gyro's clock only roughly. "
    "Give --offset-ms or --profile, or use --deblur off"
)


@use_threads()
def estimate_blur(aligned: AlignedBurst, noise: NoiseModel, *, when: str = "auto") -> BlurEstimate:
    """Estimate each frame's camera shake, from the gyro log or else from the frames, and decide whether to undo it.

    `when` is `auto`, which accepts a blur of some pixels that explains the frames; `on`, which accepts less; or
    `off`, which only reads the blur's length off the gyro. The result holds the frames, for `deconvolve`.
    """
    check_choice("deblur", when, WHEN)
    found = _find_blur(aligned, noise, when)
    fit, warnings = found.blur, found.warnings
    accepted = fit is not None and not found.reason
    return BlurEstimate(
        accepted=accepted,
        reason=found.reason,
        blur_px=found.blur_px,
        kernels=fit.kernels if fit else None,
        sync=fit.sync if fit and accepted else None,
        warnings=warnings,
        stays_blurred=found.shows_blur and not accepted,
        slight=found.slight,
        fit=fit,
        aligned=aligned,
        noise=noise,
    )


@dataclass(frozen=True)
class _Finding:
    blur_px: float | None
    reason: str | None = None
    """Why the burst is to be left alone."""
    blur: BlurFit | None = None
    warnings: tuple[str, ...] = ()
    slight: SlightBlur | None = None
    shows_blur: bool = False
    """Whether the frames, or a log that they bear out, show some pixels of it."""


def _find_blur(aligned: AlignedBurst, noise: NoiseModel, when: str) -> _Finding:
    """Find the blur from the log if it explains the frames, or else from how they differ."""
    capture, frame = aligned.capture, aligned.reference_frame.frame
    lost = aligned.registration.sigma_px > aligned.registration.scatter * _MOST_SIGMA * max(*frame.shape, 1000)
    if lost.sum() > (len(lost) - 1) / 2 and not aligned.prior.offset_is_known:
        aligned = _unregistered(capture, aligned)
    path, synchronised = logged_path(capture, aligned), aligned.registration.sync.calibration is not None
    kept_indices = covered_frames(path, aligned.kept_reference) if path else []
    kept_indices = [kept_index for kept_index in kept_indices if not lost[kept_index]]
    blur_px = (
        float(np.median([path.blur_px(kept_index) for kept_index in kept_indices])) if path and kept_indices else None
    )
    if when == "off":
        return _Finding(
            blur_px, "it is turned off", shows_blur=synchronised and (blur_px or 0) >= _LEAST_BLUR_PX["auto"]
        )
    found = _Finding(None, "no gyro log covers the exposures")
    if path and blur_px is not None and blur_px < _LEAST_BLUR_PX[when]:
        found = _Finding(blur_px, _SHARP, slight=slight_blur(path, kept_indices) if synchronised else None)
    elif blur_px is not None and blur_px > min(frame.shape) / 3:
        found = _Finding(blur_px, "the gyro's path is too long for the frame")
    elif path and kept_indices:
        from burst.deblur._fit import Estimator

        estimator = Estimator(aligned, kept_indices, with_compression_error(noise, frame.pixels))
        is_clock_known = synchronised or aligned.prior.offset_is_known
        if when == "auto" and not is_clock_known and estimator.may_mistake_pattern(path, has_log=True):
            return _backed_off(_PATTERN, remedy="Give --offset-ms or --profile")
        found = _judged(estimator.from_log(path, nominal_sigmas(capture)), when, _WRONG_LOG)
    if found.blur and not synchronised and len(kept_indices) > 1 and not found.blur.follows_log:
        found = _Finding(None, _WRONG_LOG, found.blur, (f"The log was not used to deblur: {_WRONG_LOG}",))
    if found.reason is None or (found.reason == _SHARP and synchronised):
        return found

    # A bracket's long frames are often the soft ones, and only the merge keeps its highlights.
    uneven_px = (
        None
        if lost.any() or (when == "auto" and len(aligned.template.exposure_whites) > 1)
        else uneven_blur_px(aligned, noise)
    )
    if uneven_px is None or (uneven_px < _LEAST_UNEVEN_PX[when] and found.reason == _SHARP):
        return found
    if uneven_px < _LEAST_UNEVEN_PX[when]:
        return replace(found, reason=f"{found.reason}, and no frame is much sharper than the rest")

    from burst.deblur._fit import Estimator

    kept_indices = sorted(range(len(aligned.frames)), key=lambda kept_index: kept_index != aligned.kept_reference)
    estimator = Estimator(aligned, kept_indices, with_compression_error(noise, frame.pixels))
    path = guessed_path(capture, aligned, uneven_px)
    length_px, reduced_chi2 = estimator.glance(path)
    if when == "auto" and (length_px < _LEAST_BLUR_PX[when] or reduced_chi2 > _HOPELESS_CHI2):
        return replace(found, reason=f"{found.reason}, and {_NO_PATH}", shows_blur=True)
    if when == "auto" and estimator.may_mistake_pattern(path, has_log=False):
        blind = _backed_off(_PATTERN, remedy="Take more frames")
    else:
        blind = _judged(estimator.from_frames(path), when, _NO_PATH)
    return replace(blind, warnings=found.warnings + blind.warnings, shows_blur=blind.reason != _SHARP_REFERENCE)


def _backed_off(reason: str, *, remedy: str) -> _Finding:
    return _Finding(
        None, reason, warnings=(f"Deblurring backed off: {reason}. {remedy}, or use --deblur on",), shows_blur=True
    )


def _unregistered(capture: Burst, aligned: AlignedBurst) -> AlignedBurst:
    """Drop the fitted calibration and clock, which are not to be believed where most frames are lost."""
    motion = replace(aligned.registration.motion, calibration=nominal_calibration(capture), path=None)
    sync = ClockSync(reason="the frames could not be registered finely")
    return replace(aligned, registration=replace(aligned.registration, motion=motion, sync=sync))


def _judged(blur: BlurFit | None, when: str, failure: str) -> _Finding:
    if blur is None:
        return _Finding(None, "the frames have too little detail to measure their blur")
    blur_px = float(np.median([blur.trajectories.blur_px(order) for order in range(len(blur.sources))]))
    # With no gyro to hold them, short kernels that fit poorly only imitate compression and parallax. Those that fit
    # well may imitate a camera's sharpening and clipping, which change small print from frame to frame.
    least_doubt = _RENDERED_DOUBT if blur.sources[0].frame.pixels.transfer == "srgb" and when == "auto" else 1
    doubt = np.clip(blur.reduced_chi2**2, least_doubt, 3) if blur.is_blind else 1
    if blur_px < _LEAST_BLUR_PX[when] * doubt:
        return _Finding(blur_px, _SHARP, blur)
    if when == "auto" and blur.is_blind and blur.trajectories.blur_px(0) < _LEAST_BLUR_PX["on"]:
        return _Finding(blur_px, _SHARP_REFERENCE, blur)  # guessed kernels could only spoil it, and a merge is checked
    if blur.explains_frames:
        return _Finding(blur_px, None, blur, (_GUESSED_CLOCK,) if blur.is_clock_guessed else ())
    if when == "on":
        return _Finding(blur_px, None, replace(blur, sync=None), (f"Deblurring may ring: {failure}",))
    return _Finding(None, failure, blur, (f"Deblurring backed off: {failure}",))
