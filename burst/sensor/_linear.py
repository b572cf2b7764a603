"""A stored frame read as light: 0 is black and 1 its white level. Negative values are kept, or shadows would lift."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache

import cv2
import numpy as np

from burst._shared import simd, srgb
from burst._shared.jit import precompiled
from burst._shared.parallel import Tile
from burst._shared.separable import empty
from burst.sensor._correction import DefectCorrection
from burst.sensor._patches import looked_up_patches, scaled_patches
from capture_format import Pixels

_GREY = np.array([0.25, 0.5, 0.25], np.float32)  # what a Bayer mosaic averages to


@dataclass(frozen=True, eq=False)
class LinearFrame:
    """A frame's codes, which stay as compact as they were stored, and what turns them into radiance."""

    pixels: Pixels
    gain: float = 1.0
    """Scales this frame's light to the reference frame's."""
    correction: DefectCorrection | None = None
    response: np.ndarray | None = None
    """(3, n): a rendered frame's light at evenly spaced codes, from 0 to 1, where that is not the sRGB curve's."""
    ceiling: float = np.inf
    """`radiance` is held to this, to match a frame that clips there."""

    @property
    def shape(self) -> tuple[int, int]:
        return self.pixels.data.shape[0], self.pixels.data.shape[1]

    @property
    def is_mosaic(self) -> bool:
        return self.pixels.cfa is not None

    def light(self, codes: np.ndarray) -> np.ndarray:
        """Return float32 light of RGB codes (..., 3), or of mosaic codes whose colours will be averaged."""
        pixels = self.pixels
        if self.response is not None:
            tables = self._response_at(np.arange(np.iinfo(codes.dtype).max + 1)).astype(np.float32)
            if codes.dtype == np.uint8:
                return cv2.LUT(codes, np.ascontiguousarray(tables.T[None]))
            return tables[np.arange(3), codes]
        if pixels.transfer == "srgb":
            table = _srgb_table(pixels.white, np.iinfo(codes.dtype).max + 1)
            if codes.dtype == np.uint8:
                return cv2.LUT(codes.reshape(len(codes), -1), table).reshape(codes.shape)
            return table[codes]
        black = np.asarray(np.mean(pixels.black) if self.is_mosaic else pixels.black, np.float32)
        light = codes - black
        light *= 1 / (np.float32(pixels.white) - black)
        return light

    def _response_at(self, codes: np.ndarray) -> np.ndarray:
        assert self.response is not None
        knots = np.linspace(0, self.pixels.white, self.response.shape[1])
        return np.array([np.interp(codes, knots, curve) for curve in self.response])

    @cached_property
    def sites(self) -> np.ndarray:
        """(dy, dx, colour) of each sample in a 2×2 quad."""
        cfa = self.pixels.cfa
        return np.array([(i // 2, i % 2, colour) for i in range(4) for colour in ([cfa[i]] if cfa else range(3))])

    @cached_property
    def density(self) -> np.ndarray:
        """Each colour's samples per pixel."""
        return np.bincount(self.sites[:, 2]) / 4

    @cached_property
    def tables(self) -> np.ndarray:
        """(sites, codes): the radiance of each code. Codes above the table's last are as bright as that."""
        pixels = self.pixels
        codes = np.arange(int(pixels.white) + 1)
        if self.response is not None:
            light = self._response_at(codes)[self.sites[:, 2]]
        elif pixels.transfer == "srgb":
            light = np.tile(srgb.decode(codes / pixels.white), (len(self.sites), 1))
        else:
            black = np.resize(pixels.black, len(self.sites))[:, None]
            light = (codes - black) / (pixels.white - black)
        return (light * self.gain).astype(np.float32)

    def radiance(self, box: Tile, out: np.ndarray | None = None) -> np.ndarray:
        """Return the radiance with faults mended, (1 for a mosaic or 3, h, w).

        `box` is whole quads; past the frame it is mirrored.
        """
        codes, corner = self.pixels.data, (box.top, box.left)
        if box != box.clipped(self.shape):
            codes, corner = _mirrored(codes, box), (0, 0)
        out = empty((1 if self.is_mosaic else 3, *box.shape)) if out is None else out
        if self.is_mosaic and self.pixels.transfer == "linear" and box.shape[1] >= 16:
            _scale(codes, *corner, np.float32(int(self.pixels.white)), self.levels, out[0])
        else:
            _look_up(codes.reshape(len(codes), -1), *corner, self.tables, out)
        if self.correction:
            self.correction.apply(out, box, self.gain)
        return out if self.ceiling == np.inf else np.minimum(out, np.float32(self.ceiling), out=out)

    @cached_property
    def levels(self) -> np.ndarray:
        """A mosaic's, as (row's parity, black and gain, 16 columns)."""
        black = np.tile(np.reshape(self.pixels.black, (2, 2)), 8)
        return np.stack([black, self.gain / (self.pixels.white - black)], 1).astype(np.float32)

    def patches(self, corners: np.ndarray, size: int, channel: int | None = None) -> np.ndarray:
        """Return (n, size, size) radiance at the (x, y) `corners`: the mosaic itself, or grey or one channel of RGB.

        Banding and flicker are corrected, but single defects are not.
        """
        pixels = self.pixels
        if self.is_mosaic:
            black = sum(pixels.black) / 4
            patches = scaled_patches(pixels.data, corners, size, black, self.gain / (pixels.white - black))
        else:
            mix = _GREY if channel is None else np.eye(3, dtype=np.float32)[channel]
            patches = looked_up_patches(pixels.data, corners, size, self.tables[:3] * mix[:, None])
        if self.correction:
            self.correction.steady(patches, corners, self.gain)
        return patches


@lru_cache
def _srgb_table(white: float, size: int) -> np.ndarray:
    return srgb.decode(np.arange(size) / white).astype(np.float32)


def grey(colour: np.ndarray) -> np.ndarray:
    return cv2.transform(colour, _GREY[None])


def to_sites(planes: np.ndarray) -> np.ndarray:
    """Rearrange (1 or 3, h, w) as (sites, h / 2, w / 2), in the order of `LinearFrame.sites`."""
    rows, columns = planes.shape[1] // 2, planes.shape[2] // 2
    by_quad = planes.reshape(-1, rows, 2, columns, 2).transpose(2, 4, 0, 1, 3)
    return np.ascontiguousarray(by_quad).reshape(-1, rows, columns)


def from_sites(samples: np.ndarray) -> np.ndarray:
    _, rows, columns = samples.shape
    return samples.reshape(2, 2, -1, rows, columns).transpose(2, 3, 0, 4, 1).reshape(-1, 2 * rows, 2 * columns)


def _mirrored(codes: np.ndarray, box: Tile) -> np.ndarray:
    """Cut a box that is mirrored about the outermost pixels, which keeps a mosaic's pattern."""
    height, width = codes.shape[:2]
    # Enough of the frame to mirror from, and the box's own part of it.
    top, left = max(min(box.top, 2 * height - box.bottom - 1), 0), max(min(box.left, 2 * width - box.right - 1), 0)
    bottom, right = min(max(box.bottom, 1 - box.top), height), min(max(box.right, 1 - box.left), width)
    whole = Tile(min(box.top, top), min(box.left, left), max(box.bottom, bottom), max(box.right, right))
    rims = top - whole.top, whole.bottom - bottom, left - whole.left, whole.right - right
    padded = cv2.copyMakeBorder(codes[top:bottom, left:right], *rims, cv2.BORDER_REFLECT_101)
    return np.ascontiguousarray(padded[box.within(whole)])


@precompiled
def _scale(codes: np.ndarray, top: int, left: int, white: float, levels: np.ndarray, out: np.ndarray) -> None:
    rows, columns = out.shape
    for row in range(rows):
        black, gain = simd.load16(levels, row % 2 * 32), simd.load16(levels, row % 2 * 32 + 16)
        for start in range(0, columns, 16):
            column = min(start, columns - 16)
            values = simd.load16(codes, (top + row) * codes.shape[1] + left + column)
            simd.prefetch(codes, (top + row + 2) * codes.shape[1] + left + column)
            simd.store(out, row * columns + column, (simd.minimum(values, white) - black) * gain)


@precompiled
def _look_up(codes: np.ndarray, top: int, left: int, tables: np.ndarray, out: np.ndarray) -> None:
    (depth, rows, columns), last = out.shape, np.uint64(tables.shape[1] - 1)
    for row in range(rows):
        for plane in range(depth):
            line, target = codes[top + row, depth * left + plane :], out[plane, row]
            even, odd = tables[row % 2 * 2 * depth + plane], tables[(row % 2 * 2 + 1) * depth + plane]
            for column in range(columns // 2):
                at = np.uint64(2 * column)
                target[at] = even[min(np.uint64(line[at * np.uint64(depth)]), last)]
                at += np.uint64(1)
                target[at] = odd[min(np.uint64(line[at * np.uint64(depth)]), last)]
