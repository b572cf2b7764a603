"""Plots of the registration's convergence, the merge's coverage and the time that each stage took."""

from __future__ import annotations

import cv2
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullLocator

from burst.report._axes import BLUE, ORANGE, excuse, label, titled
from burst.report._run import Run, frames_merged

_MAP_PX = 320


def plot_residuals(result: Run, ax: Axes | None = None) -> Axes:
    """Plot ADMM's primal and dual residuals while it last fused the images' motion with the prior."""
    residuals_px, ax = result._record.registration.residuals_px, titled(ax, "ADMM residuals")
    if not (residuals_px > 0).any():
        return excuse(ax, "there was no motion to solve for")
    iterations = np.arange(1, len(residuals_px) + 1)
    for values, name, style, colour in zip(
        residuals_px.T, ("primal", "dual"), ("-", "--"), (BLUE, ORANGE), strict=True
    ):
        ax.semilogy(iterations, values, style, marker=".", markersize=4, color=colour, label=name)
    ax.yaxis.set(major_formatter="{x:g}", minor_locator=NullLocator())
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    return label(ax, "Iteration", "Residual, RMS (px)")


def plot_frames_merged(result: Run, ax: Axes | None = None) -> Axes:
    """Plot the effective number of frames behind each part of the photo, turned as the photo is."""
    record, ax = result._record, titled(ax, "Frames merged")
    counts = frames_merged(record)
    if counts is None:
        deblurred = record.blur.accepted
        return excuse(ax, "deblurring merges frames its own way" if deblurred else "only denoising makes this map")
    if (shrink := _MAP_PX / max(counts.shape)) < 1:
        size = [max(1, round(length * shrink)) for length in counts.shape[::-1]]
        counts = cv2.resize(np.ascontiguousarray(counts), size, interpolation=cv2.INTER_AREA)
    most = max(len(record.indices), float(np.median(counts)))  # a longer exposure counts as several
    image = ax.imshow(counts, vmin=0, vmax=most, cmap="viridis", interpolation="none")
    ax.figure.colorbar(image, ax=ax, ticks=MaxNLocator(5, integer=True), shrink=0.8)
    ax.set(xticks=[], yticks=[])
    return ax


def plot_timings(result: Run, ax: Axes | None = None) -> Axes:
    """Plot the wall-clock seconds in each stage, before finishing."""
    summary = result._record.summary
    seconds, ax = summary["stage_seconds"], titled(ax, f"Time: {summary['seconds']:.2f} s")
    ax.bar_label(ax.barh(list(seconds), list(seconds.values()), color=BLUE), fmt="%.2f", padding=3, fontsize="small")
    ax.invert_yaxis()
    ax.margins(x=0.15)
    label(ax, "Seconds", "").grid(False)
    return ax
