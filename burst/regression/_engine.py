"""Kernel regression itself (Takeda 2010, eqs. 1.17-1.35): a weighted polynomial fit round every output pixel.

Every method of this package is this one fit on scattered samples, in two or three dimensions, with other weights.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from burst._shared import simd
from burst._shared.jit import inline, jit
from burst._shared.vector_math import LOG2_E, exp2

_L1_PASSES = 10


@dataclass(frozen=True)
class Samples:
    positions: np.ndarray
    """(2, n) x and y in pixels, or (3, n) with the time from the wanted frame."""
    values: np.ndarray
    """(channels, n)"""
    steering: np.ndarray | None = None
    """(3, n) c11, c12, c22, or (6, n) followed by c13, c23, c33. None is the round kernel."""
    reliability: np.ndarray | float = 1.0


@dataclass(frozen=True)
class Fit:
    h: float
    order: int
    radius: int
    """Samples count if their nearest pixel is within this many, along each axis, of the output's nearest pixel."""
    ridge: float = 1e-4
    """Pulls the derivatives to 0, as a share of the total weight, where too few samples fix them."""
    l1_floor: float = 0.0
    """If positive, minimise absolute errors; those below it count as squares."""
    h_color: float = math.inf


def regress(samples: Samples, fit: Fit, xs: np.ndarray, ys: np.ndarray, pilot: np.ndarray | None = None) -> np.ndarray:
    """Fit the value, then its derivatives along x, y and t, at time 0: (1 + dimensions, channels, len(ys), len(xs)).

    xs and ys ascend. `pilot` (channels, len(ys), len(xs)) is what bilateral weights compare the samples with.
    An output with no sample in its window is NaN.
    """
    return regress_at_times(samples, fit, xs, ys, np.zeros(1), pilot)[:, :, 0]


def regress_at_times(
    samples: Samples, fit: Fit, xs: np.ndarray, ys: np.ndarray, times: np.ndarray, pilot: np.ndarray | None = None
) -> np.ndarray:
    """Run `regress` with one more axis, after the channels, for `times`."""
    dimensions, count = samples.positions.shape
    left, top = (math.floor(axis[0] + 0.5) - fit.radius for axis in (xs, ys))
    table = np.zeros((10 + len(samples.values), count), np.float32)
    table[:dimensions] = samples.positions
    table[0] -= left
    table[1] -= top
    table[3] = np.log2(samples.reliability)
    if samples.steering is None:
        table[[4, 6, 9]] = 1
    else:
        table[4 : 4 + len(samples.steering)] = samples.steering
        table[3] += np.log2(np.maximum(_determinant(samples.steering.astype(float)), 1e-30)) / 2
    table[4:10] *= -min(LOG2_E / 2 / fit.h / fit.h, 1e12)
    table[10:] = samples.values
    xs, ys = (xs - left).astype(np.float32), (ys - top).astype(np.float32)
    table, starts = _sort_into_cells(table, int(ys[-1]) + fit.radius + 2, int(xs[-1]) + fit.radius + 2)
    out = np.zeros((1 + dimensions, len(samples.values), len(times), len(ys), len(xs)), np.float32)
    pilot = np.zeros((0, 0, 0), np.float32) if pilot is None else np.ascontiguousarray(pilot)
    rules = float(fit.ridge), float(fit.l1_floor), min(LOG2_E / 2 / fit.h_color / fit.h_color, 1e30)
    terms = math.comb(fit.order + dimensions, dimensions)
    _fit_all(table, starts, xs, ys, times.astype(np.float32), int(fit.radius), terms, rules, pilot, out)
    return out


def _determinant(c: np.ndarray) -> np.ndarray:
    planar = c[0] * c[2] - c[1] ** 2
    if len(c) == 3:
        return planar
    return planar * c[5] - c[0] * c[4] ** 2 - c[2] * c[3] ** 2 + 2 * c[1] * c[3] * c[4]


