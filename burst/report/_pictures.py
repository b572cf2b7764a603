"""The page's before/after slider and its crops at 100 %."""

from __future__ import annotations

import io
from dataclasses import replace
from typing import Any
from xml.etree.ElementTree import Element

import cv2
import numpy as np
from PIL import Image

from burst._shared.parallel import Tile
from burst.finish import render
from burst.report._html import data_url, tag
from burst.report._record import Record
from burst.report._reference import render_reference
from burst.report._run import frames_merged

# Six lossless crops of pure noise and two overviews at their limit come to 3.7 MB in base64.
_CROP_PX, _OVERVIEW_PX, _OVERVIEW_BYTES = 296, 1600, 600_000


def comparison(record: Record) -> Element:
    look = replace(record.look, linear=False)
    before, after = render_reference(record, look, np.uint8), render(record.photo, look, dtype=np.uint8)
    crops, (height, width) = choose_crops(after, frames_merged(record)), after.shape[:2]
    pins = [_pin(number, crop, width, height) for number, crop in enumerate(crops.values(), 1)]
    slider = tag(
        "div.slider",
        tag("img", src=_overview(after), alt="The result"),
        tag("img.before", src=_overview(before), alt="The reference frame alone"),
        tag("span.side.left", "One frame"),
        tag("span.side.right", "Result"),
        *pins,
        tag("input", type="range", value="50", step="0.5", aria_label="Where one frame gives way to the result"),
        tag("span.divider"),
        style=f"--aspect:{width / height:.5f};--width:{width}px",
    )
    note = f"Drag to compare. Frame {record.summary['reference']} alone has the result's exposure, colour and tone."
    if record.photo.scale > 1:
        note += f" It is enlarged {record.photo.scale} times to match."
    if record.look.linear:
        note += " The result is linear light, and is toned here only to be seen."
    pairs = [
        tag(
            "figure",
            tag("figcaption", tag("span.pin", str(number)), f" {name}"),
            _crop(before, crop, "One frame", name),
            _crop(after, crop, "Result", name),
        )
        for number, (name, crop) in enumerate(crops.items(), 1)
    ]
    return tag("section", slider, tag("p.note", note), tag("h2", "At 100 %"), tag("div.crops", *pairs), id="photo")


def choose_crops(image: np.ndarray, frames: np.ndarray | None) -> dict[str, Tile]:
    """Return up to three squares apart from each other, where the result is most worth a look."""
    height, width = image.shape[:2]
    side = min(_CROP_PX, max(min(height, width) // 3, min(height, width, 64)))
    cell = max(1, side // 8)
    shape, span = (width // cell, height // cell), side // cell

    def by_square(values: np.ndarray) -> np.ndarray:
        cells = cv2.resize(np.ascontiguousarray(values), shape, interpolation=cv2.INTER_AREA).astype(np.float32)
        return cv2.blur(cells, (span, span), anchor=(0, 0))[: shape[1] - span + 1, : shape[0] - span + 1]

    grey = cv2.cvtColor(image, cv2.COLOR_RGB2GRAY)
    detail, light = by_square(cv2.morphologyEx(grey, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))), by_square(grey)
    scores = {"Most detail": detail}
    # Frames always thin out at the borders, so only a marked loss deserves a crop.
    if frames is not None and (counts := by_square(frames)).min() < 0.8 * counts.max():
        scores["Fewest frames merged"] = -counts
    scores |= {"Shadows": np.sqrt(detail) / (light + 20), "Smoothest": -detail - 100 * ((light < 30) | (light > 240))}

    crops, free = {}, np.ones(detail.shape, bool)
    for name, score in list(scores.items())[:3]:
        if free.any():
            row, column = map(int, np.unravel_index(np.where(free, score, -np.inf).argmax(), free.shape))
            free[max(row - span + 1, 0) : row + span, max(column - span + 1, 0) : column + span] = False
            top, left = min(row * height // shape[1], height - side), min(column * width // shape[0], width - side)
            crops[name] = Tile(top, left, top + side, left + side)
    return crops


def _pin(number: int, crop: Tile, width: int, height: int) -> Element:
    insets = crop.top / height, 1 - crop.right / width, 1 - crop.bottom / height, crop.left / width
    return tag("div.outline", tag("span.pin", str(number)), style="inset:" + " ".join(f"{x:.2%}" for x in insets))


def _crop(image: np.ndarray, crop: Tile, side: str, name: str) -> Element:
    source = data_url("png", _encoded(image[crop.slices], "PNG"))
    picture = tag("img", src=source, alt=f"{side}: {name.lower()}", height=str(crop.shape[0]))
    return tag("div", picture, tag("span.side.left", side), data_at=f"{crop.left},{crop.top}")


def _overview(image: np.ndarray) -> str:
    longest = min(max(image.shape[:2]), _OVERVIEW_PX)
    while True:
        size = [max(1, round(length * longest / max(image.shape[:2]))) for length in image.shape[1::-1]]
        small = cv2.resize(image, size, interpolation=cv2.INTER_AREA)
        for quality in (95, 88, 80):
            if len(content := _encoded(small, "JPEG", quality=quality, subsampling=0)) <= _OVERVIEW_BYTES:
                return data_url("jpeg", content)
        longest = longest * 4 // 5


def _encoded(image: np.ndarray, kind: str, **options: Any) -> bytes:
    file = io.BytesIO()
    Image.fromarray(image).save(file, kind, **options)
    return file.getvalue()
