"""The Noise2Noise denoiser: a pyramid of wavelet levels, each with gains fitted on the burst itself.

The finest levels are undecimated. Past them each octave is kept at twice its critical resolution, which costs a third
of a level in all and aliases too little to matter.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from burst._shared.parallel import parallel_map
from burst._shared.separable import empty, halved
from burst.restore import _bands
from burst.restore._bands import FEATURES, REACH, RECORD, RUN
from burst.restore._fit import ALPHA, INITIAL_WEIGHTS, LOGIT_SCALE, fit_gains
from burst.restore._noisy import NoisyImage, TrainingPatches
from burst.restore._octave import denoise_rows
from burst.restore._settings import DenoiseSettings

_Finish = Callable[[np.ndarray], np.ndarray]
_NO_RECORDS = np.zeros((3, 3, RECORD, 0), np.float32)
_NOTHING_COARSER = np.zeros((3, 0, 0), np.float32)
_TILE = 128, 216
_OCTAVES = 5
_MOST_GROWTH = np.array([[4], [40], [40]], np.float32)  # cameras smooth chroma far more than luma


@dataclass(frozen=True, eq=False)
class Level:
    step: int
    band_noise: np.ndarray
    """(channel, orientation): the band's noise variance where the variance map is 1."""
    weights: np.ndarray
    """(channel, orientation, 2, FEATURES)."""
    luma_scale: float = 1.0
    between: tuple[float, ...] = (0.0, 0.0, 0.0)
    """Per channel, the share that is noise of what the next octave, with every second mean, cannot interpolate."""
    learned: int = 3
    """The channels that have gains. At 1, chroma only follows luma, except where it is far above the noise."""

    def shrink(
        self, image: np.ndarray, precision: np.ndarray, stride: int = RUN, records: np.ndarray = _NO_RECORDS
    ) -> np.ndarray:
        """Return the image's denoised details, by this level alone; see `_bands.shrink`."""
        low, details = _analysed(image, self.step)
        wide, out, weights = empty((6, *image.shape[1:])), empty(details.shape), self.weights.ravel()
        numbers = self.band_noise, weights, self.step, stride, self.learned
        _bands.shrink(details, low, wide, precision, *numbers, out, records)
        return out


@dataclass(frozen=True, eq=False)
class Shrinkage:
    octaves: list[list[Level]]
    """The levels at full resolution, then at each half of it."""

    def apply(self, noisy_image: NoisyImage) -> np.ndarray:
        return self.apply_inplace(replace(noisy_image, image=noisy_image.image.copy()).octaves(len(self.octaves)))

    def apply_inplace(self, pyramid: list[NoisyImage], finish: _Finish = lambda band: band) -> np.ndarray:
        """Denoise in place, since fresh memory is slow to come by. Each band is finished while it is at hand."""
        change = _NOTHING_COARSER
        for levels, octave in reversed(list(zip(self.octaves, pyramid, strict=False))):
            _denoise(octave, levels, change, finish if levels is self.octaves[0] else None)
            change = octave.image
        return change

    def adjusted(self, strength: float) -> Shrinkage:
        """Return the estimator for noise whose deviation is `strength` times what was measured."""
        gain = np.float32(max(strength, 1e-3) ** 2)

        def adjust(level: Level) -> Level:
            between = tuple(min(share * float(gain), 1.0) for share in level.between)
            return replace(level, band_noise=level.band_noise * gain, between=between)

        return Shrinkage([[adjust(level) for level in levels] for levels in self.octaves])


def fit_shrinkage(
    noisy_image: NoisyImage, patches: TrainingPatches, half_difference_binned: np.ndarray, settings: DenoiseSettings
) -> tuple[Shrinkage, list[NoisyImage]]:
    """Learn from `patches`, and from squares of each coarser octave. The octaves come back too, for `apply_inplace`."""
    fine_levels = settings.fine_levels
    pyramid, noises = noisy_image.octaves(_OCTAVES + 1 - fine_levels), [half_difference_binned]
    while len(noises) < len(pyramid) - 1:
        noises.append(halved(noises[-1]))

    def fit(depth: int) -> Level:
        if depth < fine_levels:
            return _fit_level(patches, depth, 3 if depth or settings.finest_chroma else 1, settings.fit_steps)
        coarser = pyramid[depth - fine_levels + 1].patches(noises[depth - fine_levels], settings.n_patches)
        return _fit_level(coarser, fine_levels - 1, 3, settings.fit_steps)

    levels = parallel_map(fit, range(fine_levels + len(pyramid) - 1))
    # Noise falls fourfold per level. What grows far beyond that is frames that differ, as in vignetting or flicker.
    for depth in range(2, len(levels)):
        most = levels[1].band_noise * _MOST_GROWTH / np.float32(4 ** (depth - 1))
        levels[depth] = replace(levels[depth], band_noise=np.minimum(levels[depth].band_noise, most))
    return Shrinkage([levels[:fine_levels], *([level] for level in levels[fine_levels:])]), pyramid


def _analysed(image: np.ndarray, step: int) -> tuple[np.ndarray, np.ndarray]:
    low, details = empty(image.shape), empty((3, *image.shape))
    _bands.analyse(image, step, low, details)
    return low, details


