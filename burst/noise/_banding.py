"""Measures the offset that each row or column has in every frame. It stays on the sensor while the scene moves."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from burst.motion import AlignedBurst
from burst.noise._line_means import LineMeans, line_means
from burst.noise._model import NoiseModel

_MOST_FRAMES = 12
_SHIFT_ERROR_PX = 0.2
_SLOPE = np.array([-3, -1, 1, 3]) / 10
_TAPS = np.arange(-1, 3)
_CURVATURE_SHARE = 0.1  # of a profile's second difference: what interpolating the scene may get wrong
_MOST_BROAD_POWER = 2.25  # over that of the narrow bands; lines have amplifiers of their own, so offsets are white
_LEAST_AGREEMENT = 0.5  # the correlation of what two halves of the burst give


@dataclass(frozen=True, eq=False)
class _Equations:
    """Each says that the offsets at `lines`, times `taps`, sum to `values`; all in units of its own noise."""

    lines: np.ndarray
    taps: np.ndarray
    values: np.ndarray
    slope: np.ndarray
    """What a pixel's error in the shift between the two `frames` adds."""
    frames: np.ndarray


def fixed_offsets(aligned: AlignedBurst, noise: NoiseModel, axis: int) -> np.ndarray | None:
    """Return the offset of each row (`axis` 0) or column of a burst of mosaics, or None where none is earned.

    Two frames' profiles differ, at the same point of the scene, by the offsets of two different lines. The estimate
    minimises the squared misfit of those differences, under a Gaussian prior. That prior's variance is the covariance
    of the estimates from two disjoint halves of the burst, so a level pattern in the scene, or a tripod, gives none.
    """
    chosen = [at for at, each in enumerate(aligned.frames) if 0.8 < each.frame.gain < 1.25][:_MOST_FRAMES]
    if len(chosen) < 4:
        return None
    count, means = aligned.reference_frame.frame.shape[axis], line_means(aligned, noise, chosen, axis)
    pairs = [(a, b) for b in range(len(chosen)) for a in range(max(b - 6, 0), b)]
    equations = {(a, b, colour): _between(means, a, b, colour) for a, b in pairs for colour in range(3)}
    loose = float(noise.variance(0.02))
    first, second = (
        _solved([each for (a, b, _), each in equations.items() if a % 2 == b % 2 == half], count, loose)
        for half in (0, 1)
    )
    shared = float(np.mean(first * second))
    if shared <= _LEAST_AGREEMENT * np.mean(first**2 + second**2) / 2:
        return None
    # Each frame takes part in many pairs, whose errors are therefore far from independent.
    offsets = _solved(list(equations.values()), count, 1.5 * shared * len(chosen) / (2 * len(pairs)))
    return _without_drift(offsets).astype(np.float32)


def _without_drift(offsets: np.ndarray) -> np.ndarray:
    """Shrink each octave of broad bands that is far stronger than the narrow ones.

    A shift of a few pixels hardly shows broad bands. There the small errors of parallax add up, in both halves alike.
    """
    from scipy.fft import dct, idct

    spectrum = dct(offsets, norm="ortho")
    most = _MOST_BROAD_POWER * np.mean(spectrum[len(spectrum) // 8 :] ** 2)
    for octave in np.split(spectrum, 2 ** np.arange(2, np.log2(len(spectrum) / 4), dtype=int)):
        octave *= min(1, most / (np.mean(octave**2) + 1e-30))
    return idct(spectrum, norm="ortho")


def _between(means: list[LineMeans], first: int, second: int, colour: int) -> _Equations:
    """Compare each line of one frame with the other frame's, interpolated to the same place in the scene."""
    ours, theirs, lines = means[first], means[second], np.arange(means[first].places.shape[1])
    target = lines + np.array([np.interp(lines, a, b - a) for a, b in zip(ours.places, theirs.places, strict=True)])
    step = 1 if colour == 1 else 2
    start = 0 if colour == 1 else int(np.isfinite(theirs.means[colour, :, 1::2]).any())
    is_inside = (target >= 2 * step) & (target < len(lines) - 2 * step)
    strip, line = np.nonzero(is_inside & np.isfinite(ours.means[colour]))
    whole, share = np.divmod((target[strip, line] - start) / step, 1)
    others, distance = start + step * (whole.astype(int)[:, None] + _TAPS), abs(share[:, None] - _TAPS)
    taps = np.where(distance < 1, (1.5 * distance - 2.5) * distance**2 + 1, -0.5 * (distance - 1) * (distance - 2) ** 2)
    near, own = theirs.means[colour, strip[:, None], others], ours.means[colour, strip, line]
    curvature = abs(np.diff(near, 2)).max(1) * 4 * share * (1 - share)
    sigma = np.sqrt(2 * ours.variances[colour, strip, line] + (_CURVATURE_SHARE * curvature) ** 2)
    values = (own - (near * taps).sum(1)) / sigma
    keep = np.isfinite(values)
    own_taps = np.column_stack([np.ones_like(own), -taps]) / sigma[:, None]
    slope = near @ _SLOPE / step / sigma
    frames = np.tile([first, second], (keep.sum(), 1))
    return _Equations(np.column_stack([line, others])[keep], own_taps[keep], values[keep], slope[keep], frames)


def _solved(equations: list[_Equations], count: int, prior_variance: float) -> np.ndarray:
    """Return the offsets. Each frame's shift is solved for too, since banding pulls the registration towards none."""
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    lines, taps, values, slope, frames = map(np.concatenate, zip(*(vars(e).values() for e in equations), strict=True))
    unknowns, terms = np.hstack([lines, count + frames]), np.column_stack([taps, slope, -slope])
    prior = np.concatenate([np.full(count, 1 / prior_variance), np.full(_MOST_FRAMES, _SHIFT_ERROR_PX**-2)])
    starts = np.arange(len(values) + 1) * terms.shape[1]
    design = sparse.csr_array((terms.ravel(), unknowns.ravel(), starts), (len(values), len(prior)))
    weights, solution = np.ones(len(values)), np.zeros(len(prior))
    for _ in range(2):  # the second time without what moved
        weighted = design.T * weights
        solution = spsolve((weighted @ design + sparse.diags_array(prior)).tocsc(), weighted @ values)
        weights = 1 / (1 + (values - design @ solution) ** 2 / 9)
    return solution[:count]
