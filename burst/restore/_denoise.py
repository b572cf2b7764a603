"""Chooses and tunes the estimator for a merge, by Karam 2019, Theorem 7, and says how good its result is."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from burst._shared import srgb
from burst._shared.parallel import Tile, parallel_map, tiles
from burst._shared.wavelet import analyse
from burst.merge import Merged
from burst.noise import NoiseModel, lowered, shadow_lifts
from burst.restore._effort import Effort
from burst.restore._fit import MIX
from burst.restore._noisy import Picture, Sample
from burst.restore._shrinkage import Shrinkage, fit_shrinkage
from burst.restore._texture import textured
from capture_format import Pixels

Estimator = Callable[[Picture], np.ndarray]
_LOST_LUMA, _ALIASED = 1.0, 0.35  # from simulated bursts of eleven photos at three noise levels


@dataclass(frozen=True, eq=False)
class Denoised:
    radiance: np.ndarray
    error: float
    """The estimated RMS error after the sRGB curve."""
    shrinkage: Shrinkage | None
    """None where a library filter did the work."""


def denoise(
    merged: Merged, method: str, strength: float, effort: Effort, source: Pixels, noise: NoiseModel
) -> Denoised:
    """`source` and `noise` are the reference frame's. `merged` is used up."""
    srgb_from_camera, lifts = source.srgb_from_balanced / np.array(source.neutral), shadow_lifts(source, noise)
    noisy = Picture(merged.image, merged.variance, merged.balanced)
    sample_of = cache(partial(noisy.sample, merged.noise))
    sample = sample_of(effort.squares)
    least_error, pyramid = fit_shrinkage(noisy, sample, merged.half_noise, effort)
    shrinkage = (textured(least_error, sample) if method == "wssim" else least_error).adjusted(strength)

    def shown(stable: np.ndarray) -> np.ndarray:
        radiance = merged.stabiliser.inverse(stable).reshape(3, -1)
        return srgb.encode(np.clip(srgb_from_camera.astype(np.float32) @ radiance, 0, 1))

    best: Estimator = least_error.apply
    chosen: Estimator = shrinkage.apply
    if method not in ("auto", "mmse", "wssim"):
        chosen = _from_library(method, sample_of(6), strength)
    elif method == "auto" and effort.non_local:
        best, chosen = _with_non_local(least_error, sample_of(effort.squares // 3), effort.non_local, strength)
    is_best = method in ("auto", "mmse") and strength == 1
    error = _estimated_error(sample_of(effort.judged_squares), best, None if is_best else chosen, shown)

    def light(stable: np.ndarray) -> np.ndarray:
        return lowered(merged.stabiliser.inverse(stable), lifts)

    if chosen == shrinkage.apply:
        return Denoised(shrinkage.consume(pyramid, light), error, shrinkage)
    image = chosen(noisy)
    for tile in tiles(noisy.shape, 512):
        image[:, *tile.slices] = light(np.ascontiguousarray(image[:, *tile.slices]))
    return Denoised(image, error, shrinkage if method == "auto" else None)


def _estimated_error(
    sample: Sample, best: Estimator, chosen: Estimator | None, shown: Callable[[np.ndarray], np.ndarray]
) -> float:
    """The noise that gets through is measured, by moving the input along the groups' difference. Lost detail is not.

    Theorem 7 would give both, but as the difference of two variances up to fifty times the answer, and a mosaic's two
    groups match the merge's noise only to a few per cent. Instead: where the estimator is at its best, it loses about
    as much luma as it keeps luma noise, and a share of the finest detail is aliased. Any other estimator adds its
    distance from that one.
    """

    def summed(part: Sample) -> float:
        up, down = best(part.nudged(MIX)), best(part.nudged(-MIX))
        passed, middle = (shown(up) - shown(down)) / (2 * MIX), (up + down) / 2
        finest = (shown(middle + analyse(middle, 0)[1][2] / 10) - shown(middle)) * 5
        errors = (passed**2 + _ALIASED * finest**2).mean(0) + _LOST_LUMA * passed.mean(0) ** 2
        if chosen:
            errors += ((shown(chosen(part)) - shown(best(part))) ** 2).mean(0)
        return float(errors[part.balanced.ravel()].sum())

    return float(np.sqrt(max(sum(parallel_map(summed, sample.parts())) / sample.balanced.sum(), 1e-10)))


def _pairs(sample: Sample, estimator: Estimator) -> tuple[np.ndarray, np.ndarray]:
    """(3, n) each: the estimator's results on Y1, and Y2, for both signs of the noise sample."""
    results = [estimator(sample.nudged(sign * MIX))[:, sample.balanced] for sign in (1, -1)]
    targets = [sample.nudged(-sign / MIX).image[:, sample.balanced] for sign in (1, -1)]
    return np.concatenate(results, 1), np.concatenate(targets, 1)


def _with_non_local(
    shrinkage: Shrinkage, sample: Sample, search: tuple[int, int, int], strength: float
) -> tuple[Estimator, Estimator]:
    """The shrinkage blended with a non-local filter that it guides, at a strength of 1 and at `strength`."""
    from burst.restore._collaborative import collaborate, noise_spectrum

    spectrum = noise_spectrum(sample.noise / np.sqrt(sample.variance) * sample.balanced) / sample.balanced.mean()

    def blend(noisy: Picture, share: np.ndarray, strength: float = 1.0) -> np.ndarray:
        first = shrinkage.adjusted(strength).apply(noisy)
        # Wiener's rule is told of a little more noise, because its guide still holds some.
        out, scaled = np.empty_like(first), (1.15 * spectrum * max(strength, 1e-3) ** 2).astype(np.float32)

        def fill(tile: Tile) -> None:
            grid = tile.grown(12).clipped(noisy.shape)
            image, pilot = (np.ascontiguousarray(each[:, *grid.slices]) for each in (noisy.image, first))
            second = collaborate(image, pilot, noisy.local(noisy.variance, grid), scaled, *search)
            out[:, *tile.slices] = (pilot + share * (second - pilot))[:, *tile.within(grid)]

        parallel_map(fill, tiles(noisy.shape, 256))
        return out

    first, target = _pairs(sample, shrinkage.apply)
    step = _pairs(sample, lambda noisy: blend(noisy, np.ones((3, 1, 1), np.float32)))[0] - first
    share = np.clip(((target - first) * step).sum(1) / ((step * step).sum(1) + 1e-20), 0, 1)[:, None, None]
    return lambda noisy: blend(noisy, share), lambda noisy: blend(noisy, share, strength)


def _from_library(method: str, sample: Sample, strength: float) -> Estimator:
    """A single-image filter, told the noise level at which Theorem 7 finds it best."""
    from burst.filters import METHODS

    sigmas = np.sqrt(np.mean(sample.noise[:, sample.balanced] ** 2, 1)) + np.float32(1e-7)
    evened = sigmas[0] / sigmas

    def at(factor: float) -> Estimator:
        def estimator(noisy: Picture) -> np.ndarray:
            image = np.multiply(noisy.image.transpose(1, 2, 0), evened, order="C")
            result = METHODS[method](image, float(sigmas[0] * factor))
            return np.divide(result.transpose(2, 0, 1), evened[:, None, None], order="C")

        return estimator

    factors = (0.7, 1.0, 1.4, 2.0)
    errors = [np.mean(np.subtract(*_pairs(sample, at(factor))) ** 2, dtype=float) for factor in factors]
    return at(factors[int(np.argmin(errors))] * max(strength, 1e-3))
