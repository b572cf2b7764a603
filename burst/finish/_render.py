"""The whole rendering, band by band."""

from __future__ import annotations

from dataclasses import replace

import cv2
import numpy as np
from numpy.typing import DTypeLike

from burst._shared.jit import precompiled
from burst._shared.parallel import Tile, parallel_map, use_threads
from burst.finish._adjust import Adjustment
from burst.finish._balance import white_balanced
from burst.finish._develop import Developer, middles
from burst.finish._lens import undistorted
from burst.finish._metadata import upright_orientation
from burst.finish._model import Look
from burst.finish._profile import colour_tables
from burst.finish._tone import Tone, apply_tone, plan_tone
from burst.sensor import LinearImage
from capture_format import CaptureError

BAND_ROWS = 64
_LANES = 64
_SHARPEN_SIGMA_PX, _SHARPEN_AMOUNT, _SHARPEN_LIMIT = 0.8, 0.8, 0.04
_UNKNOWN_NOISE = 0.01
# By EXIF orientation: whether to reverse the stored rows, to reverse the columns, and then to transpose.
TURNS = {
    1: (False, False, False),
    2: (False, True, False),
    3: (True, True, False),
    4: (True, False, False),
    5: (False, False, True),
    6: (True, False, True),
    7: (True, True, True),
    8: (False, True, True),
}
Region = tuple[int, int, int, int]


@use_threads()
def render(
    image: LinearImage,
    look: Look,
    *,
    dtype: DTypeLike = np.float32,
    region: Region | None = None,
    step: int = 1,
    tone_from: LinearImage | None = None,
) -> np.ndarray:
    """Finish a linear image as an (H, W, 3) sRGB picture: colour, exposure, tone, sharpening, crop and rotation.

    `dtype` is float32, in which white is 1, uint8 or uint16. A linear float32 result is not clipped.
    `region` is the (left, top, width, height) of a part of that picture, and is cut off at its edges. With a `step`,
    each pixel shows the mean light of `step` × `step`, counted from the region's corner; the last ones may be smaller.
    White balance, exposure and tone are chosen for the whole of `image`, or of `tone_from` if that is given.
    """
    dtype = np.dtype(dtype)
    if dtype not in (np.uint8, np.uint16, np.float32):
        raise ValueError(f"dtype must be uint8, uint16 or float32, not {dtype}")
    model, tone = prepared(tone_from or image, look)
    return finished(replace(image, source=model.source), look, dtype, tone, region, step)


def prepared(image: LinearImage, look: Look) -> tuple[LinearImage, Tone | None]:
    """Return the white-balanced photo, and the tone that is planned for it."""
    photo = white_balanced(image, look)
    return photo, None if look.linear else plan_tone(photo, look, Developer(photo))


def rendered_size(image: LinearImage, look: Look) -> tuple[int, int]:
    """Return the (width, height) of the whole picture that `render` gives."""
    shown, orientation = _framing(image, look)
    height, width = shown.shape
    return (height, width) if TURNS[orientation][2] else (width, height)


def _framing(photo: LinearImage, look: Look) -> tuple[Tile, int]:
    return (photo.whole, 1) if look.linear else (photo.shown, upright_orientation(photo))


def finished(
    photo: LinearImage, look: Look, dtype: np.dtype, tone: Tone | None, region: Region | None = None, step: int = 1
) -> np.ndarray:
    """Render a white-balanced photo with a tone that is already planned, or with none as linear light."""
    shown, orientation = _framing(photo, look)
    flip_rows, flip_columns, transpose = TURNS[orientation]
    row_edges, column_edges = _block_edges(shown, orientation, region, step)
    height, width = row_edges.size - 1, column_edges.size - 1
    image = np.empty((width, height, 3) if transpose else (height, width, 3), dtype)
    part = Tile(*map(int, (row_edges[0], column_edges[0], row_edges[-1], column_edges[-1])))
    finisher = _Finisher(photo if look.linear else undistorted(photo, part), look, tone)

    def band(first: int) -> None:
        edges = row_edges[first : first + BAND_ROWS + 1]
        if step == 1:
            block = finisher.tile(Tile(*map(int, (edges[0], column_edges[0], edges[-1], column_edges[-1]))), dtype)
        else:
            block = finisher.blocks(edges, column_edges, dtype)
        if flip_rows or flip_columns:
            block = cv2.flip(block, -1 if flip_rows and flip_columns else int(flip_columns))
        at = height - first - len(block) if flip_rows else first
        if transpose:
            image[:, at : at + len(block)] = cv2.transpose(block)
        else:
            image[at : at + len(block)] = block

    parallel_map(band, range(0, height, BAND_ROWS))
    return image if dtype.kind == "u" or tone is None else np.clip(image, 0, 1, out=image)