@jit
def _sort_into_cells(table: np.ndarray, rows: int, columns: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the samples in the order of their nearest pixels, so that a window row is one run; and where each
    starts.
    """
    cells, starts = np.full(table.shape[1], -1), np.zeros((rows + 1, columns), np.intp)
    flat = starts.reshape(-1)
    for i in range(table.shape[1]):
        x, y = math.floor(table[0, i] + 0.5), math.floor(table[1, i] + 0.5)
        if 0 <= x < columns and 0 <= y < rows:
            cells[i] = y * columns + x
            flat[cells[i] + 1] += 1
    for cell in range(1, len(flat)):
        flat[cell] += flat[cell - 1]
    ordered, cursor = np.zeros((len(table), flat[-1] + 16), np.float32), flat.copy()
    for i in range(table.shape[1]):
        if cells[i] >= 0:
            for k in range(len(table)):
                ordered[k, cursor[cells[i]]] = table[k, i]
            cursor[cells[i]] += 1
    return ordered, flat.reshape(rows + 1, columns)


@inline
def _gather(
    table: np.ndarray, first: int, length: int, at: tuple, timed: bool, count: int, design: np.ndarray, seen: np.ndarray
) -> None:
    """Append a run of samples: their offsets to `design`; log2 of their weights, then their values, to `seen`."""
    n, room = table.shape[1], seen.shape[1]
    for i in range(0, length, 8):
        p, q = first + i, count + i
        dx, dy = simd.load8(table, p) - at[0], simd.load8(table, n + p) - at[1]
        exponent = simd.load8(table, 3 * n + p) + simd.load8(table, 6 * n + p) * dy * dy
        exponent += dx * (simd.load8(table, 4 * n + p) * dx + simd.load8(table, 5 * n + p) * (dy + dy))
        if timed:
            dt = simd.load8(table, 2 * n + p) - at[2]
            mixed = simd.load8(table, 7 * n + p) * dx + simd.load8(table, 8 * n + p) * dy
            exponent += dt * (mixed + mixed + simd.load8(table, 9 * n + p) * dt)
            simd.store(design, 3 * room + q, dt)
        simd.store(design, room + q, dx)
        simd.store(design, 2 * room + q, dy)
        simd.store(seen, q, exponent)
        for c in range(1, len(seen)):
            simd.store(seen, c * room + q, simd.load8(table, (9 + c) * n + p))


@inline
def _project(weighted: np.ndarray, design: np.ndarray, rows: int, count: int, out: np.ndarray, row: int) -> None:
    """Set out[row, j] = weighted . design[j] for j < rows, three at a time; both arrays have two rows to spare."""
    room = design.shape[1]
    for j in range(0, rows, 3):
        a = b = c = simd.fill16(0)
        for i in range(0, count, 16):
            w, p = simd.load16(weighted, i), j * room + i
            a, b, c = (
                a + w * simd.load16(design, p),
                b + w * simd.load16(design, p + room),
                c + w * simd.load16(design, p + 2 * room),
            )
        out[row, j], out[row, j + 1], out[row, j + 2] = simd.total(a), simd.total(b), simd.total(c)


@inline
def _solve(system: np.ndarray, terms: int, ridge: float) -> None:
    """Solve a small system in place.

    The first `terms` rows hold a symmetric matrix's lower triangle. Each later row becomes its own solution.
    """
    for j in range(1, terms):
        system[j, j] += ridge * system[0, 0] + 1e-5 * system[j, j]  # the second part covers float32's rounding
    for j in range(terms):  # L D L', with the right-hand sides eliminated along the way
        inverse = 1 / max(system[j, j], 1e-30)
        for i in range(len(system) - 1, j, -1):
            factor = system[i, j] * inverse
            for k in range(j + 1, min(i + 1, terms)):
                system[i, k] -= factor * system[k, j]
            system[i, j] = factor
    for i in range(terms, len(system)):
        for j in range(terms - 1, 0, -1):
            for k in range(j):
                system[i, k] -= system[i, j] * system[j, k]


@jit
def _fit_all(
    table: np.ndarray,
    starts: np.ndarray,
    xs: np.ndarray,
    ys: np.ndarray,
    times: np.ndarray,
    radius: int,
    terms: int,
    rules: tuple[float, float, float],
    pilot: np.ndarray,
    out: np.ndarray,
) -> None:
    ridge, l1_floor, color_rate = rules
    dimensions, channels, side, edges = len(out) - 1, out.shape[1], 2 * radius + 1, starts.reshape(-1)
    columns, room = starts.shape[1], 0
    for cell in range(len(edges) - side):
        room = max(room, edges[cell + side] - edges[cell])
    room = min(room * side, table.shape[1]) // 16 * 16 + 48
    design, seen = np.zeros((12, room), np.float32), np.zeros((1 + channels, room), np.float32)
    prior, weights, weighted = np.zeros(room, np.float32), np.zeros(room, np.float32), np.zeros(room, np.float32)
    system = np.zeros((terms + channels, 12))
    design[0] = 1
    for t, y, x in np.ndindex(out.shape[2:]):
        count, corner = 0, (int(ys[y] + 0.5) - radius) * columns + int(xs[x] + 0.5) - radius
        for cell in range(corner, corner + side * columns, columns):
            length = edges[cell + side] - edges[cell]
            _gather(table, edges[cell], length, (xs[x], ys[y], times[t]), dimensions == 3, count, design, seen)
            count += length
        if count == 0:
            for k, c in np.ndindex(out.shape[:2]):
                out[k, c, t, y, x] = np.nan
            continue
        simd.store(seen, count, simd.fill16(-1e38))
        highest = simd.fill16(-1e38)
        for i in range(0, count, 16):
            exponent = simd.load16(seen, i)
            for c in range(len(pilot)):
                e = simd.load16(seen, (1 + c) * room + i) - pilot[c, y, x]
                exponent = simd.maximum(exponent - e * e * color_rate, -1e38)
            simd.store(prior, i, exponent)
            highest = simd.maximum(highest, exponent)
        simd.store(weighted, 0, highest)
        peak = weighted[0]  # weights are relative to the largest, or a narrow kernel's would all underflow
        for i in range(1, 16):
            peak = max(peak, weighted[i])
        for i in range(0, count, 16):
            weight = exp2(simd.load16(prior, i) - peak)
            simd.store(prior, i, weight)
            simd.store(weights, i, weight)
            if terms > 1 + dimensions:
                row = 1 + dimensions
                for j in range(1, 1 + dimensions):
                    for k in range(j, 1 + dimensions):
                        simd.store(
                            design,
                            row * room + i,
                            simd.load16(design, j * room + i) * simd.load16(design, k * room + i),
                        )
                        row += 1
        for remaining in range(_L1_PASSES if l1_floor > 0 else 0, -1, -1):
            for row in range(terms + channels):
                source, start = (design, row * room) if row < terms else (seen, (1 + row - terms) * room)
                for i in range(0, count, 16):
                    simd.store(weighted, i, simd.load16(weights, i) * simd.load16(source, start + i))
                _project(weighted, design, min(row + 1, terms), count, system, row)
            _solve(system, terms, ridge)
            for i in range(0, count if remaining else 0, 16):  # reweighted least squares, for one channel
                residual = simd.load16(seen, room + i)
                for j in range(terms):
                    residual -= simd.load16(design, j * room + i) * system[terms, j]
                simd.store(
                    weights, i, simd.load16(prior, i) * l1_floor / simd.maximum(simd.absolute(residual), l1_floor)
                )
        for k in range(min(terms, 1 + dimensions)):
            for c in range(channels):
                out[k, c, t, y, x] = system[terms + c, k]
