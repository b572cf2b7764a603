"""A mosaic's hot and dead samples. They stay put while the scene moves, and do not spill on to their neighbours."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from burst._shared import simd
from burst._shared.jit import precompiled
from burst._shared.parallel import parallel_map
from burst._shared.separable import zeros
from burst.noise._model import NoiseModel
from burst.sensor import LinearFrame

Follow = Callable[[np.ndarray, int, int], np.ndarray]
"""Where the scene at (n, 2) rows and columns of one frame lies in another."""

_RING = np.array([(dy, dx) for dy in (-2, 0, 2) for dx in (-2, 0, 2) if dy or dx])
_CROSS = np.array([(0, 0), (-1, 0), (1, 0), (0, -1), (0, 1)])
_MOST_FRAMES, _BAND, _RIM = 8, 48, 3
_SIGMAS, _CONTRAST = 5.0, 0.3  # how far a suspect stands out: of the noise, and of its surroundings' light
_DEAD = 0.1  # of the light that it should have


def find_defects(frames: Sequence[LinearFrame], noise: NoiseModel, follow: Follow) -> np.ndarray:
    """Find hot and dead pixels, as (n, 2) rows and columns sorted by row.

    The outermost three of each are not examined.
    """
    used = list(range(len(frames)))[:: -(-len(frames) // _MOST_FRAMES)]
    suspects = _suspects([frames[place] for place in used], noise)

    def confirmed(yx: np.ndarray) -> np.ndarray:
        pairs = list(zip(used, np.roll(used, len(used) // 2).tolist(), strict=True))
        seen = np.stack([follow(yx, own, other) for own, other in pairs])
        inside = ((seen >= _RIM) & (seen < np.subtract(frames[0].shape, _RIM + 1))).all(-1)
        apart = inside & (abs(seen - yx).max(-1) >= 2)
        moved = 2 * apart.sum(0) >= len(used)
        found = np.zeros(len(yx), bool)
        found[~moved] = _alone([frames[place] for place in used], yx[~moved])
        both = [(frames[own], frames[other]) for own, other in pairs]
        found[moved] = _left_behind(both, yx[moved], seen[:, moved], apart[:, moved], noise)
        return yx[found]

    parts = np.array_split(suspects, 1 + len(suspects) // 20_000)
    return np.concatenate(parallel_map(confirmed, parts)) if len(suspects) else suspects


def replacements_for(frame: LinearFrame, yx: np.ndarray) -> np.ndarray:
    """Return the radiance to put there: from the lines through each place, trusting those whose two ends are alike.

    Each end is a sample of the same colour, carried inwards along the slope of the samples on either side of it.
    """
    inner, ring, outer = (_light_around(frame, yx, _RING // 2 * reach) for reach in (1, 2, 3))
    beside = np.maximum(inner + outer + inner[:, ::-1] + outer[:, ::-1], 1e-6)
    colour_ratio = np.clip(2 * (ring + ring[:, ::-1]) / beside, 0.5, 2)
    ring = ring + colour_ratio * (inner - outer) / 2
    ends, others = ring[:, :4], ring[:, :3:-1]
    gaps = abs(ends - others)
    weights = 1 / (gaps + 0.5 * gaps.mean(-1, keepdims=True) + 1e-6) ** 3
    return ((ends + others) * weights).sum(-1) / (2 * weights.sum(-1))


def _light_around(frame: LinearFrame, yx: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Return (..., steps): the radiance at these steps from (..., 2) places. Beyond the frame, its edge stands in."""
    places = np.ascontiguousarray(yx, np.int64).reshape(-1, 2)
    out = np.empty((len(places), len(steps)), np.float32)
    _look_up(frame.pixels.data, frame.tables, places, np.ascontiguousarray(steps, np.int64), out)
    return out.reshape(*yx.shape[:-1], len(steps))


@precompiled
def _look_up(codes: np.ndarray, tables: np.ndarray, places: np.ndarray, steps: np.ndarray, out: np.ndarray) -> None:
    height, width = codes.shape
    for at in range(len(places)):
        for step in range(len(steps)):
            y = min(max(places[at, 0] + steps[step, 0], 0), height - 1)
            x = min(max(places[at, 1] + steps[step, 1], 0), width - 1)
            out[at, step] = tables[(y & 1) * 2 + (x & 1), min(np.int64(codes[y, x]), tables.shape[1] - 1)]


def _alone(frames: Sequence[LinearFrame], yx: np.ndarray) -> np.ndarray:
    """Tell which places are defects, from frames that do not move.

    Without motion, a defect must lie far outside the range of its colour's neighbours, or be black among them.
    """

    def summed(at: np.ndarray, steps: np.ndarray) -> np.ndarray:
        return np.sum([_light_around(frame, at, steps) for frame in frames], 0)

    value, ring = summed(yx, _CROSS[:1])[:, 0], summed(yx, _RING)
    low, high = ring.min(-1), ring.max(-1)
    found = np.maximum(value - high, low - value) > 0.65 * (high - low)
    excess = summed(yx[found], _CROSS) - summed(yx[found, None] + _CROSS, _RING).mean(-1)
    spill = excess[:, 1:] / excess[:, :1]
    found[found] = (spill.mean(-1) < 0.15) & (abs(spill).max(-1) < 0.4)
    return found | (abs(value) < _DEAD * low)


