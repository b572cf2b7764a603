"""What all the plots share."""

from __future__ import annotations

import textwrap

from matplotlib.axes import Axes

BLUE, ORANGE, GREEN, GREY = "#0072b2", "#d55e00", "#009e73", "#777777"  # Okabe and Ito's, for colour-blind readers
_EXCUSE = "burst-excuse"


def titled(ax: Axes | None, title: str) -> Axes:
    """Return the given axes, or pyplot's current ones."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.gca()
    ax.set_title(title)
    return ax


def label(ax: Axes, x: str, y: str, legend_columns: int = 1) -> Axes:
    ax.set(xlabel=x, ylabel=y)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(alpha=0.25)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small", ncols=legend_columns, framealpha=0.85, edgecolor="none", columnspacing=1)
    return ax


def excuse(ax: Axes, reason: str | None) -> Axes:
    """Say why there is nothing to draw, so that a figure of several plots suits any capture."""
    lines = textwrap.fill(f"Not shown: {reason}.", 36, break_on_hyphens=False, break_long_words=False)
    ax.text(
        0.5, 0.5, lines, ha="center", va="center", color=GREY, transform=ax.transAxes, parse_math=False, gid=_EXCUSE
    )
    ax.set_axis_off()
    return ax


def excuse_on(ax: Axes) -> str | None:
    return next((text.get_text().replace("\n", " ") for text in ax.texts if text.get_gid() == _EXCUSE), None)
