"""The spline's prediction and its transpose for frames whose flow is smooth, many times as fast as `_splat`.

A block of 16×4 pixels then has one whole-pixel offset and one set of weights per column, so both directions are
separable filters, and spreading can gather. All frames pass over a strip of four rows while it is in the cache.

A mosaic's colours never enter those loops. The image is read as the mosaics that it gives at each shift of the pattern,
and sums are kept by the same shifts, so a tap's colour is a matter of its address.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from burst._shared import simd
from burst._shared.jit import inline, precompiled
from burst._shared.separable import empty
from burst.merge._splat import spline

SUMS = 20 * 16
"""Floats that `spread` keeps for a block: four rows at each of four shifts, then each shift's weight."""


@cache
def colour_masks(cfa: tuple[int, ...]) -> np.ndarray:
    """Return (shift down, shift right, colour, 16) masks, which are 1 in the lanes of that colour on an even row."""
    row, column, colour, lane = np.indices((2, 2, 3, 16))
    out = empty(row.shape)
    out[:] = np.array(cfa)[2 * row + (column + lane) % 2] == colour
    return out


@precompiled
def shifted_mosaics(image: np.ndarray, masks: np.ndarray, out: np.ndarray) -> None:
    """Compute what a sensor would record of the image at each shift of its pattern, (h, 4, w)."""
    _, height, width = image.shape
    for row in range(height):
        for column in range(0, width, 16):
            at = row * width + column
            red, green = simd.load16(image, at), simd.load16(image, at + height * width)
            blue = simd.load16(image, at + 2 * height * width)
            for shift in range(4):
                seen = red * simd.load16(masks, 48 * shift) + green * simd.load16(masks, 48 * shift + 16)
                place = (4 * row + (shift ^ (row & 1) * 2)) * width + column
                simd.store(out, place, seen + blue * simd.load16(masks, 48 * shift + 32))


@inline
def placed(where: np.ndarray, frame: int, row: int, block: int) -> tuple[float, float, float, float]:
    """Return where the first pixel of a block's top row lands, and how much further than 1 and 0 each next
    column does.
    """
    x, y = where[frame, 0, row, block], where[frame, 1, row, block]
    stretch, tilt = where[frame, 0, row, block + 1] - x - np.float32(16), where[frame, 1, row, block + 1] - y
    return x, y - np.float32(1.5), stretch * np.float32(1 / 16), tilt * np.float32(1 / 16)


@inline
def split(start: float, slope: float) -> tuple[int, float]:
    """Return the whole pixel below a block's middle, and what is left over at its start."""
    whole = np.floor(start + slope * np.float32(8))
    return int(whole), start - whole


@inline
def _line(even: np.ndarray, odd: np.ndarray, taps: tuple) -> np.ndarray:
    total = simd.load(even, 0) * taps[0] + simd.load(odd, 1) * taps[1]
    return total + simd.load(even, 2) * taps[2] + simd.load(odd, 3) * taps[3]


@inline
def _alternate(even: np.ndarray, odd: np.ndarray, step: int, across: tuple, down: tuple, total: tuple) -> tuple:
    """Add to four rows what two taps give, which are two rows apart."""
    (a, b, c, d), (near, far) = total, down
    for row in range(6):
        line = _line(even, odd, across)
        a = a + line * (near if row == 0 else far) if row in (0, 2) else a
        b = b + line * (near if row == 1 else far) if row in (1, 3) else b
        c = c + line * (near if row == 2 else far) if row in (2, 4) else c
        d = d + line * (near if row == 3 else far) if row in (3, 5) else d
        even, odd = simd.pointer(even, step), simd.pointer(odd, step)
    return a, b, c, d


@inline
def _filtered(at: np.ndarray, step: int, across: tuple, down: tuple) -> tuple:
    """Filter four rows of one plane."""
    p, q, r, s = down
    a, at = _line(at, at, across), simd.pointer(at, step)
    b, at = _line(at, at, across), simd.pointer(at, step)
    c, at = _line(at, at, across), simd.pointer(at, step)
    line, at = _line(at, at, across), simd.pointer(at, step)
    a, b, c, d = a * p + b * q + c * r + line * s, b * p + c * q + line * r, c * p + line * q, line * p
    line, at = _line(at, at, across), simd.pointer(at, step)
    b, c, d = b + line * s, c + line * r, d + line * q
    line, at = _line(at, at, across), simd.pointer(at, step)
    return a, b, c + line * s, d + line * r + _line(at, at, across) * s


