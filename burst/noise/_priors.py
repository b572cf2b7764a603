"""Holds a mosaic's measured noise against what else is known of it: the file's profile, and the physics of a sensor."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from burst.noise._model import NoiseModel
from burst.sensor import LinearFrame

_MOST_READ_ELECTRONS, _USUAL_READ_ELECTRONS = 5.0, 1.5  # a phone's sensor has one to four
_PRIOR_PATCHES = 3.0  # a guess of the read noise counts as much as so many black patches


def stated_noise(frame: LinearFrame) -> NoiseModel | None:
    """Return the noise profile of a raw file, if it has one."""
    if not frame.pixels.noise_profile:
        return None
    shot, read = np.resize(frame.pixels.noise_profile, (3, 2)).T
    return NoiseModel(shot, np.maximum(read, shot * 1e-3))


def bounded(noise: NoiseModel, bound: NoiseModel, levels: np.ndarray, slack: float) -> NoiseModel:
    """Lower a mosaic's model to `slack` times another, at a dark and a bright level."""
    ours, most = noise.variance(levels), slack * bound.variance(levels)
    if bound.points is not None and len(bound.points):  # above the light that it saw, all its noise may be shot noise
        brightest = max(float(bound.points[:, 0].max()), 1e-6)
        most = np.maximum(most, slack * bound.variance(brightest) * levels / brightest * (levels > brightest))
    if (ours <= most).all():
        return noise
    dark, bright = np.minimum(ours, most)
    shot = (bright - dark) / (levels[1] - levels[0])
    return replace(noise, shot=np.full(3, shot), read=np.full(3, dark - shot * levels[0]))


def with_likely_read(noise: NoiseModel, stated: NoiseModel | None) -> NoiseModel:
    """Lean the read noise towards a guess, as far as the scene lacks the shadows that would show it.

    The guess has the stated model's shape; without one it is a usual sensor's, and only ever raises the noise.
    """
    if noise.points is None or not len(noise.points):
        return noise
    signals, read = noise.points[:, 0], float(noise.variance(0.0))
    level = float(np.median(signals))
    variance = float(noise.variance(level))
    if stated:
        guess = variance * float(stated.variance(0.0) / stated.variance(level))
    else:
        guess = max(min((_USUAL_READ_ELECTRONS * float(noise.shot[1])) ** 2, variance / 4), read)
    evidence = float(np.sum((guess / (guess + (variance - guess) * signals / (level + 1e-9))) ** 2))
    read *= (guess / read) ** (_PRIOR_PATCHES / (_PRIOR_PATCHES + evidence))
    shot = noise.shot[1] + (noise.variance(0.0) - read) / (level + 1e-9)
    return replace(noise, shot=np.full(3, shot), read=np.full(3, read)) if level > 0 and shot > 0 else noise


def with_photons(noise: NoiseModel) -> NoiseModel:
    """Give a model the least shot noise that a sensor has, where the scene is too dark to have shown any."""
    least = np.sqrt(noise.read) / _MOST_READ_ELECTRONS
    if (
        noise.points is None
        or not len(noise.points)
        or np.quantile(noise.points[:, 0], 0.98) * least[1] > noise.read[1]
    ):
        return noise
    return replace(noise, shot=np.maximum(noise.shot, least))
