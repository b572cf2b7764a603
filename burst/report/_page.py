"""The report: one self-contained page."""

from __future__ import annotations

import io
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePath
from xml.etree.ElementTree import Element

from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from burst.report import _tables
from burst.report._axes import excuse_on
from burst.report._blur import plot_kernels
from burst.report._clock import plot_offset_cost, plot_sync
from burst.report._denoising import plot_noise, plot_shrinkage
from burst.report._html import data_url, document, tag
from burst.report._merging import plot_frames_merged, plot_residuals, plot_timings
from burst.report._pictures import comparison
from burst.report._record import Record
from burst.report._run import Run, blurs_px
from capture_format._shared.atomic import atomic_output

_Plot = Callable[[Run, Axes], Axes]
# Small enough that its text can be read at a phone's width.
_FIGURE_INCHES = (4.3, 3.1)
_STYLE = {"font.size": 9.5, "axes.titlesize": 10.5, "svg.hashsalt": "burst"}

_CLOCK: dict[_Plot, str] = {
    partial(plot_sync, synchronised=False): "Dots are the motion seen in the images; lines, the gyro's as stamped.",
    plot_sync: "With the right offset, the lines pass through the dots.",
    plot_offset_cost: "One deep, narrow dip means that the offset is well determined.",
    plot_residuals: "Both fall as the images' motion and the prior come to agree.",
}
_MERGE: dict[_Plot, str] = {
    plot_frames_merged: "Darker parts moved, clipped or left the view. They got fewer frames, and more denoising.",
    plot_noise: "Each dot is a patch of the scene. Dots far above the line are movement, blur or hot pixels.",
    plot_shrinkage: "Learnt from this burst, for each size of detail: what is as faint as the noise is held back.",
}


@dataclass
class _Recorded:
    _record: Record


def write_report(record: Record, path: Path) -> None:
    name = PurePath(record.capture.name).name or record.capture.name
    timings = _panels(record, {plot_timings: "Wall-clock time. A first run also compiles, and takes longer."})
    page = document(
        f"{name} · burst report",
        tag("header", tag("h1", tag("bdi", name)), _tables.verdict(record)),
        comparison(record),
        _section("motion", "Motion", _tables.clock_story(record), *_panels(record, _CLOCK)),
        _section("blur", "Blur", _tables.blur_story(record), *_panels(record, _blur_plots(record))),
        _section("merge", "Merge and noise", _tables.merge_story(record), *_panels(record, _MERGE)),
        _tables.frames(record),
        _section("run", "Run", None, *timings, _tables.facts(record)),
        _tables.warnings(record),
    )
    with atomic_output(path) as draft:
        draft.write_bytes(page.encode())


def _blur_plots(record: Record) -> dict[_Plot, str]:
    plots: dict[_Plot, str] = {}
    blurs, reference = blurs_px(record), record.summary["reference"]
    grid = record.blur.kernels
    worst = max(grid.indices if grid else blurs, key=blurs.__getitem__, default=reference)
    for frame in dict.fromkeys([reference, worst]):
        role = "the reference" if frame == reference else "the most shaken frame"
        plots[partial(plot_kernels, frame=frame, refined=False)] = (
            f"A point of light's smear, at places all over {role}."
        )
        if grid:
            plots[partial(plot_kernels, frame=frame)] = f"The smear that best explains the pixels of {role}."
    return plots


def _section(anchor: str, title: str, story: str | None, *panels: Element) -> Element:
    return tag("section", tag("h2", title), tag("p", story) if story else None, tag("div.plots", *panels), id=anchor)


def _panels(record: Record, plots: dict[_Plot, str]) -> list[Element]:
    """Return a figure for each plot, and after them a line for each that has no data."""
    figures, notes = [], []
    for plot, caption in plots.items():
        with style.context(["default", _STYLE]):  # whatever the user's matplotlibrc says
            figure, file = Figure(_FIGURE_INCHES), io.BytesIO()
            ax = plot(_Recorded(record), figure.add_subplot())
            if reason := excuse_on(ax):
                notes.append(tag("p.note.absent", tag("b", f"{ax.get_title()}."), f" {reason}"))
                continue
            # Fixed margins line the plots up, and take half the time of a layout engine.
            figure.subplots_adjust(0.04 if ax.images else 0.18, 0.08 if ax.images else 0.15, 0.96, 0.9)
            figure.savefig(file, format="svg", dpi=160, metadata={"Date": None, "Creator": None})
        picture = tag("img", src=data_url("svg+xml", file.getvalue()), alt=ax.get_title())
        figures.append(tag("figure", picture, tag("figcaption.note", caption)))
    return figures + notes
