"""What `_blocks` does, for mosaics on a grid twice as fine: each of its four phases is a plane the size of a frame.

The spline is then two samples wide, so a fine pixel draws on one sample of each site in the pattern.
"""

from __future__ import annotations

import numpy as np

from burst._shared import simd
from burst._shared.jit import inline, precompiled
from burst.merge._blocks import SUMS, add, clear, dealt, placed, put, split, store_errors, store_nothing
from burst.merge._splat import spline

_evens, _odds = (simd.shuffle(*range(first, 32, 2)) for first in (0, 1))
_left, _right = (simd.shuffle(*(first + lane // 2 + 16 * (lane % 2) for lane in range(16))) for first in (0, 8))


@precompiled
def shifted_mosaics(image: np.ndarray, masks: np.ndarray, out: np.ndarray) -> None:
    """Sort the image into (h / 2, 16, w / 2): pixel (y, x) is at [y // 2, :, x // 2], in the planes 4 i + j with i ≡ y
    and j ≡ x modulo 2.

    The halves of i and j are the shift of the pattern.
    """
    _, height, width = image.shape
    plane, half = height * width, width // 2
    for row in range(height):
        for column in range(0, half, 16):
            at = row * width + 2 * column
            a, b = simd.load16(image, at), simd.load16(image, at + 16)
            c, d = simd.load16(image, plane + at), simd.load16(image, plane + at + 16)
            e, f = simd.load16(image, 2 * plane + at), simd.load16(image, 2 * plane + at + 16)
            phases = (_evens(a, b), _evens(c, d), _evens(e, f)), (_odds(a, b), _odds(c, d), _odds(e, f))
            for phase in range(2):
                red, green, blue = phases[phase]
                for shift in range(4):
                    seen = red * simd.load16(masks, 48 * shift) + green * simd.load16(masks, 48 * shift + 16)
                    i, j = (shift & 2) ^ (row & 3), (shift & 1) * 2 + phase
                    place = (row // 2 * 16 + 4 * i + j) * half + column
                    simd.store(out, place, seen + blue * simd.load16(masks, 48 * shift + 32))


@precompiled
def predict(
    image: np.ndarray, frames: np.ndarray, where: np.ndarray, samples: np.ndarray, gain: float, errors: np.ndarray
) -> None:
    (_, _, rows, columns), (height, _, width) = samples.shape, image.shape
    step, two = 16 * width, np.float32(2)
    for row in range(rows // 4):
        for index in range(len(frames)):
            frame = frames[index]
            for column in range(0, columns, 16):
                x, y, stretch, tilt = placed(where, frame, row, column // 16)
                stretch, tilt = two * stretch, two * tilt
                (left, x), (top, y) = split(two * x - np.float32(0.5), stretch), split(two * y - np.float32(0.5), tilt)
                at, to = (frame * rows + 4 * row) * columns + column, (index * rows + 4 * row) * columns + column
                if not (2 <= top < 2 * height - 12 and -32 <= left < 2 * width):
                    store_nothing(errors, to)
                    continue
                first, second = (left & 3) * width + (left >> 1), (left + 1 & 3) * width + (left + 1 >> 1)
                third, fourth = (left + 2 & 3) * width + (left + 2 >> 1), (left + 3 & 3) * width + (left + 3 >> 1)
                for lane in range(0, 16, simd.LANES):
                    along = simd.lanes() + lane
                    across, down = spline(along * stretch + x), spline(along * tilt + y)
                    a = b = c = d = simd.fill(0)
                    for i in range(4):
                        start, taps = (
                            (top + i >> 1) * step + (top + i & 3) * 4 * width + lane,
                            (first, second, third, fourth),
                        )
                        a += _line(image, start, taps, across) * down[i]
                        b += _line(image, start + step, taps, across) * down[i]
                        c += _line(image, start + 2 * step, taps, across) * down[i]
                        d += _line(image, start + 3 * step, taps, across) * down[i]
                    store_errors(samples, at + lane, gain, (a, b, c, d), errors, to + lane)


@inline
def _line(values: np.ndarray, at: int, offsets: tuple, taps: tuple) -> np.ndarray:
    total = simd.load(values, at + offsets[0]) * taps[0] + simd.load(values, at + offsets[1]) * taps[1]
    return total + simd.load(values, at + offsets[2]) * taps[2] + simd.load(values, at + offsets[3]) * taps[3]


@inline
def _narrow(distance: np.ndarray) -> np.ndarray:
    """Return the spline of a fine pixel, at a distance in samples."""
    outer = simd.maximum(1 - simd.absolute(distance), 0)
    inner = simd.maximum(outer - 0.5, 0)
    return outer * outer * outer * (4 / 3) - inner * inner * inner * (16 / 3)


@inline
def _taps(start: float, slope: float, along: np.ndarray) -> tuple[int, np.ndarray, np.ndarray]:
    """Return the first of the two samples around a place, and their weights."""
    first, rest = split(start, slope)
    distance = along * slope + rest
    return first, _narrow(distance), _narrow(distance - 1)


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
    """Spread weighted values onto the fine grid, as `_blocks.spread` does.

    `sums` is scratch of four times SUMS for each block in a row.
    """
    (_, _, rows, columns), height, width = values.shape, out.shape[1] // 2, out.shape[2] // 2
    quarter = np.float32(0.25)
    for row in range(height // 4):
        for column in range(0, width, 16):
            clear(sums)
            for index in range(len(frames)):
                frame = frames[index]
                x, y, stretch, tilt = placed(where, frame, row, column // 16)
                if not (1 <= y <= rows - 7 and 1 <= x <= columns - 19):
                    continue
                for lane in range(0, 16, simd.LANES):
                    along = simd.lanes() + lane
                    share = simd.load_fourfold(weight, ((frame * (height // 4) + row) * width + column + lane) // 4)
                    acrosses = _taps(x - quarter, stretch, along), _taps(x + quarter, stretch, along)
                    for u in range(2):
                        top, upper, lower = _taps(y + quarter * np.float32(2 * u - 1), tilt, along)
                        upper, lower = upper * share, lower * share
                        for v in range(2):
                            left, before, after = acrosses[v]
                            at, block = (slots[index] * rows + top) * columns + left + lane, (2 * u + v) * SUMS + lane
                            for tap in range(4):
                                part, shift = (
                                    (lower if tap & 2 else upper) * (after if tap & 1 else before),
                                    ((top & 1) * 2 + (left & 1)) ^ tap,
                                )
                                start = at + tap // 2 * columns + (tap & 1)
                                for k in range(4):
                                    add(
                                        sums, block + 64 * shift + 16 * k, simd.load(values, start + k * columns) * part
                                    )
                                if density.size:
                                    add(sums, block + 256 + 16 * shift, part)
            for colour in range(3):
                for line in range(8):
                    k, block = line // 2, (line & 1) * 2 * SUMS
                    at = ((colour * height + 4 * row) * 2 + line) * 2 * width + 2 * column
                    _put_phases(sums, block + 16 * k, 64, masks, k, colour, out, at, adding)
                    if density.size:
                        _put_phases(sums, block + 256, 16, masks, k, colour, density, at, adding)


@inline
def _put_phases(
    sums: np.ndarray,
    start: int,
    step: int,
    masks: np.ndarray,
    row: int,
    colour: int,
    out: np.ndarray,
    at: int,
    adding: int,
) -> None:
    even, odd = dealt(sums, start, step, masks, row, colour), dealt(sums, start + SUMS, step, masks, row, colour)
    put(out, at, _left(even, odd), adding)
    put(out, at + 16, _right(even, odd), adding)
