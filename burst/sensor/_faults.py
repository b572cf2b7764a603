"""Hot and dead samples, and row noise, in a mosaic. Left in, they would be merged and kept as if they were detail."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from burst.numerics import _simd as simd
from burst.numerics._jit import bare_kernel
from burst.numerics._parallel import Tile, parallel_map
from capture_format import Pixels

_RING = np.array([(dy, dx) for dy in (-2, 0, 2) for dx in (-2, 0, 2) if dy or dx])
_ADJACENT = np.array([(-1, 0), (1, 0), (0, -1), (0, 1)])
_MOST_FRAMES = 8
_BAND = 32
_DEAD = 0.1  # of the darkest neighbour


@dataclass(frozen=True, eq=False)
class Faults:
    """One frame's repairs, in its own light."""

    places: np.ndarray
    """(n, 2) rows and columns of defective samples, sorted by row."""
    stand_ins: np.ndarray
    row_errors: np.ndarray | None

    def mend(self, mosaic: np.ndarray, box: Tile, gain: float) -> None:
        """`mosaic` is the radiance in `box`."""
        first, last = self.places[:, 0].searchsorted((box.top, box.bottom))
        if first < last:
            y, x = (self.places[first:last] - [box.top, box.left]).T
            inside = (x >= 0) & (x < mosaic.shape[1])
            mosaic[y[inside], x[inside]] = self.stand_ins[first:last][inside] * gain
        if self.row_errors is not None:
            mosaic -= self.row_errors.take(np.arange(box.top, box.bottom), mode="clip")[:, None] * np.float32(gain)


def find_faults(frames: Sequence[Pixels], read_sigma: float) -> list[Faults]:
    """`read_sigma` is the noise in the dark, of which row noise is a part."""
    places = _defects(frames[:: -(-len(frames) // _MOST_FRAMES)])
    banded = _row_errors(frames[0], read_sigma) is not None

    def repairs(pixels: Pixels) -> Faults:
        black = np.array(pixels.black)[places[:, 0] % 2 * 2 + places[:, 1] % 2]
        stand_ins = (np.median(_around(pixels.data, places, _RING), -1) - black) / (pixels.white - black)
        return Faults(places, stand_ins, _row_errors(pixels, read_sigma) if banded else None)

    return parallel_map(repairs, frames)


def _around(image: np.ndarray, places: np.ndarray, steps: np.ndarray) -> np.ndarray:
    at = places[..., None, :] + steps
    return image[at[..., 0], at[..., 1]]


def _defects(frames: Sequence[Pixels]) -> np.ndarray:
    """Samples that stand alone in the unaligned sum. A real point of light moves, and spills on to its neighbours."""
    (height, width), black = frames[0].data.shape, sum(float(np.mean(frame.black)) for frame in frames)

    def band(top: int) -> np.ndarray:
        total = np.full((min(top + _BAND + 3, height) - top + 3, width), -black, np.float32)
        for frame in frames:
            _accumulate(frame.data[top - 3 : top + _BAND + 3], total)
        found = np.empty(total.size // 64 + 1, np.int64)
        _lonely(total, found)
        places = np.column_stack(np.divmod(found[: found[-1]], width))
        places = places[(places[:, 1] >= 3) & (places[:, 1] < width - 3)]

        def excess(at: np.ndarray) -> np.ndarray:
            return total[at[..., 0], at[..., 1]] - _around(total, at, _RING).mean(-1)

        spill = excess(places[:, None] + _ADJACENT) / excess(places)[:, None]
        dark = abs(total[places[:, 0], places[:, 1]]) < _DEAD * _around(total, places, _RING).min(-1)
        return places[dark | ((spill.mean(-1) < 0.15) & (abs(spill).max(-1) < 0.4))] + [top - 3, 0]

    return np.concatenate([np.empty((0, 2), int), *parallel_map(band, range(3, height - 3, _BAND))])


@bare_kernel
def _accumulate(codes: np.ndarray, total: np.ndarray) -> None:
    for row in range(len(total)):
        for column in range(total.shape[1]):
            total[row, column] += codes[row, column]


@bare_kernel
def _lonely(total: np.ndarray, found: np.ndarray) -> None:
    """Lists samples far outside the range of their colour's eight neighbours, or dead. `found` ends with how many."""
    width, count = total.shape[1], 0
    for at in range(3 * width, total.size - 3 * width, 8):
        low = high = simd.load8(total, at - 2)
        for step in (2, 2 * width - 2, 2 * width, 2 * width + 2, -2 * width - 2, -2 * width, 2 - 2 * width):
            value = simd.load8(total, at + step)
            low, high = simd.minimum(low, value), simd.maximum(high, value)
        value = simd.load8(total, at)
        outside = simd.greater(simd.maximum(value - high, low - value), (high - low) * 0.75 + 8)
        outside += simd.greater(low * _DEAD, simd.absolute(value)) * simd.greater(low, (high - low) * 0.5 + 8)
        if simd.total(outside):
            for lane in range(min(8, total.size - 3 * width - at)):
                if simd.total(outside * simd.greater(0.5, simd.absolute(_lanes() - lane))) and count < len(found) - 1:
                    found[count] = at + lane
                    count += 1
    found[-1] = count


_lanes = simd.constant(*range(8))


def _row_errors(pixels: Pixels, read_sigma: float) -> np.ndarray | None:
    """Offsets that run the whole width and that no scene explains; None where there are none to speak of."""
    height, width = pixels.data.shape
    if width < 128 or height < 64:
        return None
    codes = pixels.data[:, :: width // 384 | 1].astype(np.float32)
    scale = 1 / (pixels.white - float(np.mean(pixels.black)))
    ridge = codes[2:-2] - (codes[:-4] + codes[4:]) / 2
    limit = 2 * float(np.mean(abs(ridge[::8])))
    quarters = np.array([part.mean(1) for part in np.array_split(np.clip(ridge, -limit, limit), 4, axis=1)]) * scale
    # The two outer quarters share little but row noise; the median ignores the few edges that cross them both.
    left, right = quarters[0], quarters[-1]
    together, apart = ((np.median(abs(left + sign * right)) / 0.6745) ** 2 for sign in (1, -1))
    if together < apart * (1 + 15 / height**0.5):
        return None
    variance = min((together - apart) / 4 / 1.5, read_sigma**2)
    reach = 3 * np.sqrt(1.5 * variance + apart / 8)
    spectrum = np.fft.rfft(np.pad(np.clip(quarters.mean(0), -reach, reach), 2))
    response = 1 - np.cos(4 * np.pi * np.fft.rfftfreq(height))
    errors = np.fft.irfft(
        spectrum * response * variance / (response**2 * variance + apart / 8 + 0.02 * variance), height
    )
    return errors.astype(np.float32)
