"""The denoising stage: runs a method on a merge, and says how good the result is."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from burst._shared.finite import require_finite
from burst._shared.options import check_choice, check_strength
from burst._shared.parallel import parallel_map, use_threads
from burst.merge import SplitMerge
from burst.noise import clipping_biases, remove_clipping_bias
from burst.restore._error import estimated_error, is_knowable
from burst.restore._estimators import METHODS
from burst.restore._function import Denoiser, apply_function
from burst.restore._job import Job
from burst.restore._runtime import DEVICES
from burst.restore._settings import settings_for
from burst.restore._shrinkage import Shrinkage
from burst.sensor import LinearImage

_BAND_ROWS = 16


@dataclass(frozen=True, eq=False, kw_only=True)
class Denoised:
    """A denoised merge, and its error as estimated from the noisy frames alone."""

    image: LinearImage
    """The result."""
    rms_error: float | None
    """The estimated RMS error after the sRGB curve, where white is 1; None where the frames cannot tell it."""
    shrinkage: Shrinkage | None = field(repr=False)
    """The wavelet gains that were fitted; None where another filter did the work."""
    warnings: tuple[str, ...] = ()


@use_threads()
def denoise(
    merged: SplitMerge,
    *,
    method: str | Denoiser = "auto",
    strength: float = 1.0,
    preset: str = "balanced",
    device: str = "auto",
    overwrite: bool = False,
) -> Denoised:
    """Remove the noise from a merge, with an estimator that Noise2Noise fits on this very burst.

    `method` is `auto`, `network`, `mmse`, `wssim`, a library filter's name, or a `function(image, sigma) -> image`.
    That is called once, with the white-balanced merge after a square-root curve, float32 (H, W, 3) from about 0
    to 1, and with its noise's standard deviation, a number. `strength` multiplies the measured noise; 1 gives the
    least error. With `overwrite`, the result reuses the memory of `merged`, which is then invalid.
    `device` is `auto`, which lets the network use a GPU, or `cpu`.
    """
    own = merged if overwrite else replace(merged, image=merged.image.copy())
    return _run(_job(own, method, preset, device, is_kept=False), method, strength)


class AdjustableDenoiser:
    """Gives what `denoise` gives for one merge, at one strength after another, without repeating the slow steps."""

    @use_threads()
    def __init__(self, merged: SplitMerge, *, method: str | Denoiser, preset: str, device: str) -> None:
        self._job, self._method = _job(merged, method, preset, device, is_kept=True), method

    @use_threads()
    def __call__(self, strength: float) -> Denoised:
        return _run(self._job, self._method, strength)


def _job(merged: SplitMerge, method: str | Denoiser, preset: str, device: str, *, is_kept: bool) -> Job:
    if not callable(method):
        check_choice("denoise", method, METHODS)
    check_choice("device", device, DEVICES)
    return Job(merged, settings_for(merged, preset, method), device, is_kept)


def _run(job: Job, method: str | Denoiser, strength: float) -> Denoised:
    check_strength(strength)
    job.strength, merged = strength, job.merged
    biases = clipping_biases(merged.template.source, merged.noise)

    def light(transformed: np.ndarray) -> np.ndarray:
        require_finite(transformed, "the denoised merge")  # the inverse transform would make it black
        return remove_clipping_bias(merged.vst.inverse(transformed), biases)

    def lit(image: np.ndarray) -> np.ndarray:
        out = np.empty_like(image) if job.holds(image) else image

        def fill(rows: slice) -> None:
            out[:, rows] = light(np.ascontiguousarray(image[:, rows]))

        parallel_map(fill, [slice(top, top + _BAND_ROWS) for top in range(0, image.shape[1], _BAND_ROWS)])
        return out

    shrinkage, warnings = None, tuple[str, ...]()
    if callable(method):
        transformed, error = apply_function(method, job)
        radiance = lit(transformed)
    else:
        choice = METHODS[method](job)
        shrinkage, warnings = choice.shrinkage, choice.warnings
        error = estimated_error(job, choice)
        if shrinkage and choice.chosen == shrinkage.apply and not job.is_kept:
            radiance = shrinkage.apply_inplace(job.pyramid, light)
        else:
            radiance = lit(choice.chosen(job.noisy))
    image = replace(merged.template, radiance=radiance, noise_sigma=error)
    return Denoised(
        image=image, rms_error=error if is_knowable(merged) else None, shrinkage=shrinkage, warnings=warnings
    )
