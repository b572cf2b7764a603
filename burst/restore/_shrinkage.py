"""The Noise2Noise denoiser: a pyramid of wavelet levels, each with gains fitted on the burst itself.

The finest levels are undecimated. Past them each octave is kept at twice its critical resolution, which costs a third
of a level in all and aliases too little to matter.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product

import cv2
import numpy as np

from burst.numerics._parallel import Tile, parallel_map, tiles
from burst.numerics._separable import aligned
from burst.restore import _bands
from burst.restore._bands import FEATURES, REACH, RECORD, RUN
from burst.restore._octave import denoise_rows
from burst.restore._fit import DECISIVENESS, MIX, START, fit_gains

_NOTHING_COARSER = np.zeros((3, 0, 0), np.float32)
_TILE = 104, 240
_SAMPLE_PX = 96
_OCTAVES = 5
_MOST_GROWTH = np.array([[4], [40], [40]], np.float32)  # cameras smooth chroma far more than luma


@dataclass(frozen=True, eq=False)
class Noisy:
    """An image (3, h, w) with a sample of its noise, and maps at any coarser resolution that span it."""

    image: np.ndarray
    noise: np.ndarray
    variance: np.ndarray
    balanced: np.ndarray

    @property
    def shape(self) -> tuple[int, ...]:
        return self.image.shape[1:]

    def local(self, cells: np.ndarray, tile: Tile) -> np.ndarray:
        """(n, h, w) maps at the image's resolution, over a tile."""
        x, y = cells.shape[2] / self.shape[1], cells.shape[1] / self.shape[0]
        return _resampled(cells, tile, x, y, (x - 1) / 2, (y - 1) / 2)

    def nudged(self, amount: float) -> Noisy:
        return replace(self, image=self.image + np.float32(amount) * self.noise)

    def halved(self) -> Noisy:
        return replace(self, image=_halved(self.image), noise=_halved(self.noise))

    def sample(self, count: int) -> Noisy:
        """Up to `count` squares from all over the image, stacked in a column; `balanced` leaves out their seams."""
        size = np.minimum(_SAMPLE_PX, self.shape)
        corners = np.array([(t.top, t.left) for t in tiles(self.shape, _SAMPLE_PX - 16)]).clip(0, self.shape - size)
        cells = ((corners + size / 2) * self.balanced.shape / self.shape).astype(int)
        corners = (
            corners[self.balanced[cells[:, 0], cells[:, 1]]]
            if self.balanced[cells[:, 0], cells[:, 1]].any()
            else corners
        )
        chosen = (
            corners[np.unique((np.arange(count) * 0.618034 % 1 * len(corners)).astype(int))]
            if len(corners) > count
            else corners
        )
        squares = [Tile(*corner, *(corner + size)) for corner in chosen]
        maps = np.concatenate([self.local(self.variance, square) for square in squares], 1)
        balanced = np.stack([self.local(self.balanced[None].view(np.uint8), square)[0] for square in squares]) > 0
        inner = np.zeros(size, bool)
        inner[*(slice(edge, -edge) for edge in np.minimum(10, size // 4))] = True
        image, noise = (
            np.concatenate([a[:, *square.slices] for square in squares], 1) for a in (self.image, self.noise)
        )
        return Noisy(
            image,
            noise,
            maps,
            (balanced & inner if (balanced & inner).mean() > 0.02 else balanced | inner).reshape(-1, size[1]),
        )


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


@dataclass(frozen=True, eq=False)
class Shrinkage:
    octaves: list[list[Level]]
    """The levels at full resolution, then at each half of it."""

    def apply(
        self,
        noisy: Noisy,
        finish: Callable[[np.ndarray], np.ndarray] = lambda tile: tile,
        pyramid: list[Noisy] | None = None,
    ) -> np.ndarray:
        """The denoised image, with `finish` applied to each tile while it is at hand.

        A `pyramid` is spent: results are written over its noise samples, since fresh memory is slow to come by.
        """
        change = None
        for levels, octave in reversed(
            list(zip(self.octaves, pyramid or _pyramid(noisy, len(self.octaves)), strict=False))
        ):
            out = octave.noise if pyramid else np.empty_like(octave.image)
            _denoise(octave, levels, change, finish if levels is self.octaves[0] else None, out)
            change = out
        assert change is not None
        return change

    def adjusted(self, strength: float) -> Shrinkage:
        """As if the noise's deviation were `strength` times what was measured."""
        gain = np.float32(max(strength, 1e-3) ** 2)

        def adjust(level: Level) -> Level:
            between = tuple(min(share * float(gain), 1.0) for share in level.between)
            return replace(level, band_noise=level.band_noise * gain, between=between)

        return Shrinkage([[adjust(level) for level in levels] for levels in self.octaves])


def fit_shrinkage(noisy: Noisy, fine_levels: int, squares: int) -> tuple[Shrinkage, list[Noisy]]:
    """Learn from so many `squares` of each octave. The octaves are returned too, since `apply` needs them again."""
    pyramid = _pyramid(noisy, _OCTAVES + 1 - fine_levels)
    jobs = [(noisy, level) for level in range(fine_levels)] + [(octave, fine_levels - 1) for octave in pyramid[1:]]
    levels = parallel_map(lambda job: _fit_level(job[0].sample(squares), job[1]), jobs)
    # Noise falls fourfold per level. What grows far beyond that is frames that differ, as in vignetting or flicker.
    for depth in range(2, len(levels)):
        most = levels[1].band_noise * _MOST_GROWTH / np.float32(4 ** (depth - 1))
        levels[depth] = replace(levels[depth], band_noise=np.minimum(levels[depth].band_noise, most))
    return Shrinkage([levels[:fine_levels], *([level] for level in levels[fine_levels:])]), pyramid


def _pyramid(noisy: Noisy, most: int) -> list[Noisy]:
    pyramid = [noisy]
    while len(pyramid) < most and min(pyramid[-1].shape) >= 48:
        pyramid.append(pyramid[-1].halved())
    return pyramid


def _halved(planes: np.ndarray) -> np.ndarray:
    height, width = planes.shape[1] // 2, planes.shape[2] // 2
    out = np.empty((len(planes), height, width), np.float32)
    parallel_map(
        lambda i: cv2.resize(
            planes[i, : 2 * height, : 2 * width], (width, height), out[i], interpolation=cv2.INTER_AREA
        ),
        range(len(planes)),
    )
    return out


def _resampled(
    planes: np.ndarray, tile: Tile, x_scale: float, y_scale: float, x_shift: float, y_shift: float
) -> np.ndarray:
    """Bilinear values at (x × x_scale + x_shift, y × y_scale + y_shift) for a tile's pixels."""
    matrix = np.array([[x_scale, 0, tile.left * x_scale + x_shift], [0, y_scale, tile.top * y_scale + y_shift]])
    out = np.empty((len(planes), *tile.shape), planes.dtype)
    for plane, target in zip(planes, out, strict=True):
        cv2.warpAffine(
            plane, matrix, tile.shape[::-1], target, cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP, cv2.BORDER_REPLICATE
        )
    return out


def _analysed(image: np.ndarray, step: int) -> tuple[np.ndarray, np.ndarray]:
    low, details = aligned(image.shape), aligned((3, *image.shape))
    _bands.analyse(image, step, low, details)
    return low, details


def records_of(level: Level, image: np.ndarray, precision: np.ndarray, stride: int, records: np.ndarray) -> np.ndarray:
    """Fill `records`, and give the shrunk details."""
    (low, details), wide, out = _analysed(image, level.step), aligned((6, *image.shape[1:])), aligned((3, *image.shape))
    _bands.shrink(
        details, low, wide, precision, level.band_noise, level.weights.ravel(), level.step, stride, out, records
    )
    return out


def _fit_level(sample: Noisy, level: int) -> Level:
    image, noise, step = sample.image, sample.noise, 1 << level
    for finer in range(level):
        image, noise = _analysed(image, 1 << finer)[0], _analysed(noise, 1 << finer)[0]
    width, stride = image.shape[2], RUN * (1 + 2 * (image[0].size // 60_000))
    starts = np.arange((width + 1) * step, image[0].size - (width + 1) * step - RUN, stride)
    places = (starts[:, None] + np.arange(RUN)).ravel()
    keep = sample.balanced.ravel()[places]
    keep |= not keep.any()
    (low, details), (low_noise, noise_details) = _analysed(image, step), _analysed(noise, step)
    clean, sampled = (each.reshape(3, 3, -1).take(places, -1) for each in (details, noise_details))
    variance = sample.variance.reshape(3, 1, -1).take(places[keep], -1)
    ratios = sampled.compress(keep, -1) ** 2 / variance
    # Edges at which frames differ in blur must not set the noise of everything else.
    limit = 8 * np.quantile(ratios[..., :: 1 + ratios.shape[-1] // 2000], 0.8, -1, keepdims=True)
    band_noise = (np.minimum(ratios, limit).mean(-1) + 1e-6).astype(np.float32)

    start = Level(step, band_noise, np.repeat(START[:, None], 3, 1) * np.float32(DECISIVENESS))
    precision = 1 / (sample.variance * np.float32(1 + MIX**2))
    unit = 1 / np.sqrt(band_noise[..., None] * variance.mean(-1, keepdims=True))
    target = np.stack([(clean - sign * sampled / MIX) * unit for sign in (1, -1)], 2)
    both = np.empty((2, 3, 3, RECORD, len(places)), np.float32)
    for records, sign in zip(both, (1, -1), strict=True):
        records_of(start, image + np.float32(sign * MIX) * noise, precision, stride, records)
    both[..., FEATURES:, :] *= unit[..., None]

    weights, counted = np.empty_like(start.weights), keep.astype(np.float32)
    for channel, bands in product(range(3), ([0, 1], [2])):  # across and down are alike; diagonal is not
        blocks = [(both[sign, channel, band], target[channel, band, sign]) for band in bands for sign in range(2)]
        weights[channel, bands] = fit_gains(blocks, counted, START[channel], steps=4)
    between = np.clip(_uninterpolated(low_noise, sample) / (_uninterpolated(low, sample) + 1e-20), 0, 1)
    return replace(start, weights=weights * np.float32(DECISIVENESS), between=tuple(between.tolist()))


def _uninterpolated(low: np.ndarray, sample: Noisy) -> np.ndarray:
    """Per channel, the energy that interpolating from every second pixel misses."""
    low, keep = low[:, ::3], sample.balanced[::3, 3:-3]
    missed = low[..., 3:-3] - 0.6 * (low[..., 2:-4] + low[..., 4:-2]) + 0.1 * (low[..., :-6] + low[..., 6:])
    return np.square(missed[:, keep]).sum(1)


def _denoise(
    noisy: Noisy,
    levels: list[Level],
    coarser: np.ndarray | None,
    finish: Callable[[np.ndarray], np.ndarray] | None,
    out: np.ndarray,
) -> None:
    """Gives the finished image; or without `finish`, the change to this octave's means, which the finer octave takes up."""
    (height, width), halo, precisions = noisy.shape, (REACH * levels[-1].step + 3) // 2 * 2, 1 / noisy.variance
    rows, columns = (
        -(-length // -(-length // most)) + 2 * halo for length, most in zip(noisy.shape, _TILE, strict=True)
    )
    rows, columns = rows + rows % 2, columns + -columns % 16
    numbers = (
        np.stack([level.band_noise for level in levels]),
        np.stack([level.weights.ravel() for level in levels]),
        np.array([level.luma_scale for level in levels], np.float32),
        np.array(levels[-1].between, np.float32),
    )
    change = _NOTHING_COARSER if coarser is None else coarser

    def fill(top: int) -> None:
        band = aligned((3, min(rows - 2 * halo, height - top), width))
        work = aligned((9 + 3 * len(levels), 3, rows, columns))
        scratch = aligned((6, rows, columns)), aligned((3, rows // 2 + 3, columns // 2 + 3)), aligned((3, 3, RECORD, 0))
        denoise_rows(
            noisy.image, precisions, change, top, halo, levels[0].step, *numbers, int(not finish), work, *scratch, band
        )
        out[:, top : top + band.shape[1]] = finish(band) if finish else band

    parallel_map(fill, range(0, height, rows - 2 * halo))
