"""Where a frame stores nothing below black, the noise that is cut off lifts and tints the shadows of its mean."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import erfc

import cv2
import numpy as np

from burst.noise._model import NoiseModel, fit_noise
from burst.sensor import LinearFrame
from capture_format import Pixels

_Z = np.linspace(-4, 5, 181)
_ABOVE = np.array([erfc(-z / 2**0.5) / 2 for z in _Z])
_MEAN = _Z * _ABOVE + np.exp(-(_Z**2) / 2) / np.sqrt(2 * np.pi)
"""For unit Gaussian noise about z: the share that is positive, and the mean once the rest is set to 0."""
_VARIANCE = _Z * _MEAN + _ABOVE - _MEAN**2
_LEAST_LIFT = 5e-5
_LEAST_CUT_SHARE = 0.005
_LEAST_STEP = 0.6  # of the next codes' counts; in a tail that ends by itself, the last code is far rarer than that
_STEPS = 256
_SIGNALS = np.linspace(0, 1, _STEPS) ** 3
_FEW_PHOTONS = 20
_COUNTS = np.arange(3 * _FEW_PHOTONS)
_TELLING_SHARE = 0.2


@dataclass(frozen=True, eq=False)
class ClippingBias:
    """One colour's lift, at even steps of the lifted mean from 0 to `reach`. Beyond that there is none."""

    lifts: np.ndarray
    reach: float


