"""A comparison for people: one self-contained page, with the worst burst first."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from importlib.resources import files
from pathlib import Path
from xml.etree.ElementTree import Element, tostring

from burst import comparison
from burst._shared.parallel import Tile
from burst.batch._compare import Change
from burst.batch._results import listed, tally
from burst.comparison import Difference
from burst.report import data_url, document, tag
from capture_format._shared.atomic import atomic_output

_CROP_SHAPE = 512, 768
_MAP_PX = 768
# More would make a page that browsers cannot open.
_MOST_PICTURED, _MOST_PICTURED_UNCHANGED = 40, 3
_OUTCOMES = ("regression", "better", "ok", "skipped")


def write_page(changes: Sequence[Change], path: Path) -> None:
    """Write the page one burst at a time, reading its photos again."""
    changes = sorted(listed(changes), key=_rank)
    shown = [change for change in changes if change.photos and change.outcome != "ok"][:_MOST_PICTURED]
    unchanged = [change for change in changes if change.photos and change.outcome == "ok"]
    shown += unchanged[: max(_MOST_PICTURED_UNCHANGED - len(shown), 0)]
    anchors = {change.burst: f"burst-{index}" for index, change in enumerate(shown)}
    gap = tag("div", id="bursts")
    page = document(
        "burst compare",
        tag("h1", "Comparison"),
        tag("p.verdict", tally(changes)),
        _overview(changes, anchors),
        gap,
        css=files("burst.batch").joinpath("page.css").read_text("utf-8"),
    )
    head, tail = page.split(_markup(gap))
    with atomic_output(path) as draft, draft.open("w", encoding="utf-8") as file:
        file.write(head)
        for change in shown:
            file.write(_markup(_section(change, anchors[change.burst])))
        file.write(tail)


def _markup(element: Element) -> str:
    return tostring(element, encoding="unicode", method="html")


def _rank(change: Change) -> tuple[int, float]:
    """Sort by outcome; then lost photos, and the rest by their worst tile."""
    if change.verdict is None:
        return _OUTCOMES.index(change.outcome), -math.inf
    return _OUTCOMES.index(change.outcome), change.verdict.difference.worst_tile.psnr_db


def _overview(changes: Sequence[Change], anchors: dict[str, str]) -> Element:
    def row(change: Change) -> Element:
        anchor = anchors.get(change.burst)
        name = tag("a", change.burst, href=f"#{anchor}") if anchor else change.burst
        psnr = _decibels(change.verdict.difference.psnr_db) if change.verdict else None
        return tag("tr", tag("td.name", name), tag(f"td.{change.outcome}", change.text), tag("td.figure", psnr))

    head = tag("tr", tag("th", "Burst"), tag("th", "Verdict"), tag("th.figure", "PSNR"))
    return tag("table", tag("thead", head), tag("tbody", *map(row, changes)))


def _section(change: Change, anchor: str) -> Element:
    assert change.photos and change.verdict
    old, new = comparison.common_part(*(comparison.as_codes(path) for path in change.photos))
    (height, width), worst = old.shape[:2], change.verdict.difference.worst_tile
    rows, columns = min(_CROP_SHAPE[0], height), min(_CROP_SHAPE[1], width)
    middle_y, middle_x = worst.y + worst.size_px // 2, worst.x + worst.size_px // 2
    top, left = min(max(middle_y - rows // 2, 0), height - rows), min(max(middle_x - columns // 2, 0), width - columns)
    crop = Tile(top, left, top + rows, left + columns)
    before, after = (comparison.png_bytes(comparison.eight_bits(photo[crop.slices])) for photo in (old, new))
    # A narrow screen shows less of the crop, never a smaller one, and keeps the worst tile in view.
    focus = f"object-position: round({min((middle_x - left) / columns, 1):.0%}, 1px) 0"
    slider = tag(
        "div.slider",
        tag("img.after", src=data_url("png", after), alt="The new photo", style=focus),
        tag("img.before", src=data_url("png", before), alt="The old photo", style=focus),
        tag("input", type="range", aria_label="The border between old and new"),
        tag("div.divider"),
        tag("span.side.left", "old"),
        tag("span.side.right", "new"),
        style=f"width: {columns}px; height: {rows}px",
    )
    heat = comparison.png_bytes(comparison.difference_map(old, new, longest_px=_MAP_PX))
    box = (
        f"left: {left / width:.2%}; top: {top / height:.2%}; width: {columns / width:.2%}; height: {rows / height:.2%}"
    )
    overview = tag(
        "div.map", tag("img", src=data_url("png", heat), alt="A map of the difference"), tag("div", style=box)
    )
    legend = "The whole photo, with the crop outlined. Black is equal, red 8 codes apart, and pale yellow 32 or more."
    return tag(
        "section",
        tag("h2", change.burst),
        tag(f"p.{change.outcome}", change.text),
        tag("figure", slider, tag("figcaption", f"At 100 % around the worst tile, from x {left}, y {top}.")),
        tag("figure", overview, tag("figcaption", legend)),
        tag(
            "dl", *(tag(name, text) for pair in _figures(change) for name, text in zip(("dt", "dd"), pair, strict=True))
        ),
        id=anchor,
    )


def _figures(change: Change) -> Iterator[tuple[str, str]]:
    assert change.verdict
    d: Difference = change.verdict.difference
    if score := change.score:
        yield f"Against {score.by}", f"{score.old_db:.2f} → {score.new_db:.2f} dB"
    yield "PSNR, SSIM", f"{_decibels(d.psnr_db)}, {d.ssim:.4f}"
    yield "Worst tile", f"{_decibels(d.worst_tile.psnr_db)} at x {d.worst_tile.x}, y {d.worst_tile.y}"
    yield "CIEDE2000", f"{d.delta_e:.2f}, and {d.worst_colour_tile.delta_e:.2f} at most in a tile"
    yield "Sharpness", f"{d.sharpness_percent:+.1f} %"
    yield "Noise", f"{d.old_noise:.2f} → {d.new_noise:.2f} codes"
    yield "Brightness", f"{d.brightness_percent:+.1f} %"
    yield "Red, green, blue", ", ".join(f"{percent:+.1f} %" for percent in d.cast_percent)
    yield "Contrast, saturation", f"{d.contrast_percent:+.1f} %, {d.saturation_percent:+.1f} %"
    yield "Size", "{}×{} → {}×{}".format(*d.old_size, *d.new_size)
    yield "Position", "{:+.2f} px right, {:+.2f} px down".format(*d.shift_px)


def _decibels(value: float) -> str:
    return "identical" if math.isinf(value) else f"{value:.1f} dB"
