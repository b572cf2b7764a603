"""The blur as a linear operator from a sharp image to a frame's own samples, with a kernel for each small cell.

A kernel is a short list of taps along a path. It holds the frame's displacement too, so no frame is ever resampled or
demosaiced, and its cost grows with the blur's length and not with its area.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from burst._shared import simd
from burst._shared.jit import inline, jit

CELL = 16
"""The side of a cell in pixels: eight quads, which fill a vector."""


@dataclass(frozen=True, eq=False)
class BlurOperator:
    """Images are `split`; samples are float32 (cells, sites, 8, 8), a site being one (dy, dx, plane) of a 2×2 quad."""

    sites: np.ndarray
    starts: np.ndarray
    """(cells + 1,): where each cell's taps begin. A cell whose path leaves the image has none."""
    places: np.ndarray
    """(taps, 2): the row and column that a cell's first pixel reads."""
    shares: np.ndarray

    @property
    def seen(self) -> np.ndarray:
        return np.diff(self.starts) > 0

    def forward(self, image: np.ndarray) -> np.ndarray:
        samples = np.empty((len(self.starts) - 1, len(self.sites), 8, 8), np.float32)
        _forward(image, self.sites, self.starts, self.places, self.shares, samples)
        return samples

    def add_adjoint(self, samples: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
        _adjoint(samples, weights, self.sites, self.starts, self.places, self.shares, out)


def blur_operator(
    sites: np.ndarray, corners: np.ndarray, trajectories: np.ndarray, shape: tuple[int, ...]
) -> BlurOperator:
    """Build the blur operator.

    Each cell's first pixel averages an image of `shape` over its (x, y) in `corners` less its (steps, 2) trajectory.
    """
    corners, trajectories = np.ascontiguousarray(corners, np.float32), np.ascontiguousarray(trajectories, np.float32)
    starts = np.zeros(len(corners) + 1, np.int64)
    places, shares = np.empty((2 * trajectories.size, 2), np.int32), np.empty(2 * trajectories.size, np.float32)
    _rasterise(corners, trajectories, np.zeros(shape, np.float32), starts, places, shares)
    return BlurOperator(
        np.ascontiguousarray(sites, np.int64), starts, places[: starts[-1]].copy(), shares[: starts[-1]].copy()
    )


def split(image: np.ndarray) -> np.ndarray:
    """Put each row's even columns before its odd ones, in (planes, h, w), so that a site's samples lie side by side."""
    return np.concatenate([image[..., 0::2], image[..., 1::2]], -1)


def joined(image: np.ndarray) -> np.ndarray:
    """Invert `split`."""
    out, half = np.empty_like(image), image.shape[-1] // 2
    out[..., 0::2], out[..., 1::2] = image[..., :half], image[..., half:]
    return out


def as_cells(quads: np.ndarray) -> np.ndarray:
    """Rearrange (sites, 8 × rows, 8 × columns) into cells of samples."""
    sites, height, width = quads.shape
    cells = quads.reshape(sites, height // 8, 8, width // 8, 8).transpose(1, 3, 0, 2, 4)
    return np.ascontiguousarray(cells).reshape(-1, sites, 8, 8)


def cell_corners(top: int, left: int, rows: int, columns: int) -> np.ndarray:
    """Return the (x, y) of each cell's first pixel, (rows × columns, 2)."""
    grid = np.meshgrid(left + CELL * np.arange(columns), top + CELL * np.arange(rows))
    return np.stack(grid, -1).reshape(-1, 2).astype(np.float32)


@jit
def _rasterise(
    corners: np.ndarray,
    trajectories: np.ndarray,
    canvas: np.ndarray,
    starts: np.ndarray,
    places: np.ndarray,
    shares: np.ndarray,
) -> None:
    height, width = canvas.shape
    steps, count = trajectories.shape[1], 0
    for cell in range(len(corners)):
        first, inside = count, True
        for step in range(steps):
            x, y = corners[cell, 0] - trajectories[cell, step, 0], corners[cell, 1] - trajectories[cell, step, 1]
            if not (0 <= x < width - CELL and 0 <= y < height - CELL):
                inside = False
                break
            left, top = int(x), int(y)
            for dy in range(2):
                for dx in range(2):
                    share = abs(1 - dx - (x - left)) * abs(1 - dy - (y - top)) / steps
                    if share > 1e-8:
                        if canvas[top + dy, left + dx] == 0:
                            places[count, 0], places[count, 1] = top + dy, left + dx
                            count += 1
                        canvas[top + dy, left + dx] += share
        for tap in range(first, count):
            shares[tap] = canvas[places[tap, 0], places[tap, 1]]
            canvas[places[tap, 0], places[tap, 1]] = 0
        count = count if inside else first
        starts[cell + 1] = count


@inline
def _address(row: int, column: int, width: int) -> int:
    return row * width + (column & 1) * (width >> 1) + (column >> 1)


@jit
def _forward(
    image: np.ndarray, sites: np.ndarray, starts: np.ndarray, places: np.ndarray, shares: np.ndarray, out: np.ndarray
) -> None:
    _, height, width = image.shape
    down = 2 * width
    for cell in range(len(starts) - 1):
        for site in range(len(sites)):
            row, column = sites[site, 2] * height + sites[site, 0], sites[site, 1]
            a = b = c = d = e = f = g = h = simd.fill8(0)
            for tap in range(np.uint64(starts[cell]), np.uint64(starts[cell + 1])):
                at, share = _address(row + places[tap, 0], column + places[tap, 1], width), shares[tap]
                a += simd.load8(image, at) * share
                b += simd.load8(image, at + down) * share
                c += simd.load8(image, at + 2 * down) * share
                d += simd.load8(image, at + 3 * down) * share
                e += simd.load8(image, at + 4 * down) * share
                f += simd.load8(image, at + 5 * down) * share
                g += simd.load8(image, at + 6 * down) * share
                h += simd.load8(image, at + 7 * down) * share
            at = (cell * len(sites) + site) * 64
            for line in (a, b, c, d, e, f, g, h):
                simd.store(out, at, line)
                at += 8


@inline
def _weighted(samples: np.ndarray, weights: np.ndarray, at: int) -> np.ndarray:
    return simd.load8(samples, at) * simd.load8(weights, at)


@inline
def _add(out: np.ndarray, at: int, line: np.ndarray, share: float) -> None:
    simd.store(out, at, simd.load8(out, at) + line * share)


@jit
def _adjoint(
    samples: np.ndarray,
    weights: np.ndarray,
    sites: np.ndarray,
    starts: np.ndarray,
    places: np.ndarray,
    shares: np.ndarray,
    out: np.ndarray,
) -> None:
    _, height, width = out.shape
    down = 2 * width
    for cell in range(len(starts) - 1):
        for site in range(len(sites)):
            row, column = sites[site, 2] * height + sites[site, 0], sites[site, 1]
            at = (cell * len(sites) + site) * 64
            a, b = _weighted(samples, weights, at), _weighted(samples, weights, at + 8)
            c, d = _weighted(samples, weights, at + 16), _weighted(samples, weights, at + 24)
            e, f = _weighted(samples, weights, at + 32), _weighted(samples, weights, at + 40)
            g, h = _weighted(samples, weights, at + 48), _weighted(samples, weights, at + 56)
            for tap in range(np.uint64(starts[cell]), np.uint64(starts[cell + 1])):
                at, share = _address(row + places[tap, 0], column + places[tap, 1], width), shares[tap]
                _add(out, at, a, share)
                _add(out, at + down, b, share)
                _add(out, at + 2 * down, c, share)
                _add(out, at + 3 * down, d, share)
                _add(out, at + 4 * down, e, share)
                _add(out, at + 5 * down, f, share)
                _add(out, at + 6 * down, g, share)
                _add(out, at + 7 * down, h, share)
