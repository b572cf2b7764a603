"""Measures the noise of rendered frames from their differences, by scale and by level.

A camera has demosaiced, smoothed, bent, sharpened and compressed it. So it is correlated, far coarser in chroma than
in luma, and of any shape against brightness.
"""

from __future__ import annotations

from dataclasses import replace

import cv2
import numpy as np

from burst._shared import srgb
from burst._shared.opponent import OPPONENT, mixed
from burst.motion import AlignedBurst
from burst.noise._model import NoiseModel
from burst.noise._octaves import coloured_noise
from burst.noise._one_frame import with_own_spectrum
from burst.noise._spectrum import (
    BLOCK_PX,
    FLATTEST,
    SQUARE_PX,
    limited_growth,
    matched_gains,
    octave_energies,
    square_corners,
    squares,
)
from capture_format._shared.sniff import VIDEO_SUFFIXES

_RIM_PX = 2
_CALMEST = 0.03  # a share of the pixels
_NOISE_SHARE = 0.18  # of the flattest blocks' energy, for them to count as flat; more for a difference like a scene
# Noise is in every pixel, and shows more; a fence that slides shows 0.1 to 0.6. The greyer a difference is, by its luma
# per chroma, the likelier it is the scene's, and the more is asked.
_LEAST_CALM_SHARES = (1.5, 2.7, 4.0), (0.4, 0.55, 0.78)
# Frames that were taken out of a video: its codec has wiped some of the noise from their calm parts.
_CODEC_CALM_SHARE, _CODEC_EDGE_RATIO, _CODEC_LUMA_PER_CHROMA = 0.4, 9.0, 4.0
# Even the calmest pixels of a difference that follows the edges hold some of the scene. Fitted to 180 simulated bursts.
_MOST_LUMA_PER_CHROMA, _READ_LEVEL = 2.0, 0.02
_DOUBT_POWER, _MOST_DOUBT, _ALL_NOISE = 0.3, 0.75, 0.8
# A quantile of the blocks' noise, in a video and in stills: a codec errs most in the few blocks of finest detail.
_BUSY = {True: 0.92, False: 0.8}
_EVEN = 1.4  # its ratio to the flattest blocks' where the noise is even
_MOST_TEXTURE_GAIN = {True: 16.0, False: 3.0}  # in a video, and in stills
_GREY_AS_A_SCENE = 2.5, 4.0  # of the busy blocks; noise has up to 2.1, and parallax or ripples over 4
# From each octave to the next, for luma and chroma. More than this is the scene, which grows as the noise levels off.
_MOST_GROWTH_BETWEEN = np.array([[5, 2.2, 1.5], [12, 4, 2], [12, 4, 2]])  # between frames the scene all but cancels
_CODEC_ERROR_CODES = 2.0  # of 255
_SIGNALS = np.linspace(0, 1, 256) ** 2  # at which `NoiseModel.level_gains` are given
_LEVEL_SIGMA, _LEVEL_PRIOR = 0.06, 3.0  # in the signal's root; and in patches


