"""The denoising stage: runs a method on a merge, and says how good the result is."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from burst._shared.options import check_choice, check_strength
from burst._shared.parallel import tiles, use_threads
from burst.merge import SplitMerge
from burst.noise import clipping_biases, remove_clipping_bias
from burst.restore._error import estimated_error
from burst.restore._estimators import METHODS
from burst.restore._function import Denoiser, apply_function
from burst.restore._job import Job
from burst.restore._settings import settings_for
from burst.restore._shrinkage import Shrinkage
from burst.sensor import LinearImage


@dataclass(frozen=True, eq=False, kw_only=True)
class Denoised:
    """A denoised merge, and its error as estimated from the noisy frames alone."""

    image: LinearImage
    """The result."""
    rms_error: float | None
    """The estimated RMS error after the sRGB curve, where white is 1; None where the frames cannot tell it."""
    shrinkage: Shrinkage | None = field(repr=False)
    """The wavelet gains that were fitted; None where another filter did the work."""


@use_threads()
def denoise(
    merged: SplitMerge,
    *,
    method: str | Denoiser = "auto",
    strength: float = 1.0,
    preset: str = "balanced",
    overwrite: bool = False,
) -> Denoised:
    """Remove the noise from a merge, with an estimator that Noise2Noise fits on this very burst.

    `method` is `auto`, `mmse`, `wssim`, the name of a library filter, or a `function(image, sigma) -> image`. Such a
    function is called once, with the white-balanced merge after a square-root curve, float32 (H, W, 3) from about 0
    to 1, and with its noise's standard deviation, a number. `strength` multiplies the measured noise; 1 gives the
    least error. With `overwrite`, the result reuses the memory of `merged`, which is then invalid.
    """
    check_strength(strength)
    if not callable(method):
        check_choice("denoise", method, METHODS)
    settings = settings_for(merged, preset)
    job = Job(merged if overwrite else replace(merged, image=merged.image.copy()), settings, strength)
    biases = clipping_biases(merged.template.source, merged.noise)

    def light(transformed: np.ndarray) -> np.ndarray:
        return remove_clipping_bias(merged.vst.inverse(transformed), biases)

    def lit(image: np.ndarray) -> np.ndarray:
        for tile in tiles(job.noisy.shape, 512):
            image[:, *tile.slices] = light(np.ascontiguousarray(image[:, *tile.slices]))
        return image

    if callable(method):
        transformed, error = apply_function(method, job)
        radiance, shrinkage = lit(transformed), None
    else:
        choice = METHODS[method](job)
        other, shrinkage = None if choice.chosen == choice.best else choice.chosen, choice.shrinkage
        error = estimated_error(job, choice.best, other)
        if shrinkage and choice.chosen == shrinkage.apply:
            radiance = shrinkage.apply_inplace(job.pyramid, light)
        else:
            radiance = lit(choice.chosen(job.noisy))
    image = replace(merged.template, radiance=radiance, noise_sigma=error)
    # On a finer grid most of the error is detail that no frame resolved.
    is_known = merged.noise.is_measured and image.scale == 1
    return Denoised(image=image, rms_error=error if is_known else None, shrinkage=shrinkage)
