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
from burst.restore._fit import DECISIVENESS, MIX, START, fit_gains

_NO_RECORDS = np.zeros((3, 3, RECORD, 0), np.float32)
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

    def shrink(
        self, image: np.ndarray, precision: np.ndarray, stride: int = RUN, records: np.ndarray = _NO_RECORDS
    ) -> tuple[np.ndarray, np.ndarray]:
        """The image's 2×2 means and its denoised details."""
        low, details = _analysed(image, self.step)
        wide, out = _rimmed((6, *image.shape[1:]), 2 * self.step), _rimmed(details.shape, self.step)
        _bands.products(details, wide)
        _bands.spread(wide[:5], self.step, wide[5])
        first = _first(image.shape[2], self.step)
        weights = self.weights.ravel()
        _bands.shrink(details, low, wide, precision, self.band_noise, weights, self.step, first, stride, out, records)
        if self.luma_scale != 1:
            out[0] *= self.luma_scale
        return low, out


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


def _mirrored(planes: np.ndarray, tile: Tile) -> np.ndarray:
    inside, out = tile.clipped(planes.shape[1:]), aligned((len(planes), *tile.shape))
    borders = inside.top - tile.top, tile.bottom - inside.bottom, inside.left - tile.left, tile.right - inside.right
    for plane, target in zip(planes, out, strict=True):
        cv2.copyMakeBorder(plane[inside.slices], *borders, cv2.BORDER_REFLECT, target)
    return out


def _rimmed(shape: tuple[int, ...], rows: int) -> np.ndarray:
    """Zero only at the top and bottom, where kernels that reach so many `rows` leave it unwritten."""
    out, rim = aligned(shape), rows + 2 + RUN // shape[-1]
    out[..., :rim, :] = out[..., -rim:, :] = 0
    return out


def _first(width: int, step: int) -> int:
    return (width + 1) * step


def _analysed(image: np.ndarray, step: int) -> tuple[np.ndarray, np.ndarray]:
    low, details = _rimmed(image.shape, step), _rimmed((3, *image.shape), step)
    _bands.analyse(image, step, low, details)
    return low, details


def _fit_level(sample: Noisy, level: int) -> Level:
    image, noise, step = sample.image, sample.noise, 1 << level
    for finer in range(level):
        image, noise = _analysed(image, 1 << finer)[0], _analysed(noise, 1 << finer)[0]
    width, stride = image.shape[2], RUN * (1 + 2 * (image[0].size // 60_000))
    starts = np.arange(_first(width, step), image[0].size - _first(width, step) - RUN, stride)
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
        start.shrink(image + np.float32(sign * MIX) * noise, precision, stride, records)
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
    halo, precisions = (REACH * levels[-1].step + 3) // 2 * 2, 1 / noisy.variance

    def fill(tile: Tile) -> None:
        grid = tile.grown(halo)
        rows, columns = grid.shape
        grid = Tile(grid.top, grid.left, grid.bottom + rows % 2, grid.right + -columns % 16)
        image, precision = _mirrored(noisy.image, grid), noisy.local(precisions, grid)
        for finer in range(levels[0].step.bit_length() - 1):
            image = _analysed(image, 1 << finer)[0]
        low, shrunk = image, []
        for level in levels:
            low, details = level.shrink(low, precision)
            shrunk.append(details)
        if coarser is not None:
            change = _mirrored(
                coarser, Tile(grid.top // 2 - 1, grid.left // 2 - 1, grid.bottom // 2 + 2, grid.right // 2 + 2)
            )
            between = np.array(levels[-1].between, np.float32)[:, None, None]
            change = change + between * np.pad(low[:, ::2, ::2], ((0, 0), (1, 2), (1, 2)))
            low *= 1 - between
            _bands.add_doubled(change, np.empty_like(change[0, 0]), low)
        for level, details in zip(reversed(levels), reversed(shrunk), strict=True):
            finer_low = _rimmed(low.shape, level.step)
            _bands.synthesise(low, details, level.step, finer_low)
            low = finer_low
        result = low[:, *tile.within(grid)]
        out[:, *tile.slices] = finish(np.ascontiguousarray(result)) if finish else result - image[:, *tile.within(grid)]

    parallel_map(fill, tiles(noisy.shape, 204, 2))
