"""The blur as a linear operator from a sharp image to a frame's own samples, with a kernel for each small cell.

A kernel is a short list of taps along a path. It holds the frame's displacement too, so no frame is ever resampled or
demosaiced, and its cost grows with the blur's length and not with its area.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from burst._shared import simd
from burst._shared.jit import inline, precompiled
from burst._shared.separable import empty, zeros

CELL = 16
"""The side of a cell in pixels: eight quads, which fill a vector."""


@dataclass(frozen=True, eq=False)
class BlurOperator:
    """Images are `split`; samples are float32 (cells, sites, 8, 8), a site being one (dy, dx, plane) of a 2×2 quad."""

    sites: np.ndarray
    spans: np.ndarray
    """(cells, 2): where each cell's taps begin and end. A cell whose path leaves the image has none."""
    places: np.ndarray
    """(taps, 2): the row and column that a cell's first pixel reads."""
    shares: np.ndarray

    @property
    def seen(self) -> np.ndarray:
        return self.spans[:, 1] > self.spans[:, 0]

    def forward(self, image: np.ndarray) -> np.ndarray:
        samples = empty((len(self.spans), len(self.sites), 8, 8))
        _forward(image, *self._taps, samples)
        return samples

    def add_adjoint(self, samples: np.ndarray, out: np.ndarray) -> None:
        _adjoint(samples, *self._taps, out)

    def add_normal(self, image: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
        """Add the adjoint of the weighted samples of an image, each cell while it is in the cache."""
        _normal(image, weights, *self._taps, empty((len(self.sites), 8, 8)), out)

    @property
    def _taps(self) -> tuple[np.ndarray, ...]:
        return self.sites, self.spans, self.places, self.shares


def blur_operator(
    sites: np.ndarray, corners: np.ndarray, trajectories: np.ndarray, shape: tuple[int, ...]
) -> BlurOperator:
    """Build the blur operator.

    Each cell's first pixel averages an image of `shape` over its (x, y) in `corners` less its (steps, 2) trajectory.
    """
    corners, trajectories = np.ascontiguousarray(corners, np.float32), np.ascontiguousarray(trajectories, np.float32)
    starts = np.zeros(len(corners) + 1, np.int64)
    places, shares = np.empty((2 * trajectories.size, 2), np.int32), np.empty(2 * trajectories.size, np.float32)
    _rasterise(corners, trajectories, zeros(shape), starts, places, shares)
    spans, count = np.column_stack([starts[:-1], starts[1:]]), starts[-1]
    return BlurOperator(np.ascontiguousarray(sites, np.int64), spans, places[:count].copy(), shares[:count].copy())


def interleaved(operators: Sequence[BlurOperator]) -> tuple[BlurOperator, np.ndarray]:
    """Return one operator for the cells that these see, and the index of each among all of theirs.

    Cells that read the same part of the image follow one another, so it is fetched once and not once for each frame.
    """
    firsts = np.cumsum([0, *(len(each.shares) for each in operators)])
    spans = np.concatenate([each.spans + first for each, first in zip(operators, firsts, strict=False)])
    places, shares = (np.concatenate([getattr(each, name) for each in operators]) for name in ("places", "shares"))
    seen = np.flatnonzero(np.concatenate([each.seen for each in operators]))
    rows, columns = places[spans[seen].sum(1) // 2].T
    order = seen[np.lexsort((columns, rows // CELL))]
    return BlurOperator(operators[0].sites, spans[order], places, shares), order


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
    lines = np.ascontiguousarray(quads, np.float32).view("V32")  # eight samples move as one
    cells = lines.reshape(sites, height // 8, 8, width // 8).transpose(1, 3, 0, 2)
    return np.ascontiguousarray(cells).view(np.float32).reshape(-1, sites, 8, 8)


def cell_corners(top: int, left: int, rows: int, columns: int) -> np.ndarray:
    """Return the (x, y) of each cell's first pixel, (rows × columns, 2)."""
    grid = np.meshgrid(left + CELL * np.arange(columns), top + CELL * np.arange(rows))
    return np.stack(grid, -1).reshape(-1, 2).astype(np.float32)


@precompiled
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


@inline
def _gathered(image: np.ndarray, site: np.ndarray, span: np.ndarray, places: np.ndarray, shares: np.ndarray) -> tuple:
    """Return the eight rows of one site's samples in a cell."""
    _, height, width = image.shape
    row, column, down = site[2] * height + site[0], site[1], 2 * width
    a = b = c = d = e = f = g = h = simd.fill8(0)
    for tap in range(np.uint64(span[0]), np.uint64(span[1])):
        at, share = simd.pointer(image, _address(row + places[tap, 0], column + places[tap, 1], width)), shares[tap]
        a += simd.load8(at, 0) * share
        b += simd.load8(at, down) * share
        c += simd.load8(at, 2 * down) * share
        d += simd.load8(at, 3 * down) * share
        e += simd.load8(at, 4 * down) * share
        f += simd.load8(at, 5 * down) * share
        g += simd.load8(at, 6 * down) * share
        h += simd.load8(at, 7 * down) * share
    return a, b, c, d, e, f, g, h


@inline
def _scatter(
    samples: np.ndarray, sites: np.ndarray, span: np.ndarray, places: np.ndarray, shares: np.ndarray, out: np.ndarray
) -> None:
    """Add one cell's samples along its taps. Sites take turns, since a load stalls on a store that it overlaps."""
    _, height, width = out.shape
    for tap in range(np.uint64(span[0]), np.uint64(span[1])):
        row, column, share = places[tap, 0], places[tap, 1], shares[tap]
        for site in range(np.uint64(len(sites))):
            lines = simd.pointer(samples, 64 * np.int64(site))
            at = simd.pointer(
                out, _address(sites[site, 2] * height + sites[site, 0] + row, sites[site, 1] + column, width)
            )
            for line in range(8):
                simd.store(at, 2 * width * line, simd.load8(at, 2 * width * line) + simd.load8(lines, 8 * line) * share)


@precompiled
def _forward(
    image: np.ndarray, sites: np.ndarray, spans: np.ndarray, places: np.ndarray, shares: np.ndarray, out: np.ndarray
) -> None:
    for cell in range(len(spans)):
        for site in range(len(sites)):
            lines = _gathered(image, sites[site], spans[cell], places, shares)
            for line in range(8):
                simd.store(out, (cell * len(sites) + site) * 64 + 8 * line, lines[line])


@precompiled
def _adjoint(
    samples: np.ndarray, sites: np.ndarray, spans: np.ndarray, places: np.ndarray, shares: np.ndarray, out: np.ndarray
) -> None:
    for cell in range(len(spans)):
        _scatter(samples[cell], sites, spans[cell], places, shares, out)


@precompiled
def _normal(
    image: np.ndarray,
    weights: np.ndarray,
    sites: np.ndarray,
    spans: np.ndarray,
    places: np.ndarray,
    shares: np.ndarray,
    samples: np.ndarray,
    out: np.ndarray,
) -> None:
    for cell in range(len(spans)):
        for site in range(len(sites)):
            lines = _gathered(image, sites[site], spans[cell], places, shares)
            for line in range(8):
                weight = simd.load8(weights, (cell * len(sites) + site) * 64 + 8 * line)
                simd.store(samples, site * 64 + 8 * line, lines[line] * weight)
        _scatter(samples, sites, spans[cell], places, shares, out)
