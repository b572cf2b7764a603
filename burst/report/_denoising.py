"""Plots of the noise that was measured, and of the estimator that was fitted to it."""

from __future__ import annotations

import cv2
import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from burst._shared.wavelet import analyse
from burst.report._axes import BLUE, GREY, ORANGE, excuse, label, titled
from burst.report._run import Run
from burst.restore import Level

_PROBE_PX, _STRIPE_PX = 192, 32


def plot_noise(result: Run, ax: Axes | None = None) -> Axes:
    """Plot one frame's noise variance against its signal, in green: the patches, the model, and what a DNG states."""
    record, ax = result._record, titled(ax, "Noise of one frame")
    noise, stated, top = record.noise, record.reference.pixels.noise_profile, 1.0
    if noise.points is not None and len(noise.points):
        top = max(1.05 * float(noise.points[:, 0].max()), 1e-3)
        ax.plot(*noise.points.T, ".", color=BLUE, alpha=0.45, markersize=6, mew=0, label="patches", rasterized=True)
    signal = np.array([0, top])
    variance = noise.variance(signal)
    ax.plot(signal, variance, color=ORANGE, label=f"{noise.shot[1]:.3g} × signal + {noise.read[1]:.2g}")
    if stated:
        variance = np.append(variance, np.polyval(stated[min(1, len(stated) - 1)], signal))
        ax.plot(signal, variance[2:], "--", color="black", linewidth=1, label="stated in the file")
    ax.set(xlim=(0, top), ylim=(0, 1.7 * variance.max()))  # moving subjects lie far above
    ax.ticklabel_format(axis="y", scilimits=(-2, 2))
    return label(ax, "Signal (white is 1)", "Variance")


def plot_shrinkage(result: Run, ax: Axes | None = None) -> Axes:
    """Plot the share of a luma edge's wavelet coefficients that the fitted estimator keeps, at each scale."""
    record, ax = result._record, titled(ax, "The estimator's curve")
    if record.shrinkage is None:
        deblurred = record.blur.accepted
        return excuse(ax, "deblurring removes noise its own way" if deblurred else "the wavelet estimator did not run")
    levels = [(lv.step << octave, lv) for octave, each in enumerate(record.shrinkage.octaves) for lv in each]
    heights = np.linspace(0, 6, 19)
    for (scale_px, level), colour in zip(levels, colormaps["viridis"](np.linspace(0, 0.85, len(levels))), strict=True):
        ax.plot(heights, _gains_on_edges(level, heights), color=colour, label=f"{scale_px} px")
    ax.plot(heights, heights**2 / (1 + heights**2), ":", color=GREY, label="ideal")
    ax.set_ylim(bottom=0)
    return label(ax, "Edge's coefficient over the noise's σ", "Share kept", legend_columns=2)


def _gains_on_edges(level: Level, heights: np.ndarray) -> list[float]:
    """Probe a level's gain with stripes in noise.

    It depends on a coefficient's surroundings, so it has no one curve.
    """

    def across(planes: np.ndarray) -> np.ndarray:
        return analyse(planes, level.step.bit_length() - 1)[1][0] / 2  # in the estimator's scaling

    planes = np.random.default_rng(0).standard_normal((4, _PROBE_PX, _PROBE_PX), np.float32)
    planes[3] = np.arange(_PROBE_PX) // _STRIPE_PX % 2
    planes = np.stack([cv2.blur(plane, (level.step, level.step)) for plane in planes])  # as finer levels leave it
    sigmas = np.sqrt(level.band_noise[:, 0])
    noise = planes[:3] * (sigmas / across(planes[:3]).std((1, 2)))[:, None, None]
    edges = abs(across(planes[3]))
    stripes = planes[3] * (sigmas[0] / edges[:, : -_STRIPE_PX // 2].max())
    on_edge = np.zeros(edges.shape, bool)
    inner = (slice(_STRIPE_PX * 3 // 4, -_STRIPE_PX * 3 // 4),) * 2
    on_edge[inner] = edges[inner] > 0.9 * edges[inner].max()

    gains = []
    for height in heights:
        image = noise.astype(np.float32)
        image[0] += height * stripes
        given, kept = across(image[0])[on_edge], level.shrink(image, np.ones_like(image))[0, 0][on_edge]
        gains.append(float(kept @ given / (given @ given)))
    return gains
