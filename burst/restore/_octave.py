"""One octave's shrinkage of a band of rows, tile by tile in a single call, so that threads seldom meet at the GIL."""

from __future__ import annotations

import numpy as np

from burst._shared import simd
from burst._shared.jit import inline, precompiled
from burst.restore._bands import RUN, add_doubled, analyse, shrink, synthesise


@precompiled
def denoise_rows(
    image: np.ndarray,
    precisions: np.ndarray,
    coarser: np.ndarray,
    top: int,
    halo: int,
    first_step: int,
    band_noise: np.ndarray,
    weights: np.ndarray,
    luma_scales: np.ndarray,
    learned: np.ndarray,
    between: np.ndarray,
    change_only: int,
    work: np.ndarray,
    wide: np.ndarray,
    half: np.ndarray,
    no_records: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill `out`, (3, rows, W), from `top` on: with the denoised means over `first_step` pixels, or their change.

    `precisions` span the image at any resolution. `coarser` is the next octave's change, or empty. The four arrays
    after `first_step` have a row per level. `work` is (9 + 3 levels, 3, h, w), a tile with its `halo`; `wide` is
    (6, h, w) and `half` (3, h / 2 + 3, w / 2 + 3).
    """
    levels, columns, width = len(weights), work.shape[3], image.shape[2]
    precision, details = work[4], work[6:9]
    run = np.int64(RUN)  # for a literal, numba would compile `shrink` again
    for left in range(0, width, columns - 2 * halo):
        start, spare, step = 0, 1, np.int64(1)
        _cut(image, top - halo, left - halo, work[start])
        _stretch(precisions, image.shape[1], width, top - halo, left - halo, work[5, 0], precision)
        while step < first_step:
            analyse(work[start], step, work[spare], details)
            start, spare, step = spare, start, 2 * step
        low = start
        for level in range(levels):
            shrunk = work[9 + 3 * level : 12 + 3 * level]
            analyse(work[low], step, work[2 + level % 2], details)
            low = 2 + level % 2
            noise, channels = band_noise[level], learned[level]
            shrink(details, work[low], wide, precision, noise, weights[level], step, run, channels, shrunk, no_records)
            if luma_scales[level] != 1:
                _scale(shrunk[0], luma_scales[level])
            step *= 2
        if coarser.size:
            _cut(coarser, (top - halo) // 2 - 1, (left - halo) // 2 - 1, half)
            _hand_down(work[low], between, half)
            add_doubled(half, work[5, 0, 0], work[low])
        for level in range(levels - 1, -1, -1):
            step //= 2
            synthesise(work[low], work[9 + 3 * level : 12 + 3 * level], step, work[5 - low])
            low = 5 - low
        for channel in range(3):
            for row in range(out.shape[1]):
                result, before = work[low, channel, halo + row, halo:], work[start, channel, halo + row, halo:]
                target = out[channel, row, left:]
                for column in range(min(columns - 2 * halo, width - left)):
                    target[column] = result[column] - before[column] if change_only else result[column]


@inline
def _mirror(index: int, length: int) -> int:
    if 0 <= index < length:
        return index
    index %= 2 * length
    return min(index, 2 * length - 1 - index)


@inline
def _cut(planes: np.ndarray, top: int, left: int, out: np.ndarray) -> None:
    (_, height, width), (_, rows, columns) = planes.shape, out.shape
    first, last = max(-left, 0), min(columns, width - left)
    for channel in range(3):
        for row in range(rows):
            line, target = planes[channel, _mirror(top + row, height)], out[channel, row]
            for column in range(first):
                target[column] = line[_mirror(left + column, width)]
            for column in range(first, last):
                target[np.uint64(column)] = line[np.uint64(left + column)]
            for column in range(last, columns):
                target[column] = line[_mirror(left + column, width)]


@inline
def _stretch(
    cells: np.ndarray, height: int, width: int, top: int, left: int, lines: np.ndarray, out: np.ndarray
) -> None:
    """Enlarge a tile of `cells` bilinearly to (height, width). `lines` is scratch of two of the tile's rows."""
    (_, cell_rows, cell_columns), (_, rows, columns) = cells.shape, out.shape
    down, across = cell_rows / height, np.float32(cell_columns / width)
    first_x, last_x = np.float32((left + 0.5) * across - 0.5), np.float32(cell_columns - 1)
    for channel in range(3):
        held = -2
        for row in range(rows):
            y = min(max((top + row + 0.5) * down - 0.5, 0.0), cell_rows - 1.0)
            above = int(y)
            for wanted in range(max(above, held + 1), above + 2):
                line, target = cells[channel, min(wanted, cell_rows - 1)], lines[wanted % 2]
                for column in range(columns):
                    x = min(max(first_x + np.float32(column) * across, np.float32(0)), last_x)
                    a, b = line[np.uint32(x)], line[np.uint32(min(x + np.float32(1), last_x))]
                    target[column] = a + (b - a) * (x - np.floor(x))
            held, share = above + 1, y - above
            for column in range(0, columns, 16):
                upper, lower = (
                    simd.load16(lines, above % 2 * columns + column),
                    simd.load16(lines, held % 2 * columns + column),
                )
                simd.store(out, (channel * rows + row) * columns + column, upper + (lower - upper) * share)


@inline
def _scale(values: np.ndarray, factor: float) -> None:
    for at in range(0, values.size, 16):
        simd.store(values, at, simd.load16(values, at) * factor)


@inline
def _hand_down(low: np.ndarray, between: np.ndarray, half: np.ndarray) -> None:
    """Move this share of each channel to every second pixel of `half`: interpolating it back drops what lay between."""
    _, rows, columns = low.shape
    for channel in range(3):
        share = between[channel]
        for row in range(0, rows, 2):
            line, target = low[channel, row], half[channel, 1 + row // 2, 1:]
            for column in range(columns // 2):
                target[column] += share * line[2 * column]
        _scale(low[channel], 1 - share)
