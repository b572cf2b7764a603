"""The table of denoising methods. Each turns a job into the estimator that is to run."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from burst import filters
from burst.restore._job import Choice, Estimator, Job, noise2noise_pairs
from burst.restore._learned import learned
from burst.restore._noisy import NoisyImage, TrainingPatches
from burst.restore._texture import textured


def _mmse(job: Job) -> Choice:
    shrinkage = job.mmse if job.strength == 1 else job.mmse.adjusted(job.strength)
    return Choice(shrinkage.apply, job.mmse.apply, shrinkage)


def _wssim(job: Job) -> Choice:
    shrinkage = textured(job.mmse, job.patches(job.settings.n_patches)).adjusted(job.strength)
    return Choice(shrinkage.apply, job.mmse.apply, shrinkage)


def _auto(job: Job) -> Choice:
    return learned(job) if job.settings.uses_network else _mmse(job)


def _library(method: str, job: Job) -> Choice:
    return Choice(_from_library(method, job.patches(6), job.strength), job.mmse.apply)


METHODS: dict[str, Callable[[Job], Choice]] = {
    "auto": _auto,
    "network": learned,
    "mmse": _mmse,
    "wssim": _wssim,
    **{name: partial(_library, name) for name in filters.METHODS},
}


def _from_library(method: str, patches: TrainingPatches, strength: float) -> Estimator:
    """Make an estimator of a single-image filter, which is told the noise level at which Theorem 7 finds it best."""
    sigmas = np.sqrt(np.mean(patches.noise[:, patches.split_valid] ** 2, 1)) + np.float32(1e-7)
    evened = sigmas[0] / sigmas

    def at(factor: float) -> Estimator:
        def estimator(noisy: NoisyImage) -> np.ndarray:
            image = np.multiply(noisy.image.transpose(1, 2, 0), evened, order="C")
            result = filters.METHODS[method](image, float(sigmas[0] * factor))
            return np.divide(result.transpose(2, 0, 1), evened[:, None, None], order="C")

        return estimator

    factors = (0.7, 1.0, 1.4, 2.0)
    errors = [np.mean(np.subtract(*noise2noise_pairs(patches, at(factor))) ** 2, dtype=float) for factor in factors]
    return at(factors[int(np.argmin(errors))] * max(strength, 1e-3))
