"""Distance transforms as convolutions (Karam 2019, chapter 6).

All three start from S = mask * exp(-d / smoothing). It is kept as -smoothing log S, the soft minimum of d, because S
itself sinks into FFT round-off 36 smoothing lengths from the set.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from burst._shared import checks as check
from burst._shared.jit import jit
from burst._shared.parallel import parallel_map

_Metric = Callable[..., np.ndarray]
_NEGLIGIBLE = 24.0  # in smoothing lengths beyond the minimum
_SHELL = 14.0  # in smoothing lengths: the range of weights that one float64 FFT resolves with room to spare


def convolutional_distance(
    mask: ArrayLike,
    *,
    method: Literal["log", "softmin", "derivative"] = "softmin",
    metric: float | _Metric = 2.0,
    separable: bool | None = None,
    smoothing: float = 0.35,
    delta: float = 0.01,
    spacing: float | Sequence[float] = 1.0,
) -> np.ndarray:
    """Smooth distance from every element of an N-D grid to the nearest non-zero element of `mask`.

    Parameters
    ----------
    method
        "log" (Theorem 3) reads low by `smoothing` x log(number of near ties); "softmin" (Theorem 4) reads slightly
        high; "derivative" (Theorem 5) is its finite-difference form, with step `delta`.
    metric
        The p of a p-norm (`inf` included), or a function of the offsets from the set, one broadcastable array per
        axis: `lambda dy, dx: np.minimum(np.hypot(dy, dx), 20)`. It need not be symmetric.
    separable
        Take the soft minimum of d^p one axis at a time, then the root (Corollaries 4 and 5). Much faster, and the
        default for a finite p. Otherwise it takes one FFT convolution per 14 `smoothing` of the largest distance.
    smoothing
        The paper's lambda, in units of d (of d^p if separable). The result is exact as it goes to 0.
    spacing
        The grid's step along each axis.

    Returns float32 for a float32 mask, else float64.
    """
    array = check.real_array("mask", mask)
    if array.ndim == 0 or not array.any():
        raise ValueError("mask must be an array with at least one non-zero element")
    check.one_of(("log", "softmin", "derivative"), method=method)
    check.positive(smoothing=smoothing, delta=delta)
    steps = check.real_array("spacing", spacing).astype(float)
    if steps.shape not in ((), (array.ndim,)) or steps.min() <= 0:
        raise ValueError(f"spacing must be one positive number, or one for each of the {array.ndim} axes")
    steps = np.broadcast_to(steps, array.ndim)
    if not callable(metric) and metric != math.inf:
        check.between(1, 32, metric=metric)
    power = None if callable(metric) or metric == math.inf or separable is False else float(metric)
    if separable and power is None:
        raise ValueError("separable needs a metric that is a finite p-norm")
    inside = array != 0
    table = None if power else _offset_table(metric, inside.shape, steps)

    def soft_minimum(scale: float) -> np.ndarray:
        if table is not None:
            return _by_shells(inside, table, scale, method == "softmin")
        return _by_axes(inside, steps, power or 1.0, scale, method == "softmin")

    distance = soft_minimum(smoothing)
    if method == "derivative":
        # Eq. 6.21 with lambda (lambda + delta) for lambda², which removes its shortfall of delta / lambda.
        distance = (distance * (smoothing + delta) - soft_minimum(smoothing + delta) * smoothing) / delta
    distance = np.maximum(distance, 0) ** (1 / (power or 1))
    return np.ascontiguousarray(distance, np.float32 if array.dtype == np.float32 else np.float64)


def _by_axes(inside: np.ndarray, steps: np.ndarray, power: float, scale: float, mean: bool) -> np.ndarray:
    state = np.zeros((2, *inside.shape))
    state[0][~inside] = np.inf
    for step in steps[::-1]:
        lines = state.reshape(2, -1, state.shape[-1])
        cost = (np.arange(state.shape[-1]) * step) ** power
        jobs = [(lines, start, start + 64, cost, float(scale)) for start in range(0, lines.shape[1], 64)]
        parallel_map(lambda job: _soften_lines(*job), jobs)
        state = np.ascontiguousarray(np.moveaxis(state, -1, 1))
    return state[int(mean)]


@jit
def _soften_lines(lines: np.ndarray, start: int, stop: int, cost: np.ndarray, scale: float) -> None:
    """Convolve along one axis, in place. lines[0] is the soft minimum so far and lines[1] the mean cost."""
    for line in range(start, min(stop, lines.shape[1])):
        sources = np.flatnonzero(lines[0, line] < np.inf)
        if sources.size == 0:
            continue
        level, average = lines[0, line][sources], lines[1, line][sources]
        lowest, nearest = level.min(), 0
        for x in range(lines.shape[2]):
            # The last winner bounds the minimum, and so how far away a source can matter.
            best = level[nearest] + cost[abs(x - sources[nearest])]
            reach = np.searchsorted(cost, best - lowest + _NEGLIGIBLE * scale, side="right")
            low, high = np.searchsorted(sources, x - reach), np.searchsorted(sources, x + reach, side="right")
            for j in range(low, high):
                value = level[j] + cost[abs(x - sources[j])]
                if value < best:
                    best, nearest = value, j
            mass = moment = 0.0
            for j in range(low, high):
                added = cost[abs(x - sources[j])]
                if level[j] + added - best < _NEGLIGIBLE * scale:
                    weight = math.exp(min(best - level[j] - added, 0.0) / scale)
                    mass += weight
                    moment += weight * (average[j] + added)
            lines[0, line, x], lines[1, line, x] = best - scale * math.log(mass), moment / mass


def _offset_table(metric: float | _Metric, shape: tuple[int, ...], steps: np.ndarray) -> np.ndarray:
    """Return the metric at every offset that the grid holds, with offset zero in the middle."""
    first, *rest = np.ix_(*(np.arange(1 - size, size) * step for size, step in zip(shape, steps, strict=True)))
    table = np.empty([2 * size - 1 for size in shape], np.float32)
    for start in range(0, len(table), 128):
        offsets = first[start : start + 128], *rest
        table[start : start + 128] = (
            metric(*offsets) if callable(metric) else np.linalg.norm(np.broadcast_arrays(*offsets), metric, axis=0)
        )
    if not 0 <= table.min() <= table.max() < np.inf:
        raise ValueError("metric must give finite distances of at least 0")
    return table


def _by_shells(inside: np.ndarray, table: np.ndarray, scale: float, mean: bool) -> np.ndarray:
    """Convolve with one shell of the kernel at a time, each scaled to peak at 1, until no element would change."""
    from scipy.signal import fftconvolve

    source = inside.astype(float)
    base, mass, moment = np.full(inside.shape, np.inf), np.zeros(inside.shape), np.zeros(inside.shape)
    inner = float(table.min())
    while inner < base.max() + _NEGLIGIBLE * scale:
        within = table <= inner + _SHELL * scale
        box = []
        for axis, size in enumerate(inside.shape):
            used = np.flatnonzero(within.any(axis=tuple(set(range(table.ndim)) - {axis})))
            margin = min(used[0], 2 * size - 2 - used[-1])
            box.append(slice(margin, 2 * size - 1 - margin))
        distances = table[tuple(box)].astype(float)
        weights = np.exp(np.minimum(inner - distances, 0) / scale) * (within[tuple(box)] & (distances >= inner))
        reached = fftconvolve(source, weights, "same")
        found = reached > 0.5 * math.exp(-_SHELL)  # less than one member's weight is round-off
        base[found & np.isinf(base)] = inner
        gain = np.exp((base[found] - inner) / scale)
        mass[found] += gain * reached[found]
        if mean:
            excess = fftconvolve(source, weights * (distances - inner), "same")
            moment[found] += gain * (excess[found] + inner * reached[found])
        inner = float(table.min(where=~within, initial=np.inf))
    return moment / mass if mean else base - scale * np.log(mass)
