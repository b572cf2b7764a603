"""Finds the frames that are so much softer than the rest that merging them would lose more detail than noise."""

from __future__ import annotations

import cv2
import numpy as np

from burst.motion import SAMPLES, WINDOW, AlignedBurst, Plane, noise_gain, sample_each
from burst.noise import NoiseModel

_SIGMA_PX = 0.8  # of the patches' own filter
_MOST_PATCHES = 160
_LEAST_GAIN = 0.97  # a smaller burst must predict less than this share of the error
_CYCLES_PER_PX = np.arange(SAMPLES) / (4 * SAMPLES)
_RADIANS2 = ((2 * np.pi * _CYCLES_PER_PX) ** 2 + (2 * np.pi * _CYCLES_PER_PX[:, None]) ** 2).ravel()
_BANDS = np.digitize(np.sqrt(_RADIANS2), [0.01, 0.25, 0.45, 0.7, 1.0, 1.35])


def soft_frames(aligned: AlignedBurst, noise: NoiseModel) -> list[int]:
    """Return the kept indices of the frames that are better left out. The reference is never one.

    Each frame's blur is fitted as a Gaussian, against the reference. The frames are then taken in order of sharpness,
    as far as that lowers the error of a Wiener filter on their mean, over the spectra of patches of the scene.
    """
    reference, tracks = aligned.kept_reference, aligned.registration.tracks
    alike = [at for at, each in enumerate(aligned.frames) if 0.8 < each.frame.gain < 1.25]
    if len(alike) < 2 or tracks is None or min(aligned.reference_frame.frame.shape) <= 2 * WINDOW:
        return []
    points = tracks.points[:: -(-len(tracks.points) // _MOST_PATCHES)]
    planes = [Plane(aligned.frames[at].frame.patches, aligned.frames[at].frame.shape) for at in alike]
    patches, inside = sample_each(planes, aligned.registration.motion.positions(points, alike), _SIGMA_PX)
    if inside.all(0).sum() < 8:
        return []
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
    power = spectra**2 @ bands / counts
    radians2, signal = _RADIANS2 @ bands / counts, np.maximum(power[alike.index(reference)] - 1, 0)

    # A patch counts only while the frames show the same thing in it: a passer-by is not a blur.
    shared = ((spectra * own) @ bands / counts)[..., :2].sum(-1)
    coherent = shared > 0.7 * np.sqrt(power[..., :2].sum(-1) * power[alike.index(reference), :, :2].sum(-1))
    votes = coherent[..., None] / (1 + power.mean(0) / 30)
    totals, base = ((power - 1) * votes).sum(1), ((power[alike.index(reference)] - 1) * votes).sum(1)
    blurs_px2 = np.concatenate([-np.geomspace(4, 0.01, 40), [0], np.geomspace(0.01, 30, 60)])
    misfit = (totals[:, None] - base[:, None] * np.exp(-blurs_px2[:, None] * radians2)) ** 2 / (abs(base[:, None]) + 1)
    blur_px2 = blurs_px2[((misfit * counts).sum(-1) + 1e-6 * abs(blurs_px2)).argmin(1)]

    order = sorted(range(len(alike)), key=lambda at: (alike[at] != reference, blur_px2[at]))
    frames = np.arange(1, len(order) + 1)[:, None, None]
    kept = np.cumsum(np.exp(-np.maximum(blur_px2[order], 0)[:, None] * radians2 / 2), 0)[:, None] / frames
    gain = kept**2 * signal / (kept**2 * signal + 1 / frames)
    errors = (((1 - gain * kept) ** 2 * signal + np.maximum(gain**2, 0.05) / frames) * counts).sum((1, 2))
    count = int(np.flatnonzero(errors * _LEAST_GAIN <= errors.min())[-1]) + 1
    return sorted(alike[at] for at in order[count:])