def _left_behind(
    pairs: Sequence[tuple[LinearFrame, LinearFrame]],
    yx: np.ndarray,
    seen: np.ndarray,
    apart: np.ndarray,
    noise: NoiseModel,
) -> np.ndarray:
    """Tell which places are defects, from frames that move.

    A defect differs, frame after frame, from what another frame saw of the same point; its neighbours do not.
    """
    shifts = np.where(apart[..., None], seen - yx, 0)

    def surprise(chosen: np.ndarray | slice, step: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return, per frame, how much more the sample has than the other frame there; and that other's light."""
        at = yx[chosen] + step
        others = np.stack([_between(pair[1], at, shift) for pair, shift in zip(pairs, shifts[:, chosen], strict=True)])
        own = np.stack([_light_around(pair[0], at, _CROSS[:1])[:, 0] for pair in pairs])
        return (own - others) * apart[:, chosen], others

    count, (errors, expected) = apart.sum(0), surprise(slice(None), _CROSS[0])
    excess, level = errors.sum(0) / count, np.maximum((expected * apart).sum(0) / count, 0)
    sigma = np.sqrt(1.5 * noise.variance(level))
    agreeing = (errors * np.sign(excess) > 0.4 * abs(excess)).sum(0)
    found = (abs(excess) > 3 * sigma / np.sqrt(count) + _CONTRAST * level) & (agreeing >= 0.8 * count)
    beside = np.stack([surprise(found, step)[0] for step in _CROSS[1:]]) / excess[found]
    spill, slack = beside.sum(1) / count[found], (sigma / np.sqrt(count))[found] / abs(excess[found])
    # Under parallax the other frame shows something else there, and its neighbours differ too, now up and now down.
    calm = np.sqrt((beside**2).sum(1).mean(0) / count[found]) < 0.25 + 1.5 * slack * np.sqrt(count[found])
    found[found] = calm & (spill.mean(0) < 0.1 + slack) & (abs(spill).max(0) < 0.3 + 2 * slack)
    left = abs(level + excess)
    dead = (left < _DEAD * level) & (level > 4 * sigma / np.sqrt(count))
    # The second darkest neighbour, since the darkest may be dead too.
    own = np.stack([np.sort(_light_around(pair[0], yx[dead], _RING))[:, 1] for pair in pairs]).mean(0)
    dead[dead] = left[dead] < _DEAD * own
    return found | dead


def _between(frame: LinearFrame, yx: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """Return the light at places + shifts, bilinear among the samples of each place's own colour."""
    whole = np.floor(shifts / 2)
    down, across = (shifts / 2 - whole).T
    corners = yx + 2 * whole.astype(int)
    a, b, c, d = _light_around(frame, corners, np.array([(0, 0), (0, 2), (2, 0), (2, 2)])).T
    return (a + (b - a) * across) * (1 - down) + (c + (d - c) * across) * down


def _suspects(frames: Sequence[LinearFrame], noise: NoiseModel) -> np.ndarray:
    """Find the samples that stand out in the unaligned sum."""
    (height, width), first = frames[0].shape, frames[0].pixels
    black, span = np.mean(first.black), first.white - np.mean(first.black)
    terms = np.array([len(frames) * black, noise.shot[1] * span, len(frames) * noise.variance(0.0) * span**2], "f4")

    def band(top: int) -> np.ndarray:
        total = zeros((min(top + _BAND + _RIM, height) - top + _RIM, width))
        for frame in frames:
            _accumulate(frame.pixels.data[top - _RIM : top + _BAND + _RIM], total)
        found = np.empty(total.size // 8 + 1, np.int64)
        _standing_out(total, *terms, np.empty(16, np.float32), found)
        yx = np.column_stack(np.divmod(found[: found[-1]], width)) + np.array([top - _RIM, 0])
        return yx[(yx[:, 1] >= _RIM) & (yx[:, 1] < width - _RIM)]

    return np.concatenate([np.empty((0, 2), int), *parallel_map(band, range(_RIM, height - _RIM, _BAND))])


@precompiled
def _accumulate(codes: np.ndarray, total: np.ndarray) -> None:
    for row in range(len(total)):
        for column in range(total.shape[1]):
            total[row, column] += codes[row, column]


@precompiled
def _standing_out(
    total: np.ndarray, black: float, shot: float, read: float, lanes: np.ndarray, found: np.ndarray
) -> None:
    """List samples far from the median of their colour's four lines through them. `found` ends with how many."""
    width, count = total.shape[1], 0
    for at in range(_RIM * width, total.size - _RIM * width, 16):
        low = high = both = simd.load16(total, at - 2) + simd.load16(total, at + 2)
        for step in (2 * width - 2, 2 * width, 2 * width + 2):
            pair = simd.load16(total, at - step) + simd.load16(total, at + step)
            low, high, both = simd.minimum(low, pair), simd.maximum(high, pair), both + pair
        middle = (both - low - high) * 0.25
        level = simd.maximum(middle - black, 0)
        limit = simd.maximum(simd.sqrt(level * shot + read) * _SIGMAS, level * _CONTRAST)
        value = simd.load16(total, at)
        outside = simd.greater(value - middle, simd.maximum(limit, (high - low) * 0.5))
        outside += simd.greater(middle - value, simd.maximum(limit * 0.8, level * 0.7))
        if simd.total(outside):
            simd.store(lanes, 0, outside)
            for lane in range(min(16, total.size - _RIM * width - at)):
                if lanes[lane] and count < len(found) - 1:
                    found[count] = at + lane
                    count += 1
    found[-1] = count