def with_spectrum(noise: NoiseModel, aligned: AlignedBurst, kept_indices: list[int]) -> NoiseModel:
    """Give a model the spectrum of the reference's differences from these frames.

    Where no part of the scene is flat, those differences may be parallax or aliasing. Then they are believed only as
    far as the calmest pixels show them; but a video codec does err among texture, and far more than elsewhere.
    """
    reference, others = aligned.reference_frame.frame, [at for at in kept_indices if at != aligned.kept_reference]
    corners = square_corners(reference)
    own = squares(reference, corners)
    theirs: np.ndarray = np.full((3, len(corners), SQUARE_PX, SQUARE_PX), np.nan, np.float32)
    for turn, at in enumerate(others):
        frame, mine = aligned.frames[at].frame, np.arange(len(corners))[turn :: len(others)]
        for square, corner in zip(mine, corners[mine], strict=True):
            x, y = aligned.flows[at].targets(int(corner[0]), int(corner[1]), 1, (SQUARE_PX, SQUARE_PX), (0, 0))
            start = np.floor([[x.min(), y.min()]]).astype(int) - _RIM_PX
            if (start >= 0).all() and (start + SQUARE_PX + 4 * _RIM_PX <= frame.shape[::-1]).all():
                maps = x - np.float32(start[0, 0]), y - np.float32(start[0, 1])
                for colour in range(3):
                    around = frame.patches(start, SQUARE_PX + 4 * _RIM_PX, colour)[0]
                    theirs[colour, square] = cv2.remap(around, *maps, cv2.INTER_CUBIC, None, cv2.BORDER_REPLICATE)
    seen = np.isfinite(theirs[0, :, 0, 0])
    own, theirs = (each.reshape(theirs.shape)[:, seen].reshape(3, -1, SQUARE_PX) for each in (own, theirs))
    light, difference = (own + theirs) / 2, (own - theirs) * np.float32(0.5**0.5)
    if (between := octave_energies(difference, light, 1.0, noise)) is None:
        return with_own_spectrum(noise, reference)
    within = octave_energies(own, light, 1.0, noise, with_patterns=True)
    assert within is not None
    is_coded = any(path.suffix.lower() in VIDEO_SUFFIXES for path in aligned.capture.files)
    gains = limited_growth(matched_gains(between), _MOST_GROWTH_BETWEEN)
    calm, usual = np.quantile(between[0, :2].sum(0), (FLATTEST, _BUSY[is_coded]))
    calm_share, edge_ratio = _scene_dependence(difference, light, noise, gains)
    luma_per_chroma = float(gains[0, 2] / gains[1:, 2].mean())
    suspicion = edge_ratio**0.2 * np.clip(luma_per_chroma / _MOST_LUMA_PER_CHROMA, 1, 2)
    is_flat = calm > _NOISE_SHARE * suspicion * np.quantile(within[0, :2].sum(0), FLATTEST)
    is_like_codec = (
        noise.frame_correlation and edge_ratio < _CODEC_EDGE_RATIO and luma_per_chroma < _CODEC_LUMA_PER_CHROMA
    )
    like_scene = float(np.interp(_busy_greyness(between), _GREY_AS_A_SCENE, (0, 1)))
    by_colour = max(np.interp(luma_per_chroma, *_LEAST_CALM_SHARES), like_scene * _LEAST_CALM_SHARES[1][1])
    least_share = _CODEC_CALM_SHARE if is_like_codec else by_colour
    if is_coded or (is_flat and calm_share > least_share):
        texture_gain = float(np.clip(usual / calm / _EVEN, 1, _MOST_TEXTURE_GAIN[is_coded]))
        texture_gain **= 1 if is_coded else 1 - like_scene
        return replace(noise, band_gains=gains, texture_gain=texture_gain)
    least = np.minimum(gains, _codec_gain(noise, aligned.mean_radiance))
    believed = calm_share * float(np.clip(edge_ratio**-_DOUBT_POWER, _MOST_DOUBT, 1))
    gains[0] *= min(1, _MOST_LUMA_PER_CHROMA / luma_per_chroma)  # chroma shows less of the scene
    shaped = replace(noise, level_gains=_as_photons(noise, aligned.mean_radiance), frame_correlation=0.0)
    return replace(shaped, band_gains=np.maximum(gains * believed, least), is_measured=believed > _ALL_NOISE)


def _busy_greyness(energies: np.ndarray) -> float:
    """Return luma's amplitude over chroma's, in the middle octaves of the blocks that differ most."""
    finest = energies[0, :2].sum(0)
    luma, *chromas = np.median(energies[:, 1:3].sum(1)[:, finest >= np.quantile(finest, 0.7)], 1)
    return float(np.sqrt(luma / (np.mean(chromas) + 1e-12)))


def _codec_gain(noise: NoiseModel, level: float) -> float:
    """Return the gain of what compression errs among detail. It wipes calm parts clean, so they cannot show that."""
    code = float(srgb.decode(srgb.encode(np.array(level)) + 1 / 255)) - level
    return _CODEC_ERROR_CODES * code / float(np.sqrt(noise.variance(level)))


