"""Tells from the frames alone, in milliseconds, whether some are much more blurred than others."""

from __future__ import annotations

import numpy as np

from burst.motion import AlignedBurst
from burst.noise import NoiseModel

_SIDE, _PATCHES, _MOST_FRAMES = 48, 16, 8
_ALIKE = 1.5  # the most that a gain may differ from the reference's
_BAND = 0.05, 0.13  # cycles per pixel: well clear of a mosaic's colour carriers


def uneven_blur_px(aligned: AlignedBurst, noise: NoiseModel) -> float | None:
    """Return the streak by which a typical frame is softer than the sharpest; None where the frames cannot tell.

    It reads low for a long streak, and in noise. Only frames of the reference's exposure are compared, since the others
    clip elsewhere and have other noise, and either would pass for blur.
    """
    tracks, shape = aligned.registration.tracks, np.array(aligned.frames[0].frame.shape[::-1])
    gains = np.array([decoded.frame.gain for decoded in aligned.frames])
    alike = np.flatnonzero(abs(np.log(gains)) < np.log(_ALIKE))
    if tracks is None or len(alike) < 2:
        return None
    kept_indices = alike[np.unique(np.linspace(0, len(alike) - 1, _MOST_FRAMES).round().astype(int))]
    corners = (tracks.predicted_px[kept_indices] - _SIDE / 2).astype(int) // 2 * 2
    inside = np.flatnonzero(((corners >= 0) & (corners <= shape - _SIDE)).all((0, 2)))
    if len(inside) < 3:
        return None
    corners = corners[:, inside[:: -(-len(inside) // _PATCHES)]]
    patches = np.stack(
        [
            aligned.frames[kept_index].frame.patches(at, _SIDE)
            for kept_index, at in zip(kept_indices, corners, strict=True)
        ]
    ).clip(None, gains[alike].min())

    # The mean of each 2×2 quad, which has no colour in it and holds the whole band.
    quads = (patches[..., ::2, ::2] + patches[..., 1::2, ::2] + patches[..., ::2, 1::2] + patches[..., 1::2, 1::2]) / 4
    levels = quads.mean((2, 3), keepdims=True)
    window = np.outer(*[np.hanning(_SIDE // 2)] * 2)
    power = abs(np.fft.rfft2((quads - levels) * window / np.linalg.norm(window))) ** 2
    y, x = np.meshgrid(np.fft.fftfreq(_SIDE // 2, 2), np.fft.rfftfreq(_SIDE // 2, 2), indexing="ij")
    radius, sector = np.hypot(x, y), (np.arctan2(y, x) / np.pi * 4).round() % 4
    bands = np.stack([(sector == k) & (radius > _BAND[0]) & (radius < _BAND[1]) for k in range(4)])
    energy = np.tensordot(power, bands / bands.sum((1, 2), keepdims=True), ((2, 3), (1, 2)))
    # A floor of several times the noise keeps its ups and downs from counting.
    logs = np.log(energy + 2 * noise.variance(levels[..., 0]).max(0))
    logs = np.median(logs - logs.mean(0), 1)
    # The lower median: where half the frames are sharp, a merge of those does better than deblurring the rest.
    loss = np.quantile((logs.max(0) - logs).max(1), 0.5, method="lower" if len(logs) > 2 else "midpoint")
    return float(np.sqrt(12 * loss) / (np.pi * sum(_BAND)))
