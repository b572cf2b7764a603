"""Classic, bilateral and steering kernel regression of an image (Takeda 2010, chapters 1 and 2)."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from burst._shared import checks as check
from burst.numerics import given_or_estimated
from burst.regression._passes import Source, one_pass, steering_passes
from burst.regression._steering import PAPER_WHITE


def classic_regression(
    image: ArrayLike,
    *,
    h: float = 1.0,
    order: int = 2,
    scale: float = 1,
    mask: ArrayLike | None = None,
    robust: bool = False,
    window: int | None = None,
    channel_axis: int | None = None,
) -> np.ndarray:
    """Smooth, enlarge or fill in an image by fitting a polynomial round each output pixel, with Gaussian weights.

    Parameters
    ----------
    h
        The Gaussian's sigma, in input pixels.
    order
        0, 1 or 2. Order 0 on a full image is a Gaussian blur; order 2 keeps more detail and more noise.
    scale
        Enlarge by this factor. Output pixel x lies at input pixel (x + 0.5) / scale - 0.5.
    mask
        (H, W), true where the pixel is known. The others are ignored, and may be NaN.
    robust
        Minimise absolute errors instead of squares, against salt-and-pepper noise. About ten times slower.
    window
        The odd width, in input pixels, of the square of samples that count.
    """
    planes, source, layout = _source(image, mask, channel_axis)
    return layout.restore(one_pass(source, source.fit(h, order, window, _l1_floor(planes, robust)), scale))


def bilateral_regression(
    image: ArrayLike,
    *,
    h: float = 1.5,
    h_color: float | None = None,
    order: int = 2,
    scale: float = 1,
    mask: ArrayLike | None = None,
    window: int | None = None,
    channel_axis: int | None = None,
) -> np.ndarray:
    """Run `classic_regression` with each weight times exp(-e² / (2 h_color²)), e being the distance in colour.

    Order 0 is the bilateral filter. `h_color` defaults to 3 sqrt(channels) x the estimated noise. Where the output
    pixel has no sample of its own, a classic fit supplies its colour.
    """
    planes, source, layout = _source(image, mask, channel_axis)
    fit = source.fit(h, order, window)
    if h_color is None:
        if not source.complete:
            raise ValueError("h_color must be given with a mask, since the noise cannot be estimated")
        h_color = 3 * math.sqrt(len(planes)) * given_or_estimated(None, planes)
    check.positive(h_color=h_color)
    pilot = planes if source.complete and scale == 1 else one_pass(source, fit, scale)
    return layout.restore(one_pass(source, replace(fit, h_color=h_color), scale, pilot=pilot))


def steering_regression(
    image: ArrayLike,
    *,
    sigma: float | None = None,
    h: float | None = None,
    iterations: int | None = None,
    order: int = 2,
    alpha: float | None = None,
    scale: float = 1,
    mask: ArrayLike | None = None,
    robust: bool = False,
    window: int | None = None,
    data_range: float = 1.0,
    channel_axis: int | None = None,
) -> np.ndarray:
    """Run iterative steering kernel regression: `classic_regression` with kernels that lie along the edges.

    All channels share the kernels of their mean. When three channels are denoised, their differences get wider ones.

    Parameters
    ----------
    sigma
        The noise's standard deviation, which only chooses the default `h`; estimated by default.
    h
        Larger is smoother. The default follows `sigma`; with a `mask`, the samples' spacing; and is 2.25 if `robust`.
    iterations
        Each one smooths the last one's output, so the error falls and then rises; with a `mask`, each refits the
        known pixels. The default is 4, or 1 with a `mask` or if `robust`.
    alpha
        From 0 to 1: how much the kernels shrink where there is contrast. The default is 0.5, 0.1 with a `mask`,
        and 0.25 if `robust`.
    data_range
        White, in the units of the float image. Kernel sizes depend on it.
    """
    planes, source, layout = _source(image, mask, channel_axis)
    check.positive(data_range=data_range)
    plain = source.complete and not robust
    alpha = (0.5 if plain else 0.25 if robust else 0.1) if alpha is None else alpha
    check.between(0, 1, alpha=alpha)
    chroma = None
    if plain and len(planes) == 3:
        luma = planes.mean(0, keepdims=True)
        source, chroma = Source.of_image(luma), Source.of_image(planes - luma)
    if h is None and plain:
        # The kernels' matrices grow as contrast^(2 alpha), so this h treats all noise levels alike.
        levels = given_or_estimated(sigma, planes) / math.sqrt(len(planes)) / data_range
        h = 3.0 * (levels * PAPER_WHITE / 25) ** alpha
    elif h is None:
        h = max(2.25 if robust else 0.8, 0.62 * source.spacing)
    iterations = (4 if plain else 1) if iterations is None else iterations
    window = 11 if window is None and source.complete else window
    fit = source.fit(h, order, window, _l1_floor(planes, robust))
    out = steering_passes(
        source, fit, iterations=iterations, alpha=alpha, data_range=data_range, scale=scale, chroma=chroma
    )
    return layout.restore(out)


def _l1_floor(planes: np.ndarray, robust: bool) -> float:
    return max(float(np.ptp(planes)), 1e-20) / PAPER_WHITE if robust else 0.0


def _source(
    image: ArrayLike, mask: ArrayLike | None, channel_axis: int | None
) -> tuple[np.ndarray, Source, check.Layout]:
    if mask is None:
        planes, layout = check.as_planes(image, channel_axis)
        return planes, Source.of_image(planes), layout
    known = check.real_array("mask", mask) != 0
    array = np.asarray(image)
    shape = check.as_planes(np.zeros(array.shape, bool), channel_axis)[0].shape[1:]
    if known.shape != shape or not known.any():
        raise ValueError(f"mask must have the image's shape {shape}, and at least one true pixel")
    where = known if channel_axis is None else np.expand_dims(known, channel_axis)
    planes, layout = check.as_planes(np.where(where, array, np.zeros((), array.dtype)), channel_axis)
    return planes, Source.of_image(planes, None if known.all() else known), layout
