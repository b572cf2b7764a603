"""Karam 2019; Karam, Sugimoto and Hirakawa 2021."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import cv2
import numpy as np
from scipy.ndimage import distance_transform_edt

from benchmarks.papers.common import Row, colour, grey, noisy, psnr, rmse, spectral
from burst.filters import bilateral, nl_means, stochastic_bilateral, stochastic_nl_means
from burst.numerics import convolutional_distance
from burst.restore import (
    denoise_pair,
    denoise_triple,
    noise2noise_mse,
    noise2noise_ssim,
    noise2noise_variance,
    noise2noise_wssim,
)

_WINDOW: dict[str, Any] = {"sigma_spatial": 10, "channel_axis": -1}


def rows() -> Iterator[Row]:
    yield from _bilateral()
    yield from _non_local()
    yield from _distances()
    yield from _noise2noise()
    yield from _estimators()


def _bilateral() -> Iterator[Row]:
    names, settings = ("kodim23", "coffee", "chelsea"), "spatial 10, range 51, to 41.14 dB"
    options: dict[str, Any] = {"sigma_color": 0.2, "tolerance": 0, **_WINDOW}
    sobol: list[float] = []
    ratios = []
    for image in map(colour, names):
        exact, draws = bilateral(image, sigma_color=0.2, **_WINDOW), 32
        while psnr(stochastic_bilateral(image, max_draws=draws, rng=0, **options).image, exact) < 41.14:
            draws += 32
        sobol.append(draws)
        # With independent draws the error falls as 1 / draws (Corollary 1), so error x convolutions is the cost.
        older, newer = (
            stochastic_bilateral(image, max_draws=256, sobol=False, guide=guide, rng=0, **options)
            for guide in (image, None)
        )
        ratios.append(
            (rmse(older.image, exact) / rmse(newer.image, exact)) ** 2 * older.convolutions / newer.convolutions
        )
    listed, why = ", ".join(names), "the paper's is a best case, from one photo that is not free"
    yield Row("Stochastic bilateral: draws, headline", 31, sobol, "lower", listed, f"{settings}, Sobol", why)
    yield Row("The same, the paper's three other photos", 313, sobol, "lower", listed, f"{settings}, Sobol")
    yield Row("SBF's convolutions over FSBF's", 3.9, ratios, "higher", listed, "equal error, plain draws")
    run = stochastic_bilateral(spectral(), sigma_color=130 / 255, rng=0, **_WINDOW)
    why = "another scene; the count follows the contrast"
    yield Row("Stochastic bilateral: draws, 31 bands", 425, run.draws, "lower", "Indian Pines", "range 130, Sobol", why)


def _non_local() -> Iterator[Row]:
    clean, theta, where = colour("kodim23"), 85 / 255, "parrots (the paper's)"
    image, settings = noisy(clean, 25), "noise 25, spatial 10, range 85, 3×3 patches"
    for name, paper, patchwise in (("NLM", 31.24, False), ("Block NLM", 30.5, True)):
        options = {"sigma": 0, "h": theta * (2 / 27) ** 0.5, "patch_size": 3, "patch_distance": 30}
        exact = nl_means(image, patchwise=patchwise, **options, **_WINDOW)
        yield Row(f"{name}, dB", paper, psnr(exact, clean), "more dB", where, settings)
    why = "sampling noise grows as the weights shrink; see the next two rows"
    for name, paper, draws, levels in (
        ("block NLM", 30.07, 1088, 25),
        ("NLM", 30.02, 896, 25),
        ("NLM", 30.02, 4096, 25),
        ("NLM", 30.02, 896, 5),
    ):
        options = {"patchwise": name != "NLM", "tolerance": 0, "max_draws": draws, "rng": 0}
        run = stochastic_nl_means(noisy(clean, levels), sigma_color=theta, **options, **_WINDOW)
        noise = "noise 25" if levels == 25 else "noise variance 25 as printed, where the input scores 34.2 dB"
        claim = f"Stochastic {name}{' with more draws than the paper' if draws == 4096 else ''}, dB"
        yield Row(claim, paper, psnr(run.image, clean), "more dB", where, f"{draws} draws, {noise}", why)


def _distances() -> Iterator[Row]:
    names = ("camera", "astronaut", "ihc", "gravel")
    masks = [cv2.Canny(cv2.GaussianBlur((255 * grey(name)).astype(np.uint8), (0, 0), 2), 20, 50) > 0 for name in names]
    claims: Any = (
        ("Theorem 3", 0.101, "log", False),
        ("Corollary 4", 0.156, "log", True),
        ("Theorem 4", 0.045, "softmin", False),
        ("Theorem 5", 0.153, "derivative", False),
        ("Corollary 5", 0.029, "derivative", True),
    )
    why = "the error is the formula's own and depends on the shapes, which the paper does not name"
    for name, paper, method, separable in claims:
        errors = [
            convolutional_distance(m, method=method, separable=separable) - distance_transform_edt(~m) for m in masks
        ]
        ours = float(np.mean(np.square(errors)))
        yield Row(f"Distance, {name}: MSE", paper, ours, "lower", "edges of 4 photos, 512×512", "λ 0.35, Δλ 0.01", why)


def _noise2noise() -> Iterator[Row]:
    clean, ratios = grey("astronaut"), []
    for seed in range(10):
        first, second = noisy(clean, 25, 2 * seed), noisy(clean, 25, 2 * seed + 1)
        denoised = nl_means(first, sigma=25 / 255)
        scores = (noise2noise_mse, noise2noise_ssim, noise2noise_wssim)
        ratios.append([noise2noise_variance(first, second) / float(np.var(first - clean))])
        ratios[-1] += [score(denoised, first, second) / score(denoised, clean, clean) for score in scores]
    for name, found in zip(("6, variance", "7, MSE", "8, SSIM", "9, WSSIM"), np.transpose(ratios), strict=True):
        settings = f"noise 25, after NLM; 10 pairs, which spread by {found.std():.3f}"
        yield Row(f"Theorem {name}: estimate over truth", 1, found.mean(), "equal", "astronaut", settings)


def _estimators() -> Iterator[Row]:
    """The paper gives no scores, so each estimator is held against itself when it is taught by the clean image."""
    clean = grey("astronaut")
    first, second, third = (noisy(clean, 25, seed) for seed in range(3))
    oracle, ours = (psnr(denoise_pair(first, teacher), clean) for teacher in (clean, second))
    yield Row(
        "Theorem 10: as good as with the clean image, dB", round(oracle, 2), ours, "more dB", "astronaut", "noise 25"
    )
    oracle, ours = (
        noise2noise_wssim(denoise_triple(first, *two), clean, clean) for two in ((clean, clean), (second, third))
    )
    yield Row("Theorem 11: the same, WSSIM", round(oracle, 3), ours, "higher", "astronaut", "noise 25")
