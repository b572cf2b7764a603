"""The spline's prediction and its transpose for a frame whose flow is smooth, several times as fast as `_splat`.

A block of 16×4 pixels then has one whole-pixel offset and one set of weights per column, so both directions are
separable filters, and spreading can gather: each pixel of the image is written once.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from burst.merge._agreement import Source
from burst.merge._splat import NO_IMAGE, spline
from burst.numerics import _simd as simd
from burst.numerics._jit import bare_kernel, inline
from burst.numerics._parallel import Tile
from burst.numerics._separable import aligned

MOST_SHEAR = 0.02
"""Pixels of flow per pixel, about a degree of roll: a block's outer rows are then misplaced by 0.03 pixels."""

_EVERYWHERE = np.full((1, 1), 255, np.uint8)
_lane = simd.constant(*range(16))
_by_four = simd.shuffle(*(lane // 4 for lane in range(16)))


@dataclass(frozen=True, eq=False)
class SteadyWindow:
    samples: np.ndarray
    """(1 for a mosaic or 3, rows, columns): radiance, as the frame holds it."""
    colours: np.ndarray
    """(row's parity, column's parity, colour, 16): 1 in the lanes of that colour, for a load that starts there."""
    to_grid: np.ndarray
    """(2, rows / 4, columns / 16 + 1): x and y in the image of the samples at (16 j, 4 i + 1.5)."""
    from_grid: np.ndarray
    """The same for the image's pixels, among the samples."""
    weight: np.ndarray
    """Per 4×4 pixels of the image."""

    def add_mean(self, total: np.ndarray, density: np.ndarray) -> None:
        _spread(self.samples, self.colours, self.from_grid, self.weight, total, density)

    def add_residual(self, out: np.ndarray, image: np.ndarray, samples: float = 1.0) -> None:
        errors = aligned(self.samples.shape)
        _predict(image, self.colours, self.to_grid, self.samples, np.float32(samples), errors)
        _spread(errors, self.colours, self.from_grid, self.weight, out, NO_IMAGE)


def cut_steady(source: Source, grid: Tile, *, mirrored: bool) -> SteadyWindow | None:
    """`grid` is a whole number of blocks. None if the frame does not reach it."""
    frame, (height, width) = source.frame, grid.shape
    where = source.from_reference.targets(grid.left, grid.top + 1.5, 4, (height // 4, width // 16 + 1), (0, 0), every=4)
    (left, top), (right, bottom) = where.min((1, 2)).tolist(), where.max((1, 2)).tolist()
    if not mirrored and (right < 0 or bottom < 0 or left > frame.shape[1] or top > frame.shape[0]):
        return None
    top, left = int(top // 2) * 2 - 6, int(left // 2) * 2 - 4
    box = Tile(top, left, top + int((bottom - top) // 4) * 4 + 12, left + int((right + 4 - left) // 16) * 16 + 16)
    weight, cells = (
        np.empty((height // 4, width // 4), np.float32),
        _EVERYWHERE if source.weight is None else source.weight,
    )
    limits = (-1e9, 1e9, 1e9) if mirrored else (0.5, frame.shape[1] - 1.5, frame.shape[0] - 1.5)
    _weigh(where, cells, *map(np.float32, (1 / source.factor, source.full_weight / 255, *limits)), weight)
    where[0] -= left
    where[1] -= top
    blocks = box.shape[0] // 4, box.shape[1] // 16 + 1
    to_grid = source.to_reference.targets(left, top + 1.5, 4, blocks, (grid.left, grid.top), every=4)
    return SteadyWindow(frame.radiance(box), _colours(frame.pixels.cfa), to_grid, where, weight)


@bare_kernel
def _weigh(
    where: np.ndarray,
    cells: np.ndarray,
    per_px: float,
    gain: float,
    least: float,
    right: float,
    bottom: float,
    out: np.ndarray,
) -> None:
    """The frame's weight at the middle of each 4×4 pixels; none where that is outside the limits."""
    last_row, last_column = cells.shape[0] - 1, cells.shape[1] - 1
    for row in range(out.shape[0]):
        for block in range(out.shape[1] // 4):
            x, y = where[0, row, block] + np.float32(1.5), where[1, row, block]
            across, down = (where[0, row, block + 1] - where[0, row, block]) / 4, (where[1, row, block + 1] - y) / 4
            for column in range(4 * block, 4 * block + 4):
                i, j = int((y + np.float32(0.5)) * per_px), int((x + np.float32(0.5)) * per_px)
                value = cells[np.uint64(min(max(i, 0), last_row)), np.uint64(min(max(j, 0), last_column))] * gain
                out[row, np.uint64(column)] = value if least < x < right and least < y < bottom else 0
                x, y = np.float32(x + across), np.float32(y + down)


@cache
def _colours(cfa: tuple[int, ...] | None) -> np.ndarray:
    row, column, colour, lane = np.indices((2, 2, 3, 16))
    out = aligned(row.shape)
    out[:] = np.array(cfa or (0, 0, 0, 0))[2 * row + (column + lane) % 2] == colour
    return out


@inline
def _placed(where: np.ndarray, row: int, column: int) -> tuple[int, int, tuple, tuple]:
    """The first tap's column and row for a block's first pixel, and the four weights along x and along y."""
    x, y = where[0, row, column], where[1, row, column]
    stretch, tilt = (where[0, row, column + 1] - x - np.float32(16)), (where[1, row, column + 1] - y)
    left, top = np.floor(x + stretch * np.float32(0.5)), np.floor(y - np.float32(1.5) + tilt * np.float32(0.5))
    along = _lane() * (1 / 16)
    across, down = spline(along * stretch + (x - left)), spline(along * tilt + (y - np.float32(1.5) - top))
    return int(left) - 1, int(top) - 1, across, down


@inline
def _pairs(values: np.ndarray, at: int, taps: tuple) -> tuple[np.ndarray, np.ndarray]:
    """One row under the first and third taps, and under the second and fourth."""
    first = simd.load16(values, at) * taps[0] + simd.load16(values, at + 2) * taps[2]
    return first, simd.load16(values, at + 1) * taps[1] + simd.load16(values, at + 3) * taps[3]


@inline
def _line(values: np.ndarray, at: int, taps: tuple) -> np.ndarray:
    total = simd.load16(values, at) * taps[0] + simd.load16(values, at + 1) * taps[1]
    return total + simd.load16(values, at + 2) * taps[2] + simd.load16(values, at + 3) * taps[3]


@inline
def _block(values: np.ndarray, at: int, width: int, across: tuple, down: tuple) -> tuple:
    """Four filtered rows."""
    a, b, c = _line(values, at, across), _line(values, at + width, across), _line(values, at + 2 * width, across)
    d, e = _line(values, at + 3 * width, across), _line(values, at + 4 * width, across)
    f, g = _line(values, at + 5 * width, across), _line(values, at + 6 * width, across)
    p, q, r, s = down
    return (
        a * p + b * q + c * r + d * s,
        b * p + c * q + d * r + e * s,
        c * p + d * q + e * r + f * s,
        d * p + e * q + f * r + g * s,
    )


@inline
def _add(out: np.ndarray, at: int, value: np.ndarray) -> None:
    simd.store(out, at, simd.load16(out, at) + value)


@bare_kernel
def _predict(
    image: np.ndarray, colours: np.ndarray, where: np.ndarray, samples: np.ndarray, gain: float, errors: np.ndarray
) -> None:
    """errors = gain × samples − A image. Lanes past the image's sides read its next row, and spoil only its rim."""
    (_, height, width), (planes, rows, columns) = image.shape, samples.shape
    for row in range(rows // 4):
        for column in range(0, columns, 16):
            left, top, across, down = _placed(where, row, column // 16)
            here, inside = 4 * row * columns + column, 1 <= top < height - 8 and -16 <= left < width
            for plane in range(planes):
                at = plane * rows * columns + here
                a = b = c = d = share = simd.fill16(0)
                if inside and planes == 1:
                    share = simd.fill16(gain)
                    for colour in range(3):
                        p, q, r, s = _block(image, (colour * height + top) * width + left, width, across, down)
                        even, odd = simd.load16(colours, 16 * colour), simd.load16(colours, 96 + 16 * colour)
                        a, b, c, d = a + p * even, b + q * odd, c + r * even, d + s * odd
                elif inside:
                    share = simd.fill16(gain)
                    a, b, c, d = _block(image, (plane * height + top) * width + left, width, across, down)
                simd.store(errors, at, simd.load16(samples, at) * share - a)
                simd.store(errors, at + columns, simd.load16(samples, at + columns) * share - b)
                simd.store(errors, at + 2 * columns, simd.load16(samples, at + 2 * columns) * share - c)
                simd.store(errors, at + 3 * columns, simd.load16(samples, at + 3 * columns) * share - d)


@inline
def _deal(out: np.ndarray, at: int, colours: np.ndarray, phase: int, lines: tuple, down: tuple) -> None:
    """Finish one row from four rows' `_pairs`, and add each of the mosaic's four sites to its colour."""
    a, b, c, d = lines
    first, second = a[0] * down[0] + c[0] * down[2], a[1] * down[0] + c[1] * down[2]
    third, fourth = b[0] * down[1] + d[0] * down[3], b[1] * down[1] + d[1] * down[3]
    for colour in range(3):
        lanes, place = 16 * colour, at + colour * out.shape[1] * out.shape[2]
        total = simd.load16(out, place) + first * simd.load16(colours, 48 * phase + lanes)
        total += second * simd.load16(colours, 48 * (phase ^ 1) + lanes)
        total += third * simd.load16(colours, 48 * (phase ^ 2) + lanes)
        simd.store(out, place, total + fourth * simd.load16(colours, 48 * (phase ^ 3) + lanes))


@bare_kernel
def _spread(
    values: np.ndarray, colours: np.ndarray, where: np.ndarray, weight: np.ndarray, out: np.ndarray, density: np.ndarray
) -> None:
    """Add weight × A' values to `out`, and weight × A' 1 to `density` unless that is empty."""
    (_, height, width), (planes, rows, columns) = out.shape, values.shape
    for row in range(height // 4):
        for column in range(0, width, 16):
            left, top, across, down = _placed(where, row, column // 16)
            cells = simd.load4(weight, row * weight.shape[1] + column // 4)
            if not (0 <= top <= rows - 7 and 0 <= left <= columns - 19):
                continue
            share, at, start = _by_four(cells, cells), 4 * row * width + column, top * columns + left
            down = down[0] * share, down[1] * share, down[2] * share, down[3] * share
            if planes == 1:
                phase = (top & 1) * 2 + (left & 1)
                a, b = _pairs(values, start, across), _pairs(values, start + columns, across)
                c = _pairs(values, start + 2 * columns, across)
                for k in range(4):
                    d = _pairs(values, start + (k + 3) * columns, across)
                    _deal(out, at + k * width, colours, phase ^ (k & 1) * 2, (a, b, c, d), down)
                    a, b, c = b, c, d
                ones = across[0] + across[2], across[1] + across[3]
                for k in range(4 if density.size else 0):
                    _deal(density, at + k * width, colours, phase ^ (k & 1) * 2, (ones, ones, ones, ones), down)
                continue
            for plane in range(3):
                lines = _block(values, plane * rows * columns + start, columns, across, down)
                for k in range(4):
                    _add(out, (plane * height + k) * width + at, lines[k])
                    if density.size:
                        _add(density, (plane * height + k) * width + at, share)
