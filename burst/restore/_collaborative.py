"""Wiener filtering of groups of similar patches, guided by a first estimate (Dabov et al. 2007, second step).

Two things are added: the noise may be coloured and uneven, and each group turns its colour axes to follow its own
colours, so that a coloured edge needs one channel and not three.
"""

from __future__ import annotations

import numpy as np

from burst._shared import simd
from burst._shared.dct import DCT, TAPER, row_product
from burst._shared.jit import inline, precompiled

PATCH = 8


def collaborative_wiener(
    noisy: np.ndarray, pilot: np.ndarray, variance: np.ndarray, spectrum: np.ndarray, step: int, reach: int, group: int
) -> np.ndarray:
    """All images are (3, h, w). A DCT coefficient's noise is `variance` at its patch times `spectrum`, (3, 8, 8).

    A group of `group` patches, a power of two, is gathered within `reach` pixels of every `step`-th patch.
    """
    height, width = noisy.shape[1:]
    rows, columns = (np.unique(np.r_[0 : n - PATCH + 1 : step, n - PATCH]) for n in (height, width))
    members = np.empty((len(rows) * len(columns), group), np.int64)
    _gather(pilot[0], rows, columns, reach, members, np.empty(group, np.float32))
    sums = np.zeros((4, height, width), np.float32)
    work = np.empty(2 * 3 * group * PATCH * PATCH, np.float32)
    tables = np.stack([DCT, DCT.T, TAPER, TAPER])  # the last is scratch
    _filter(noisy.ravel(), pilot.ravel(), variance.ravel(), spectrum, members, width, tables.ravel(), work, sums)
    return sums[:3] / sums[3]


def noise_spectrum(noise: np.ndarray) -> np.ndarray:
    """(3, 8, 8): the variance of each DCT coefficient of a (3, h, w) sample."""
    rows, columns = noise.shape[1] // PATCH, noise.shape[2] // PATCH
    blocks = noise[:, : rows * PATCH, : columns * PATCH].reshape(3, rows, PATCH, columns, PATCH).swapaxes(2, 3)
    return ((DCT @ blocks @ DCT.T) ** 2).mean((1, 2)) + np.float32(1e-6)


@precompiled
def _gather(
    guide: np.ndarray, rows: np.ndarray, columns: np.ndarray, reach: int, members: np.ndarray, costs: np.ndarray
) -> None:
    height, width = guide.shape
    last = len(costs) - 1
    for index in range(len(members)):
        top, left = rows[index // len(columns)], columns[index % len(columns)]
        here = top * width + left
        for rank in range(last + 1):
            costs[rank], members[index, rank] = 1e30, here
        for y in range(max(top - reach, 0), min(top + reach, height - PATCH) + 1):
            for x in range(max(left - reach, 0), min(left + reach, width - PATCH) + 1):
                there, squares = y * width + x, simd.fill8(0)
                for row in range(PATCH):
                    difference = simd.load8(guide, here + row * width) - simd.load8(guide, there + row * width)
                    squares += difference * difference
                cost = simd.total(squares) if there != here else np.float32(-1)
                if cost < costs[last]:
                    rank = last
                    while rank > 0 and costs[rank - 1] > cost:
                        costs[rank], members[index, rank] = costs[rank - 1], members[index, rank - 1]
                        rank -= 1
                    costs[rank], members[index, rank] = cost, there


@inline
def _hadamard(work: np.ndarray, start: int, group: int) -> None:
    """Across a group's patches, in place and unscaled."""
    span = 64
    while span < 64 * group:
        for base in range(start, start + 64 * group, 2 * span):
            for at in range(base, base + span, 16):
                first, second = simd.load16(work, at), simd.load16(work, at + span)
                simd.store(work, at, first + second)
                simd.store(work, at + span, first - second)
        span *= 2


@precompiled
def _filter(
    noisy: np.ndarray,
    pilot: np.ndarray,
    variance: np.ndarray,
    spectrum: np.ndarray,
    members: np.ndarray,
    width: int,
    tables: np.ndarray,
    work: np.ndarray,
    sums: np.ndarray,
) -> None:
    group, plane, size = members.shape[1], len(noisy) // 3, 64 * members.shape[1]
    for index in range(len(members)):
        for stack in range(6):
            source = noisy if stack < 3 else pilot
            for member in range(group):
                corner = stack % 3 * plane + members[index, member]
                for row in range(PATCH):
                    simd.store(tables, 192 + 8 * row, row_product(source, corner + row * width, tables, 64))
                for row in range(PATCH):
                    simd.store(work, stack * size + 64 * member + 8 * row, row_product(tables, 8 * row, tables, 192))
            _hadamard(work, stack * size, group)

        centre = members[index, 0] + 4 * width + 4
        noise = variance[centre] * group, variance[plane + centre] * group, variance[2 * plane + centre] * group
        weight = _shrink(work, size, spectrum, noise)

        for channel in range(3):
            _hadamard(work, channel * size, group)
            for member in range(group):
                for row in range(PATCH):
                    line = row_product(work, channel * size + 64 * member + 8 * row, tables, 0)
                    simd.store(tables, 192 + 8 * row, line)
                for row in range(PATCH):
                    at = members[index, member] + row * width
                    window = simd.load8(tables, 128 + 8 * row) * weight
                    line = row_product(tables, 64 + 8 * row, tables, 192) * window * (1 / group)
                    simd.store(sums, channel * plane + at, simd.load8(sums, channel * plane + at) + line)
                    if channel == 0:
                        simd.store(sums, 3 * plane + at, simd.load8(sums, 3 * plane + at) + window)


@inline
def _shrink(work: np.ndarray, size: int, spectrum: np.ndarray, noise: tuple[float, float, float]) -> float:
    """Wiener-filter stacks 0 to 2 by the pilot's stacks 3 to 5; returns the group's weight."""
    means = work[0], work[size], work[2 * size]
    work[3 * size] = work[4 * size] = work[5 * size] = 0
    energy, with_first, with_second = simd.fill8(0), simd.fill8(0), simd.fill8(0)
    for at in range(3 * size, 4 * size, 8):
        luma = simd.load8(work, at)
        energy += luma * luma
        with_first += luma * simd.load8(work, at + size)
        with_second += luma * simd.load8(work, at + 2 * size)
    scale = 1 / (simd.total(energy) + 4 * noise[0])
    slopes = simd.total(with_first) * scale, simd.total(with_second) * scale

    kept = simd.fill8(0)
    for at in range(0, size, 8):
        luma_noise, guide = simd.load8(spectrum, at % 64) * noise[0], simd.load8(work, 3 * size + at)
        gain = guide * guide / (guide * guide + luma_noise)
        luma = simd.load8(work, at) * gain
        simd.store(work, at, luma)
        kept += gain * gain
        for channel in range(1, 3):
            slope, where = slopes[channel - 1], channel * size + at
            rest = simd.load8(work, 3 * size + where) - guide * slope
            chroma_noise = simd.load8(spectrum, 64 * channel + at % 64) * (noise[1] if channel == 1 else noise[2])
            expected = luma * slope
            gain = rest * rest / (rest * rest + chroma_noise)
            simd.store(work, where, expected + (simd.load8(work, where) - expected) * gain)
    work[0], work[size], work[2 * size] = means
    return 1 / (simd.total(kept) + 1)