def _as_photons(noise: NoiseModel, level: float) -> np.ndarray:
    """Return level gains under which the variance falls into the shadows at least as shot noise does from `level`.

    The scene's share of a difference does not fall there, and would have the shadows smoothed away.
    """
    affine = replace(noise, level_gains=None)
    gains = [
        np.minimum(noise.variance(_SIGNALS, colour), noise.variance(level, colour) * _photon_ratios(level))
        / affine.variance(_SIGNALS, colour)
        for colour in range(3)
    ]
    return np.array(gains, np.float32)


def _photon_ratios(level: float) -> np.ndarray:
    """Return a sensor's variance at each of `_SIGNALS`, over that at `level`."""
    return (_SIGNALS + _READ_LEVEL) / (level + _READ_LEVEL)


def _scene_dependence(
    difference: np.ndarray, light: np.ndarray, noise: NoiseModel, gains: np.ndarray
) -> tuple[float, float]:
    """Measure in two ways how the luma of two frames' difference follows the scene; both are 1 for pure noise.

    The first is the share of the gains that it has at the very calmest pixels, and the second its energy at edges over
    that between them. The frames' sum, by which pixels are chosen, is independent of the noise in their difference.
    """
    sigmas = np.sqrt([noise.variance(light[colour], colour) for colour in range(3)])
    unclipped, root = ((light < 0.98) & (light > 0)).all(0), np.sqrt(np.maximum(light.mean(0), 0))
    luma, levels = mixed(OPPONENT, difference / sigmas)[0], np.argsort(root[unclipped])
    if len(levels) < BLOCK_PX**2:
        return 1.0, 1.0
    contrast = cv2.morphologyEx(root, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))[unclipped]
    calmest = [at[np.argsort(contrast[at])[: int(_CALMEST * len(at)) + 1]] for at in np.array_split(levels, 6)]
    drawn = coloured_noise(np.random.default_rng(0).standard_normal((3, 128, 128), np.float32), gains)
    least = np.quantile([np.quantile(abs(luma[unclipped][at]), 0.6) for at in calmest], 0.2)
    calm_share = min(least / np.quantile(abs(mixed(OPPONENT, drawn)[0]), 0.6), 1)

    slopes = np.square(np.gradient(cv2.GaussianBlur(root, (0, 0), 0.7))).sum(0)
    slopes = cv2.GaussianBlur(slopes, (0, 0), 1)[unclipped]
    energy, (low, high) = (luma - cv2.GaussianBlur(luma, (0, 0), 3))[unclipped] ** 2, np.quantile(slopes, (0.2, 0.7))
    return float(calm_share), float((energy[slopes >= high].mean() + 1e-9) / (energy[slopes <= low].mean() + 1e-9))


def level_gains(points: np.ndarray, noise: NoiseModel, colour: int) -> np.ndarray:
    """Return one row of `NoiseModel.level_gains`, from (n, 2) signals and the variances that were measured at them."""
    logs = np.log(np.maximum(points[:, 1], 1e-12) / noise.variance(points[:, 0], colour)).clip(-3, 3)
    near = np.exp(-(((np.linspace(0, 1, 256)[:, None] - np.sqrt(points[:, 0])) / _LEVEL_SIGMA) ** 2) / 2)
    curve = np.zeros((256, 1))
    for _ in range(4):  # what moved only ever adds variance, so high outliers count little
        weights = near / (1 + ((logs - curve) / np.where(logs > curve, 0.5, 1.5)) ** 4)
        curve = (weights @ logs / (weights.sum(1) + _LEVEL_PRIOR))[:, None]
    gains = np.exp(curve[:, 0])
    if len(points):
        # Nothing shows the noise in print or other small shadows, but there are fewer photons than in any patch.
        darkest = points[:, 0].min()
        most = np.interp(darkest, _SIGNALS, gains) * noise.variance(darkest, colour) / noise.variance(_SIGNALS, colour)
        gains = np.where(darkest > _SIGNALS, np.minimum(gains, most * _photon_ratios(darkest)), gains)
    return gains.astype(np.float32)
