"""The table of denoising methods. Each turns a job into the estimator that is to run."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from burst import filters
from burst._shared.parallel import Tile, parallel_map, tiles
from burst.restore._job import Choice, Estimator, Job, noise2noise_pairs
from burst.restore._noisy import NoisyImage, TrainingPatches
from burst.restore._shrinkage import Shrinkage
from burst.restore._texture import textured


def _mmse(job: Job) -> Choice:
    shrinkage = job.mmse if job.strength == 1 else job.mmse.adjusted(job.strength)
    return Choice(shrinkage.apply, job.mmse.apply, shrinkage)


def _wssim(job: Job) -> Choice:
    shrinkage = textured(job.mmse, job.patches(job.settings.n_patches)).adjusted(job.strength)
    return Choice(shrinkage.apply, job.mmse.apply, shrinkage)


def _auto(job: Job) -> Choice:
    if not (search := job.settings.non_local):
        return _mmse(job)
    best, chosen = _with_non_local(job.mmse, job.patches(job.settings.n_patches // 3), search, job.strength)
    return Choice(best if job.strength == 1 else chosen, best, job.mmse.adjusted(job.strength))


def _library(method: str, job: Job) -> Choice:
    return Choice(_from_library(method, job.patches(6), job.strength), job.mmse.apply)


METHODS: dict[str, Callable[[Job], Choice]] = {
    "auto": _auto,
    "mmse": _mmse,
    "wssim": _wssim,
    **{name: partial(_library, name) for name in filters.METHODS},
}


def _with_non_local(
    shrinkage: Shrinkage, patches: TrainingPatches, search: tuple[int, int, int], strength: float
) -> tuple[Estimator, Estimator]:
    """Blend the shrinkage with a non-local filter that it guides, at a strength of 1 and at `strength`."""
    from burst.restore._collaborative import collaborative_wiener, noise_spectrum

    spectrum = (
        noise_spectrum(patches.noise / np.sqrt(patches.variance) * patches.split_valid) / patches.split_valid.mean()
    )

    def blend(noisy: NoisyImage, share: np.ndarray, strength: float = 1.0) -> np.ndarray:
        first = shrinkage.adjusted(strength).apply(noisy)
        # Wiener's rule is told of a little more noise, because its guide still holds some.
        out, scaled = np.empty_like(first), (1.15 * spectrum * max(strength, 1e-3) ** 2).astype(np.float32)

        def fill(tile: Tile) -> None:
            grid = tile.grown(12).clipped(noisy.shape)
            image, pilot = (np.ascontiguousarray(each[:, *grid.slices]) for each in (noisy.image, first))
            second = collaborative_wiener(image, pilot, noisy.local(noisy.variance, grid), scaled, *search)
            out[:, *tile.slices] = (pilot + share * (second - pilot))[:, *tile.within(grid)]

        parallel_map(fill, tiles(noisy.shape, 256))
        return out

    first, target = noise2noise_pairs(patches, shrinkage.apply)
    step = noise2noise_pairs(patches, lambda noisy: blend(noisy, np.ones((3, 1, 1), np.float32)))[0] - first
    share = np.clip(((target - first) * step).sum(1) / ((step * step).sum(1) + 1e-20), 0, 1)[:, None, None]
    return lambda noisy: blend(noisy, share), lambda noisy: blend(noisy, share, strength)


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
