"""Runs a user's own denoiser on a merge."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from burst._shared.opponent import mixed
from burst.restore._error import estimated_error
from burst.restore._job import Choice, Job
from capture_format import CaptureError

Denoiser = Callable[[np.ndarray, float], ArrayLike]


def apply_function(function: Denoiser, job: Job) -> tuple[np.ndarray, float]:
    """Call a denoiser once, on the whole merge. Return its result, variance-stabilised, and that result's RMS error."""
    opponent, patches = job.merged.vst.opponent, job.judged_patches
    rgb_from_opponent = np.linalg.inv(opponent)
    sigma = np.sqrt(np.mean(mixed(rgb_from_opponent, patches.noise)[:, patches.split_valid] ** 2, dtype=float))
    image = np.ascontiguousarray(mixed(rgb_from_opponent, job.noisy.image).transpose(1, 2, 0))
    result = np.asarray(function(image, sigma * job.strength))
    if result.shape != image.shape or result.dtype.kind != "f" or not np.isfinite(result).all():
        found = f"returned {result.dtype} of shape {result.shape}"
        cause = (
            "returned values that are not finite" if result.shape == image.shape and result.dtype.kind == "f" else found
        )
        raise CaptureError("denoise", cause, f"Return finite floats of shape {image.shape}, on the scale of its input")
    denoised = mixed(opponent, np.ascontiguousarray(result.transpose(2, 0, 1), np.float32))

    # The function may be slow or random, so it is judged on its one result: by its distance from the best known.
    same = job.judged(denoised)
    distances = ((job.shown(same.image) - job.shown(job.mmse.apply(patches))) ** 2).mean(0)[patches.split_valid.ravel()]
    return denoised, float(
        np.sqrt(estimated_error(job, Choice(job.mmse.apply, job.mmse.apply)) ** 2 + distances.mean())
    )
