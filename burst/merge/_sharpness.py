"""Weighs frames by their sharpness: a soft one can cost more detail than it takes away noise."""

from __future__ import annotations

import cv2
import numpy as np

from burst.motion import SAMPLES, WINDOW, AlignedBurst, Plane, noise_gain, sample_each
from burst.noise import NoiseModel

_SIGMA_PX = 0.8  # of the patches' own filter
_MOST_PATCHES = 160
_LEAST_GAIN = 0.97  # unequal weights must predict less than this share of the error
_STEEPNESS = np.array([0, *np.geomspace(0.03, 1000, 24)])
_CYCLES_PER_PX = np.arange(SAMPLES) / (4 * SAMPLES)
_RADIANS2 = ((2 * np.pi * _CYCLES_PER_PX) ** 2 + (2 * np.pi * _CYCLES_PER_PX[:, None]) ** 2).ravel()
_BANDS = np.digitize(np.sqrt(_RADIANS2), [0.01, 0.25, 0.45, 0.7, 1.0, 1.35])


def sharpness_weights(aligned: AlignedBurst, noise: NoiseModel) -> dict[int, float]:
    """Return, by kept index, the weights of the frames of the reference's exposure; none if all should count alike.

    Each frame's blur is fitted as a Gaussian, against the reference. The weights are those that lower the error of a
    Wiener filter on the weighted mean most, over the spectra of patches of the scene.
    """
    reference, tracks = aligned.kept_reference, aligned.registration.tracks
    alike = [at for at, each in enumerate(aligned.frames) if 0.8 < each.frame.gain < 1.25]
    if len(alike) < 2 or tracks is None or min(aligned.reference_frame.frame.shape) <= 2 * WINDOW:
        return {}
    points = tracks.points[:: -(-len(tracks.points) // _MOST_PATCHES)]
    planes = [Plane(aligned.frames[at].frame.patches, aligned.frames[at].frame.shape) for at in alike]
    patches, inside = sample_each(planes, aligned.registration.motion.positions(points, alike), _SIGMA_PX)
    if inside.all(0).sum() < 8:
        return {}
    values, basis = patches[:, inside.all(0), 0], cv2.dct(np.eye(SAMPLES, dtype=np.float32), flags=cv2.DCT_ROWS).T
    levels = np.maximum(values.mean(2, keepdims=True), 0) + 0.1 * aligned.mean_radiance
    values = values * (levels[alike.index(reference)] / levels)  # less light, as under flicker, is not less detail
    sigmas = np.sqrt(
        noise.variance(values.mean((0, 2))) * np.float32(noise_gain(_SIGMA_PX) * noise.binned_gain(4, grey=True))
    )
    spectra = basis @ values.reshape(*values.shape[:2], SAMPLES, SAMPLES) @ basis.T
    spectra = spectra.reshape(values.shape) / sigmas[:, None]
    # The filter is about a Gaussian of this variance. It is undone, so that noise is 1 at every frequency.
    passed = np.exp(-_RADIANS2 * (_SIGMA_PX**2 + 0.25))
    spectra /= np.sqrt(passed / passed.mean())
    bands = np.eye(_BANDS.max() + 1, dtype=np.float32)[_BANDS][:, 1:-1]
    counts, own = bands.sum(0), spectra[alike.index(reference)]
    own_at, power = alike.index(reference), spectra**2 @ bands / counts
    radians2, shared = _RADIANS2 @ bands / counts, (spectra * own) @ bands / counts

    # A patch counts only while the frames show the same thing in it: a passer-by is not a blur.
    coherent = shared[..., :2].sum(-1) > 0.7 * np.sqrt(power[..., :2].sum(-1)) * np.sqrt(power[own_at, :, :2].sum(-1))
    votes = coherent[..., None] / (1 + power.max(0) / 30)
    if aligned.reference_frame.frame.is_mosaic or len(alike) == 2:
        theirs, ours, exponent, signal = power - 1, power[own_at] - 1, 1.0, np.maximum(power[own_at] - 1, 0)
    else:  # a camera leaves each frame noise of its own, so only what the remaining frames share is detail
        rest = (spectra.sum(0) - spectra - own) / (len(alike) - 2)
        theirs, ours, exponent = (spectra * rest) @ bands / counts, (own * rest) @ bands / counts, 0.5
        floor = np.maximum(np.quantile(spectra.var(0, ddof=1) @ bands / counts, 0.25, 0), 1)
        signal = np.maximum(np.delete(shared, own_at, 0).max(0) / floor - 0.3, 0)
        theirs[own_at] = ours[own_at]
    totals, base = (theirs * votes).sum(1), (ours * votes).sum(1)
    blurs_px2 = np.concatenate([-np.geomspace(4, 0.01, 40), [0], np.geomspace(0.01, 30, 60)])
    expected = base[:, None] * np.exp(-exponent * blurs_px2[:, None] * radians2)
    misfit = (totals[:, None] - expected) ** 2 / (abs(base[:, None]) + 1)
    blur_px2 = blurs_px2[((misfit * counts).sum(-1) + 1e-6 * abs(blurs_px2)).argmin(1)]

    # Frames are all weighed down by one law, 1 / (1 + k blur²), whose k is chosen; at 0 all count alike.
    blur_px2 = np.maximum(blur_px2, 0)
    weights = 1 / (1 + _STEEPNESS[:, None] * blur_px2**2)
    shares = weights / weights.sum(1, keepdims=True)
    kept = (shares @ np.exp(-blur_px2[:, None] * radians2 / 2))[:, None]
    left = (shares**2).sum(1)[:, None, None]
    gain = kept**2 * signal / (kept**2 * signal + left)
    errors = (((1 - gain * kept) ** 2 * signal + np.maximum(gain**2, 0.05) * left) * counts).sum((1, 2))
    best = 0 if errors[0] * _LEAST_GAIN <= errors.min() else errors.argmin()
    # Scaled so that they add up to the frames' worth of noise that they take away.
    chosen = weights[best] * weights[best].sum() / (weights[best] ** 2).sum()
    return dict(zip(alike, chosen.tolist(), strict=True)) if best else {}
