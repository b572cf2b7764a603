"""The noise model per ISO, with its deviations: what aligned neighbouring frames do not share is noise."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np

from burst.calibrate._format import rounded
from burst.motion import SAMPLES, WINDOW, Plane, noise_gain, sample
from burst.sensor import DecodedFrame

if TYPE_CHECKING:
    from burst.calibrate._tracking import Corners

_SIGMA = 0.8
_MOST_ACROSS = 24
_PLASTIC = np.array([0.754878, 0.569840])  # multiples of these fill a square evenly
_LEAST_PATCHES = 12
_METHOD_SHARE = 0.01  # of a variance: what aliasing and the filter's phase leave, however many patches there are


@dataclass(frozen=True, eq=False)
class NoiseSamples:
    """Patches of frames that were exposed alike."""

    kind: str
    iso: int | None
    table: np.ndarray
    """(1 or 3 colours, patches, 4): signal, variance, texture and degrees of freedom; NaN where clipped."""


def kind_of(transfer: str) -> str:
    return "raw" if transfer == "linear" else "rendered"


def sample_noise(shots: Sequence[DecodedFrame], corners: Corners) -> list[NoiseSamples]:
    frame = shots[0].frame
    if min(frame.shape) < 2 * WINDOW:
        return []
    x, y = (np.linspace(WINDOW, n - WINDOW, min((n - 2 * WINDOW) // 32 + 1, _MOST_ACROSS)) for n in frame.shape[::-1])
    points = np.stack(np.meshgrid(x, y), -1).reshape(-1, 2)
    # Each phase of the filter takes most of its noise from one of a mosaic's colours, so spread them evenly.
    points += 2 * (np.arange(len(points))[:, None] * _PLASTIC % 1)
    # Frames without corners have nothing to misalign.
    places = [corners.moved(points, i) if corners.seen.shape[1] >= 8 else points for i in range(len(shots))]

    def exposure(pair: tuple[DecodedFrame, np.ndarray]) -> tuple[int, float]:
        return pair[0].iso or 0, round(8 * np.log2(pair[0].nominal_exposure or 1))

    samples = []
    placed = sorted(((shot, at) for shot, at in zip(shots, places, strict=True) if at is not None), key=exposure)
    for (iso, _), group in groupby(placed, exposure):
        if len(alike := list(group)) > 1:
            table = np.array([_table(alike, channel) for channel in ([None] if frame.is_mosaic else range(3))])
            samples.append(NoiseSamples(kind_of(frame.pixels.transfer), iso or None, table))
    return samples


def _table(alike: list[tuple[DecodedFrame, np.ndarray]], channel: int | None) -> np.ndarray:
    sampled, clipped = [], np.zeros(len(alike[0][1]), bool)
    for shot, at in alike:
        plane = Plane(partial(shot.frame.patches, channel=channel), shot.frame.shape)
        patches, inside = sample(plane, at, _SIGMA)
        sampled.append(patches)
        origins = (at - 16).astype(int).clip(0, np.array(plane.shape[::-1]) - 32)
        clipped |= ~inside | ((plane.patches(origins, 32) > 0.98).mean((1, 2)) > 0.01)
    patches = np.array(sampled, float)
    pairs = len(patches) - 1
    variance = np.diff(patches[:, :, 0], axis=0).var(-1, ddof=1).mean(0) / 2 / noise_gain(_SIGMA)
    # The product of different frames' gradients is free of their noise.
    texture = np.maximum((patches[0::2, :, 1:].mean(0) * patches[1::2, :, 1:].mean(0)).mean((1, 2)), 0)
    freedom = np.full_like(variance, 0.8 * SAMPLES**2 * pairs**2 / (1.5 * pairs - 0.5))
    table = np.column_stack([patches[:, :, 0].mean((0, 2)), variance, texture, freedom])
    return np.where((clipped | (variance <= 0))[:, None], np.nan, table)


def fit_noise_models(samples: Sequence[NoiseSamples]) -> list[dict[str, Any]]:
    """Fit the entries of a profile's `noise`."""

    def key(each: NoiseSamples) -> tuple[str, int]:
        return each.kind, each.iso or 0

    entries = []
    for (kind, iso), group in groupby(sorted(samples, key=key), key):
        tables = [each.table for each in group]
        colours = range(max(map(len, tables)))
        rows = [np.concatenate([table[colour % len(table)] for table in tables]) for colour in colours]
        rows = [each[np.isfinite(each[:, 0])] for each in rows]
        if min(map(len, rows)) >= _LEAST_PATCHES:
            terms = rounded(np.resize([_fit(*each.T) for each in rows], (3, 4)).T)
            names = "shot", "read", "shot_sigma", "read_sigma"
            entries.append({"kind": kind, "iso": iso or None, **dict(zip(names, terms, strict=True))})
    return entries


def _fit(signal: np.ndarray, variance: np.ndarray, texture: np.ndarray, freedom: np.ndarray) -> np.ndarray:
    """Fit shot and read noise, with their deviations.

    What grows with texture is aliasing and misalignment, and varies widely.
    """
    from scipy.optimize import nnls

    columns = np.column_stack([np.maximum(signal, 0), np.ones_like(signal), texture])
    units = np.sqrt((columns**2).mean(0)) + 1e-30
    columns /= units
    spread, trust, excess = variance * 0.2, np.ones_like(variance), 1.0
    for _ in range(20):
        root = np.sqrt(trust) / spread
        terms = nnls(columns * root[:, None], variance * root)[0]
        noise, leak = columns[:, :2] @ terms[:2], columns[:, 2] * terms[2]
        spread = np.sqrt(2 / freedom * (noise + leak) ** 2 + (0.6 * leak) ** 2) + 1e-3 * np.median(variance)
        misfit = (variance - noise - leak) / spread
        excess = max(1.48 * float(np.median(abs(misfit))), 1.0)
        trust = 1 / (1 + (misfit / excess / 3) ** 4)  # a moving subject only counts where it is faint
    rooted = columns * (np.sqrt(trust) / spread / excess)[:, None]
    covariance = np.linalg.inv(rooted.T @ rooted + np.eye(3) / (10 * variance.mean()) ** 2)
    sigma = np.hypot(np.sqrt(np.diag(covariance)), _METHOD_SHARE * terms)
    return np.concatenate([(terms / units)[:2], (sigma / units)[:2]])