@inline
def store_errors(samples: np.ndarray, at: int, gain: float, predicted: tuple, errors: np.ndarray, to: int) -> None:
    source, target = simd.pointer(samples, at), simd.pointer(errors, to)
    for k in range(4):
        simd.store(target, 0, simd.load(source, 0) * gain - predicted[k])
        source, target = simd.pointer(source, samples.shape[3]), simd.pointer(target, samples.shape[3])


@inline
def fetch_rows(values: np.ndarray, at: int, step: int) -> None:
    """Prefetch rows, since the processor cannot foresee so many short ones."""
    ahead = simd.pointer(values, at)
    for k in range(4):
        simd.prefetch(ahead, k * step)


@inline
def store_nothing(errors: np.ndarray, to: int) -> None:
    for k in range(4):
        simd.store(errors, to + k * errors.shape[3], simd.fill16(0))


@precompiled
def predict(
    image: np.ndarray, frames: np.ndarray, where: np.ndarray, samples: np.ndarray, gain: float, errors: np.ndarray
) -> None:
    """Set errors[i] = gain × samples[frames[i]] − A image. For mosaics, `image` is from `shifted_mosaics`.

    Lanes past the image's sides read other rows, and spoil only its rim.
    """
    _, planes, rows, columns = samples.shape
    height, width = image.shape[0 if planes == 1 else 1], image.shape[2]
    for row in range(rows // 4):
        for index in range(len(frames)):
            frame = frames[index]
            for column in range(0, columns, 16):
                x, y, stretch, tilt = placed(where, frame, row, column // 16)
                (left, x), (top, y) = split(x - np.float32(1), stretch), split(y - np.float32(1), tilt)
                at = (frame * planes * rows + 4 * row) * columns + column
                to = (index * planes * rows + 4 * row) * columns + column
                if not (1 <= top < height - 8 and -16 <= left < width):
                    for plane in range(planes):
                        store_nothing(errors, to + plane * rows * columns)
                    continue
                fetch_rows(samples, at + 64, columns)
                fetch_rows(errors, to + 64, columns)
                for lane in range(0, 16, simd.LANES):
                    along = simd.lanes() + lane
                    across, down = spline(along * stretch + x), spline(along * tilt + y)
                    if planes == 1:
                        start, shift = 4 * top * width + left + lane, (top & 1) * 2 + (left & 1)
                        lines = simd.fill(0), simd.fill(0), simd.fill(0), simd.fill(0)
                        for tap in range(2):
                            even, odd = (
                                simd.pointer(image, start + shift * width),
                                simd.pointer(image, start + (shift ^ 1) * width),
                            )
                            lines = _alternate(even, odd, 4 * width, across, (down[tap], down[tap + 2]), lines)
                            shift ^= 6  # a row down, and the pattern with it
                        store_errors(samples, at + lane, gain, lines, errors, to + lane)
                        continue
                    for plane in range(3):
                        lines = _filtered(
                            simd.pointer(image, (plane * height + top) * width + left + lane), width, across, down
                        )
                        offset = plane * rows * columns + lane
                        store_errors(samples, at + offset, gain, lines, errors, to + offset)


@inline
def add(out: np.ndarray, at: int, value: np.ndarray) -> None:
    simd.store(out, at, simd.load(out, at) + value)


@inline
def _pair(at: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return simd.load(at, 0) * first + simd.load(at, 2) * second


@inline
def _gather_columns(at: np.ndarray, step: int, taps: tuple, down: tuple, sums: np.ndarray, shift: int) -> None:
    """Add what two taps along x, which meet the same columns of the pattern, give to four rows."""
    (first, second), even, odd = taps, simd.pointer(sums, 64 * shift), simd.pointer(sums, 64 * (shift ^ 2))
    a, at = _pair(at, first, second), simd.pointer(at, step)
    b, at = _pair(at, first, second), simd.pointer(at, step)
    c, at = _pair(at, first, second), simd.pointer(at, step)
    for k in range(4):
        d, at = _pair(at, first, second), simd.pointer(at, step)
        simd.store(even, 16 * k, simd.load(even, 16 * k) + a * down[0] + c * down[2])
        simd.store(odd, 16 * k, simd.load(odd, 16 * k) + b * down[1] + d * down[3])
        a, b, c = b, c, d


@inline
def dealt(sums: np.ndarray, at: int, step: int, masks: np.ndarray, row: int, colour: int) -> np.ndarray:
    """Return one colour of a row, from its sums at the four shifts, which are `step` apart."""
    total = simd.fill16(0)
    for shift in range(4):
        total += simd.load16(sums, at + shift * step) * simd.load16(masks, 48 * (shift ^ (row & 1) * 2) + 16 * colour)
    return total


@inline
def put(out: np.ndarray, at: int, value: np.ndarray, adding: int) -> None:
    simd.store(out, at, value + simd.load16(out, at) if adding else value)


@inline
def clear(sums: np.ndarray) -> None:
    for at in range(0, sums.size, 16):
        simd.store(sums, at, simd.fill16(0))


@precompiled
def spread(
    values: np.ndarray,
    slots: np.ndarray,
    frames: np.ndarray,
    where: np.ndarray,
    weight: np.ndarray,
    masks: np.ndarray,
    adding: int,
    sums: np.ndarray,
    out: np.ndarray,
    density: np.ndarray,
) -> None:
    """Set out = Σ weight × A' values[slots[i]] over `frames[i]`, and `density`, unless empty, to the same of ones.

    `sums` is scratch of SUMS for each block in a row.
    """
    (_, height, width), (_, planes, rows, columns) = out.shape, values.shape
    for row in range(height // 4):
        clear(sums)
        for index in range(len(frames)):
            frame = frames[index]
            for column in range(0, width, 16):
                x, y, stretch, tilt = placed(where, frame, row, column // 16)
                (left, x), (top, y) = split(x - np.float32(1), stretch), split(y - np.float32(1), tilt)
                if not (0 <= top <= rows - 7 and 0 <= left <= columns - 19):
                    continue
                fetch_rows(values, (slots[index] * planes * rows + top + 3) * columns + left + 80, columns)
                for lane in range(0, 16, simd.LANES):
                    along, block = simd.lanes() + lane, simd.pointer(sums, column // 16 * SUMS + lane)
                    share = simd.load_fourfold(weight, (frame * (height // 4) + row) * width + column + lane >> 2)
                    (a, b, c, d), down = spline(along * stretch + x), spline(along * tilt + y)
                    down = down[0] * share, down[1] * share, down[2] * share, down[3] * share
                    at = (slots[index] * planes * rows + top) * columns + left + lane
                    if planes == 1:
                        shift = (top & 1) * 2 + (left & 1)
                        _gather_columns(simd.pointer(values, at), columns, (a, c), down, block, shift)
                        _gather_columns(simd.pointer(values, at + 1), columns, (b, d), down, block, shift ^ 1)
                        for tap in range(4 if density.size else 0):
                            part = (b + d if tap & 1 else a + c) * (down[1] + down[3] if tap & 2 else down[0] + down[2])
                            add(block, 256 + 16 * (shift ^ tap), part)
                        continue
                    add(block, 256, share)
                    for plane in range(3):
                        lines = _filtered(
                            simd.pointer(values, at + plane * rows * columns), columns, (a, b, c, d), down
                        )
                        for k in range(4):
                            add(block, 64 * plane + 16 * k, lines[k])
        for colour in range(3):
            for k in range(4):
                for column in range(0, width, 16):
                    block, at = (
                        simd.pointer(sums, column // 16 * SUMS),
                        (colour * height + 4 * row + k) * width + column,
                    )
                    if planes == 1:
                        put(out, at, dealt(block, 16 * k, 64, masks, k, colour), adding)
                    else:
                        put(out, at, simd.load16(block, 64 * colour + 16 * k), adding)
                    if density.size:
                        ones = dealt(block, 256, 16, masks, k, colour) if planes == 1 else simd.load16(block, 256)
                        put(density, at, ones, adding)
