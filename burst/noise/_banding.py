"""Measures the offset that each row or column has in every frame. It stays on the sensor while the scene moves."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from burst.motion import AlignedBurst
from burst.noise._model import NoiseModel

_STRIPS, _MOST_FRAMES, _MOST_SAMPLES = 6, 12, 96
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


def fixed_offsets(aligned: AlignedBurst, noise: NoiseModel, axis: int) -> np.ndarray | None:
    """Return the offset of each row (`axis` 0) or column of a burst of mosaics, or None where none is earned.

    Two frames' profiles differ, at the same point of the scene, by the offsets of two different lines. The estimate
    minimises the squared misfit of those differences, under a Gaussian prior. That prior's variance is the covariance
    of the estimates from two disjoint halves of the burst, so a level pattern in the scene, or a tripod, gives none.
    """
    chosen = [at for at, each in enumerate(aligned.frames) if 0.8 < each.frame.gain < 1.25][:_MOST_FRAMES]
    if len(chosen) < 4:
        return None
    count, strips = aligned.reference_frame.frame.shape[axis], [_strips(aligned, at, axis) for at in chosen]
    pairs = [(a, b) for b in range(len(chosen)) for a in range(max(b - 6, 0), b)]
    equations = {(a, b): _between(strips[a], strips[b], noise) for a, b in pairs}
    loose = float(noise.variance(0.02))
    first, second = (
        _solved([each for (a, b), each in equations.items() if a % 2 == b % 2 == half], count, loose) for half in (0, 1)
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


def _strips(aligned: AlignedBurst, at: int, axis: int) -> tuple[np.ndarray, np.ndarray, int]:
    """Return green's mean along each line of some strips of the scene; where the reference's lines are; the count."""
    frame = aligned.frames[at].frame
    data, greens = frame.pixels.data, frame.sites[frame.sites[:, 2] == 1, :2]
    codes, greens = (data, greens) if axis == 0 else (data.T, greens[:, ::-1])
    length, breadth = codes.shape
    width = int(0.9 * breadth / _STRIPS) // 2 * 2
    lines, step = np.arange(length), 2 * -(-width // (2 * _MOST_SAMPLES))
    profiles, places = np.full((2, _STRIPS, length), np.nan)
    for strip, middle in enumerate(breadth / 2 + (np.arange(_STRIPS) - (_STRIPS - 1) / 2) * width):
        points = np.column_stack([np.full(length, middle), lines]).astype(np.float32)[:, :: 1 - 2 * axis]
        across, along = (points + aligned.flows[at].at_points(points))[:, :: 1 - 2 * axis].T
        start, places[strip] = round(float(np.median(across)) / 2 - width / 4) * 2, along
        if 0 <= start <= breadth - width:
            for line, first in greens:
                part = codes[line::2, start + first : start + width : step]
                clipped = part.max(1) >= frame.pixels.white
                clipped &= (part >= frame.pixels.white).mean(1) > 0.2
                profiles[strip, line::2] = np.where(clipped, np.nan, frame.light(part).mean(1) * frame.gain)
    return profiles, places, width // step


def _between(
    first: tuple[np.ndarray, np.ndarray, int], second: tuple[np.ndarray, np.ndarray, int], noise: NoiseModel
) -> _Equations:
    (ours, our_places, samples), (theirs, their_places, _) = first, second
    lines = np.arange(ours.shape[1])
    target = lines + np.array([np.interp(lines, a, b - a) for a, b in zip(our_places, their_places, strict=True)])
    strip, line = np.nonzero((target >= 1) & (target < len(lines) - 2))
    whole, share = np.divmod(target[strip, line], 1)
    others, distance = whole.astype(int)[:, None] + _TAPS, abs(share[:, None] - _TAPS)
    taps = np.where(distance < 1, (1.5 * distance - 2.5) * distance**2 + 1, -0.5 * (distance - 1) * (distance - 2) ** 2)
    near, own = theirs[strip[:, None], others], ours[strip, line]
    curvature = abs(np.diff(near, 2)).max(1) * 4 * share * (1 - share)
    sigma = np.sqrt(2 * noise.variance(own) / samples + (_CURVATURE_SHARE * curvature) ** 2)
    values = (own - (near * taps).sum(1)) / sigma
    keep = np.isfinite(values)
    taps = np.column_stack([np.ones_like(own), -taps]) / sigma[:, None]
    return _Equations(np.column_stack([line, others])[keep], taps[keep], values[keep])


def _solved(equations: list[_Equations], count: int, prior_variance: float) -> np.ndarray:
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    lines, taps, values = (np.concatenate(parts) for parts in zip(*(vars(e).values() for e in equations), strict=True))
    design = sparse.csr_array((taps.ravel(), lines.ravel(), np.arange(len(values) + 1) * 5), (len(values), count))
    weights, offsets = np.ones(len(values)), np.zeros(count)
    for _ in range(2):  # the second time without what moved
        weighted = design.T * weights
        offsets = spsolve((weighted @ design + sparse.eye_array(count) / prior_variance).tocsc(), weighted @ values)
        weights = 1 / (1 + (values - design @ offsets) ** 2 / 9)
    return offsets