def cut_level(frame: LinearFrame) -> float | None:
    """Return the light at which a mosaic's codes pile up at their low end, or None if they tail off as noise does."""
    codes = frame.pixels.data[:: 1 + 2 * (frame.shape[0] // 500), :: 1 + 2 * (frame.shape[1] // 500)]
    lowest = int(codes.min())
    counts = np.bincount(np.minimum(codes - lowest, 3).ravel(), minlength=4)
    if (
        counts[0] < max(_LEAST_CUT_SHARE * codes.size, _LEAST_STEP * counts[1:3].max())
        or lowest > max(frame.pixels.black) + 1
    ):
        return None
    return float(frame.light(np.array([lowest]))[0])


def uncut_noise(noise: NoiseModel, floor: float, patches: np.ndarray, code: float) -> NoiseModel:
    """Return the noise as it was before the cut at `floor`, from the means and variances measured after it.

    Those hardly tell read noise from shot noise. So where (n, 16, 16) `patches` of the mosaic are dark enough, the read
    noise comes from how many of their samples were cut. `code` is the light of one code.
    """
    if noise.points is None or len(noise.points) < 3:
        return NoiseModel(noise.shot, noise.read, floor=floor)
    (mean, variance), (shot, read) = noise.points.T, (float(noise.shot[1]), float(noise.variance(0.0)))
    for _ in range(5):  # the model tells what the cut took from each point, and those then tell the model
        lifts, kept = _cut_photons(shot, read, floor)
        signal = np.asarray(np.interp(mean, _SIGNALS + lifts, _SIGNALS))
        shot, read, points = fit_noise(signal, variance / np.interp(signal, _SIGNALS, kept), np.zeros_like(signal))
    sites = patches.reshape(-1, 8, 2, 8, 2).transpose(0, 2, 4, 1, 3).reshape(-1, 8, 8)
    # Each half of the rows chooses the darkest for the other, so that chance does not.
    halves = np.concatenate([sites[:, 0::2], sites[:, 1::2]]).reshape(2, len(sites), -1)
    darkest = halves[::-1].mean(-1).ravel().argsort()[: max(len(sites) // 5, 1)]
    samples = halves.reshape(-1, halves.shape[-1])[darkest]
    if (cut_share := np.mean(samples < floor + code / 2)) > _TELLING_SHARE:
        reads = read * np.geomspace(0.25, 16, 37)
        shares = [_cut_share(shot, each, floor, code, float(samples.mean())) for each in reads]
        level, read = shot * np.median(signal) + read, float(np.interp(cut_share, np.maximum.accumulate(shares), reads))
        shot = max((level - read) / max(float(np.median(signal)), 1e-9), shot / 2)
    return NoiseModel(np.full(3, shot), np.full(3, read), points, floor=floor)


def _cut_share(shot: float, read: float, floor: float, code: float, mean: float) -> float:
    """Return the share of samples that have the lowest code, where their mean after the cut is this."""
    signal = np.interp([mean], _SIGNALS + _cut_photons(shot, read, floor)[0], _SIGNALS)
    if signal[0] >= _FEW_PHOTONS * shot:
        return float(np.interp((floor + code / 2 - signal[0]) / np.sqrt(shot * signal[0] + read), _Z, _ABOVE))
    return float(_chances(signal / shot)[0] @ np.interp((floor + code / 2 - _COUNTS * shot) / read**0.5, _Z, _ABOVE))


def _chances(photons: np.ndarray) -> np.ndarray:
    """Return (n, counts): Poisson's probability of each of `_COUNTS`, for these means."""
    photons = np.maximum(photons[:, None], 1e-30)
    return np.exp(_COUNTS * np.log(photons) - photons - np.log(np.maximum(_COUNTS, 1)).cumsum())


def clipping_biases(pixels: Pixels, noise: NoiseModel) -> list[ClippingBias | None]:
    """Return the lift of each colour of frames like these; None where it is too small to matter."""
    if not noise.is_measured:
        return [None] * 3
    floor = -min(pixels.black) / (pixels.white - min(pixels.black)) if noise.floor is None else noise.floor

    def bias(colour: int) -> ClippingBias | None:
        signal = _SIGNALS
        if pixels.cfa:
            lifts = _cut_photons(float(noise.shot[colour]), float(noise.variance(0.0, colour)), floor)[0]
        else:
            lifts = _cut_gaussian(signal - floor, noise.variance(signal, colour) * noise.binned_gain(1))[0]
        if lifts.max() < _LEAST_LIFT:
            return None
        reach = float((signal + lifts)[lifts >= _LEAST_LIFT / 5][-1])
        means = np.linspace(0, 1, _STEPS) ** 2 * reach
        return ClippingBias(np.interp(means, signal + lifts, lifts).astype(np.float32), reach)

    return [bias(colour) for colour in range(3)]


def _cut_gaussian(above_floor: np.ndarray, variance: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
    """Return by how much the cut lifts the mean, and the variance that it leaves."""
    z = above_floor / np.sqrt(variance)
    return np.sqrt(variance) * np.interp(z, _Z, _MEAN - _Z), variance * np.interp(z, _Z, _VARIANCE)


def _cut_photons(shot: float, read: float, floor: float) -> tuple[np.ndarray, np.ndarray]:
    """Return a sensor's lift at each of `_SIGNALS`, and the share of its variance that is left.

    A count of photons is never negative, so in deep shadow less is cut than Gaussian noise would lose.
    """
    lifts, variances = _cut_gaussian(_SIGNALS - floor, shot * _SIGNALS + read)
    few = np.flatnonzero(_FEW_PHOTONS * shot > _SIGNALS)
    chances, (each_lift, each_variance) = _chances(_SIGNALS[few] / shot), _cut_gaussian(_COUNTS * shot - floor, read)
    lifts[few] = chances @ each_lift
    variances[few] = chances @ (each_variance + (_COUNTS * shot + each_lift) ** 2) - (_SIGNALS + lifts)[few] ** 2
    return lifts, variances / (shot * _SIGNALS + read)


def remove_clipping_bias(radiance: np.ndarray, biases: Sequence[ClippingBias | None]) -> np.ndarray:
    """Take the lifts off a (3, h, w) mean of frames, in place."""
    for plane, bias in zip(radiance, biases, strict=True):
        if bias:
            steps = cv2.convertScaleAbs(np.sqrt(np.maximum(plane, 0)), alpha=(_STEPS - 1) / bias.reach**0.5)
            plane -= cv2.LUT(steps, bias.lifts)
    return radiance