def _fit_level(patches: TrainingPatches, level: int, learned: int, steps: int) -> Level:
    image, noise, step = patches.image, patches.noise, 1 << level
    for finer in range(level):
        image, noise = _analysed(image, 1 << finer)[0], _analysed(noise, 1 << finer)[0]
    width, stride = image.shape[2], RUN * (1 + 2 * (image[0].size // 60_000))
    starts = np.arange((width + 1) * step, image[0].size - (width + 1) * step - RUN, stride)
    places = (starts[:, None] + np.arange(RUN)).ravel()
    keep = patches.split_valid.ravel()[places]
    keep |= not keep.any()
    (low, details), (low_noise, noise_details) = _analysed(image, step), _analysed(noise, step)
    clean, sampled = (each.reshape(3, 3, -1).take(places, -1) for each in (details, noise_details))
    variance = patches.variance.reshape(3, 1, -1).take(places[keep], -1)
    ratios = sampled.compress(keep, -1) ** 2 / variance
    # Edges at which frames differ in blur must not set the noise of everything else.
    limit = 8 * np.quantile(ratios[..., :: 1 + ratios.shape[-1] // 2000], 0.8, -1, keepdims=True)
    band_noise = (np.minimum(ratios, limit).mean(-1) + 1e-6).astype(np.float32)

    start = Level(
        step, band_noise, np.repeat(INITIAL_WEIGHTS[:, None], 3, 1) * np.float32(LOGIT_SCALE), learned=learned
    )
    precision = 1 / (patches.variance * np.float32(1 + ALPHA**2))
    unit = 1 / np.sqrt(band_noise[..., None] * variance.mean(-1, keepdims=True))
    target = np.stack([(clean - sign * sampled / ALPHA) * unit for sign in (1, -1)], 2)
    both = np.empty((2, learned, 3, RECORD, len(places)), np.float32)
    for records, sign in zip(both, (1, -1), strict=True):
        start.shrink(image + np.float32(sign * ALPHA) * noise, precision, stride, records)
    both[..., FEATURES:, :] *= unit[:learned, ..., None]

    weights, counted = np.zeros_like(start.weights), keep.astype(np.float32)
    for channel, bands in product(range(learned), ([0, 1], [2])):  # across and down are alike; diagonal is not
        blocks = [(both[sign, channel, band], target[channel, band, sign]) for band in bands for sign in range(2)]
        weights[channel, bands] = fit_gains(blocks, counted, INITIAL_WEIGHTS[channel], steps)
    between = np.clip(_uninterpolated(low_noise, patches) / (_uninterpolated(low, patches) + 1e-20), 0, 1)
    return replace(start, weights=weights * np.float32(LOGIT_SCALE), between=tuple(between.tolist()))


def _uninterpolated(low: np.ndarray, patches: TrainingPatches) -> np.ndarray:
    """Return, per channel, the energy that interpolating from every second pixel misses, across and down."""

    def across(rows: np.ndarray, keep: np.ndarray) -> np.ndarray:
        missed = rows[..., 3:-3] - 0.6 * (rows[..., 2:-4] + rows[..., 4:-2]) + 0.1 * (rows[..., :-6] + rows[..., 6:])
        return np.square(missed * keep[:, 3:-3]).sum((1, 2))

    valid = patches.split_valid
    return across(low[:, ::5], valid[::5]) + across(low[..., ::5].swapaxes(1, 2), valid[:, ::5].T)


def _denoise(noisy_image: NoisyImage, levels: list[Level], coarser: np.ndarray, finish: _Finish | None) -> None:
    """Leave the finished image; or without `finish`, the change to its means, which the finer octave takes up."""
    image, precisions = noisy_image.image, 1 / noisy_image.variance
    (height, width), halo = noisy_image.shape, (REACH * levels[-1].step + 3) // 2 * 2
    rows, columns = (
        -(-length // -(-length // most)) + 2 * halo for length, most in zip(noisy_image.shape, _TILE, strict=True)
    )
    rows, columns = rows + rows % 2, columns + -columns % 16
    numbers = (
        np.stack([level.band_noise for level in levels]),
        np.stack([level.weights.ravel() for level in levels]),
        np.array([level.luma_scale for level in levels], np.float32),
        np.array([level.learned for level in levels]),
        np.array(levels[-1].between, np.float32),
    )

    def fill(top: int) -> tuple[int, np.ndarray, np.ndarray]:
        """Denoise one band of rows. Rows that the next bands still read are handed back, not written."""
        band, work = (
            empty((3, min(rows - 2 * halo, height - top), width)),
            empty((9 + 3 * len(levels), 3, rows, columns)),
        )
        scratch = empty((6, rows, columns)), empty((3, rows // 2 + 3, columns // 2 + 3)), _NO_RECORDS
        denoise_rows(image, precisions, coarser, top, halo, levels[0].step, *numbers, not finish, work, *scratch, band)
        band = finish(band) if finish else band
        image[:, top + halo : top + max(band.shape[1] - halo, 0)] = band[:, halo:-halo]
        return top, band[:, :halo].copy(), band[:, -halo:].copy()

    for top, first, last in parallel_map(fill, range(0, height, rows - 2 * halo)):
        bottom = min(top + rows - 2 * halo, height)
        image[:, top : top + first.shape[1]], image[:, bottom - last.shape[1] : bottom] = first, last