def _block_edges(shown: Tile, orientation: int, region: Region | None, step: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the stored rows and columns, rising, between which the pixels of a part of the upright picture lie."""
    flip_rows, flip_columns, transpose = TURNS[orientation]
    if step < 1:
        raise CaptureError("step", f"cannot be {step}", "Give 1 or more")
    left, top, width, height = region or (0, 0, max(shown.shape), max(shown.shape))
    spans = ((left, width), (top, height)) if transpose else ((top, height), (left, width))

    def edges(span: tuple[int, int], first: int, last: int, flip: bool) -> np.ndarray:
        start, stop = max(span[0], 0), min(sum(span), last - first)
        if start >= stop:
            raise CaptureError("region", f"{region} holds no pixel of the photo", "Give (left, top, width, height)")
        upright = np.array([*range(start, stop, step), stop], np.int64)
        return last - upright[::-1] if flip else first + upright

    return edges(spans[0], shown.top, shown.bottom, flip_rows), edges(spans[1], shown.left, shown.right, flip_columns)


class _Finisher:
    """Takes parts of one photo, as stored, through every step from radiance to interleaved codes."""

    def __init__(self, photo: LinearImage, look: Look, tone: Tone | None) -> None:
        self._developer, self._tone, self._adjustment = Developer(photo), tone, Adjustment(look)
        self._tables = colour_tables(photo.source) if look.tone_map else ()
        self._shape, shown = photo.whole.shape, photo.shown
        self._rows, self._columns = (
            np.clip((np.arange(total, dtype=np.float32) - first) / max(count - 1, 1), 0, 1)
            for total, first, count in zip(self._shape, (shown.top, shown.left), shown.shape, strict=True)
        )
        self._defringe = tone is not None and photo.source.transfer == "linear"
        self._sigma_px = _SHARPEN_SIGMA_PX * photo.scale**0.7
        self._halo = round(2.5 * self._sigma_px) if look.sharpen and self._defringe else 0
        noise = _UNKNOWN_NOISE if photo.noise_sigma is None else photo.noise_sigma
        self._threshold = np.float32(2 * noise * (tone.gain if tone else 1) ** (1 / 2.2))

    def tile(self, tile: Tile, dtype: np.dtype) -> np.ndarray:
        # Vector and scalar code round differently, so a pixel must keep its lane whichever tile it lies in.
        grown = tile.grown(self._halo)
        left, right = (grown.left // _LANES - 1) * _LANES, (grown.right // _LANES + 2) * _LANES
        grown = replace(grown, left=left, right=right).clipped(self._shape)
        planes = self._developer.tile(grown, defringe=self._defringe)
        self._encode(planes, *grown.slices, self._halo)
        return interleaved(planes, dtype)[tile.within(grown)]

    def blocks(self, row_edges: np.ndarray, column_edges: np.ndarray, dtype: np.dtype) -> np.ndarray:
        planes = self._developer.blocks(row_edges, column_edges, defringe=self._defringe)
        self._encode(planes, middles(row_edges), middles(column_edges), halo=0)  # sharpening is finer than a block
        return interleaved(planes, dtype)

    def _encode(self, planes: np.ndarray, rows: slice | np.ndarray, columns: slice | np.ndarray, halo: int) -> None:
        if self._tone is None:
            return
        for table in self._tables:
            table.apply(planes, self._tone.gain)
        luma = apply_tone(self._tone, planes, self._rows[rows], self._columns[columns])
        if halo:
            _sharpen(planes, luma, cv2.GaussianBlur(luma, (2 * halo + 1,) * 2, self._sigma_px), self._threshold)
        self._adjustment.apply(planes)


def interleaved(planes: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Return float32 (3, h, w) planes as (h, w, 3) values, in which 1 is an integer type's largest value."""
    if dtype.kind == "u":
        depth, full = cv2.CV_8U if dtype == np.uint8 else cv2.CV_16U, float(np.iinfo(dtype).max)
        rows = planes.reshape(-1, planes.shape[2])
        planes = cv2.addWeighted(rows, full, rows, 0, 0, dtype=depth).reshape(planes.shape)  # rounds and saturates
    return cv2.merge(list(planes))


@precompiled
def _sharpen(planes: np.ndarray, luma: np.ndarray, blurred: np.ndarray, threshold: np.float32) -> None:
    """Apply an unsharp mask on luma that fades out for detail as weak as the noise, and levels off at strong edges."""
    floor = threshold * threshold + np.float32(1e-12)
    for y in range(luma.shape[0]):
        for x in range(luma.shape[1]):
            detail = luma[y, x] - blurred[y, x]
            boost = np.float32(_SHARPEN_AMOUNT) * detail * detail * detail / (detail * detail + floor)
            boost /= np.sqrt(np.float32(1) + boost * boost * np.float32(_SHARPEN_LIMIT**-2))
            planes[0, y, x] += boost
            planes[1, y, x] += boost
            planes[2, y, x] += boost
