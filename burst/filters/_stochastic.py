"""Stochastic bilateral and non-local means filters (Karam 2019, chapter 3; Karam, Sugimoto and Hirakawa 2021).

The range kernel is the mean of cos(z'(f(x) - f(y))) over z ~ N(0, I / sigma_color²), which splits into products, so
each draw costs two Gaussian blurs however many channels there are. Non-local means is the same filter on patches.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from burst._shared import checks as check
from burst._shared.parallel import Tile
from burst._shared.planes import fill_by_tiles, padded_crop
from burst.filters._cosines import LANES, CoarseBlur, accumulate, blurred_waves

_Seed = int | np.random.Generator | None
_ROUND = 2 * LANES  # a batch for each of the two half-runs
_TILE_BYTES = 120e6


@dataclass(frozen=True)
class StochasticResult:
    """A filtered image, and how near it is to the exact filter's."""

    image: np.ndarray
    error: float
    """RMS distance from the exact filter, estimated from the difference of two independent half-runs."""
    draws: float
    """The mean over the image: each tile stops when it is accurate enough."""
    convolutions: float


def stochastic_bilateral(
    image: ArrayLike,
    *,
    sigma_color: float,
    sigma_spatial: float,
    tolerance: float = 0.0087,
    max_draws: int = 4096,
    sobol: bool = True,
    guide: ArrayLike | None = None,
    channel_axis: int | None = None,
    rng: _Seed = None,
) -> StochasticResult:
    """Approximate `bilateral`, in a time that does not grow with the window and grows slowly with the channels.

    Parameters
    ----------
    tolerance
        Stop at this RMS distance from the exact filter. The default is the paper's 41.2 dB for a range of 0 to 1.
        With 0, all of `max_draws` are used. A smaller `sigma_color` needs more draws.
    max_draws
        Rounded up to a multiple of 32.
    sobol
        Draw from scrambled Sobol sequences (QFSBF), which converge faster than independent draws.
    guide
        Take the weights from this image, laid out like `image` or with no channel axis. That needs the older SBF,
        with 2 channels + 2 blurs a draw instead of 2.
    """
    planes, layout = check.as_planes(image, channel_axis)
    if guide is not None:
        guide = check.as_planes(guide, None if np.ndim(guide) == 2 else channel_axis, name="guide")[0]
        check.same_shape(image=planes[0], guide=guide[0])
    run = _Run(planes, guide, 1, False, sigma_color, sigma_spatial, tolerance, max_draws, sobol, rng)
    return run.result(layout)


def stochastic_nl_means(
    image: ArrayLike,
    *,
    sigma_color: float,
    sigma_spatial: float = 5.0,
    patch_size: int = 3,
    patchwise: bool = False,
    tolerance: float = 0.0087,
    max_draws: int = 4096,
    sobol: bool = True,
    channel_axis: int | None = None,
    rng: _Seed = None,
) -> StochasticResult:
    """Approximate non-local means (FSNLM), or block NLM if `patchwise` (FSBNLM), in a time free of the window.

    Two patches whose squared differences *sum* to d² weigh exp(-d² / (2 sigma_color²)). That is `nl_means` with
    sigma 0 and h = sigma_color sqrt(2 / n), for n values in a patch. To denoise, start from `sigma_color` =
    0.7 sqrt(n) x the noise's sigma. Block NLM needs several times fewer draws. See `stochastic_bilateral` for the rest.
    """
    planes, layout = check.as_planes(image, channel_axis)
    check.odd(patch_size=patch_size)
    run = _Run(planes, None, patch_size, patchwise, sigma_color, sigma_spatial, tolerance, max_draws, sobol, rng)
    return run.result(layout)


@dataclass
class _Run:
    planes: np.ndarray
    guide: np.ndarray | None
    side: int
    patchwise: bool
    sigma_color: float
    sigma_spatial: float
    tolerance: float
    max_draws: int
    sobol: bool
    rng: _Seed

    def __post_init__(self) -> None:
        check.positive(sigma_color=self.sigma_color, sigma_spatial=self.sigma_spatial)
        check.at_least(0, tolerance=self.tolerance)
        check.whole(1, max_draws=self.max_draws)
        self.source = self.planes if self.guide is None else self.guide
        if np.ptp(self.source) > 1e5 * self.sigma_color:
            raise ValueError("sigma_color is too small for random cosines: it must exceed 1e-5 of the image's range")
        self.blur = CoarseBlur.of(min(max(self.sigma_spatial, 0.01), 10.0 * max(self.planes.shape[1:])))
        self.rounds = -(-self.max_draws // _ROUND)
        self.rim = self.side // 2 if self.patchwise else 0
        channels, middle = len(self.planes), self.side**2 // 2
        first, last = (0, self.side**2) if self.patchwise else (middle, middle + 1)
        self.outputs = slice(first * channels, last * channels)
        self.width = -(-(last - first) * channels // 8) * 8
        self.normals = self._normals()

    def _normals(self) -> np.ndarray:
        """Return (rounds, 2, 16, features) standard normal vectors; the half-runs are independent of each other."""
        generator = np.random.default_rng(self.rng)
        count = len(self.source) * self.side**2
        if not self.sobol:
            return generator.standard_normal((self.rounds, 2, LANES, count))
        from scipy.special import ndtri
        from scipy.stats.qmc import Sobol

        exponent = math.ceil(math.log2(self.rounds * LANES))
        points = np.stack([Sobol(count, seed=generator).random_base2(exponent)[: self.rounds * LANES] for _ in "ab"])
        points[..., 0] = (1 + points[..., 0]) / 2  # z and -z give the same term
        normals = ndtri(points.clip(1e-9, 1 - 1e-9)) @ self._principal_axes().T
        return normals.reshape(2, self.rounds, LANES, count).swapaxes(0, 1)

    def _principal_axes(self) -> np.ndarray:
        """Return a rotation, which leaves z's law alone, that spends Sobol's best dimensions where neighbours differ
        most.
        """
        height, width = self.source.shape[1:]
        count = len(self.source) * self.side**2
        if min(height, width) < self.side + 2:
            return np.eye(count)
        step = max(1, min(round(self.sigma_spatial), height - self.side, width - self.side))
        patches = sliding_window_view(self.source, (self.side, self.side), (1, 2))
        sparse = max(1, int(math.sqrt(height * width / 4000)))
        differences = patches[:, step::sparse, step::sparse] - patches[:, :-step:sparse, :-step:sparse]
        rows = np.moveaxis(differences, 0, -1).reshape(-1, count).astype(float)
        return np.linalg.eigh(rows.T @ rows)[1][:, ::-1]

    def result(self, layout: check.Layout) -> StochasticResult:
        scores: dict[tuple[int, int], tuple[float, ...]] = {}

        def filter_tile(tile: Tile) -> np.ndarray:
            out, variance, draws = self._converge(tile)
            share = out[0].size / self.planes[0].size
            scores[tile.top, tile.left] = variance * share, draws * share
            return out

        # Tiles grow with the halo, as far as memory allows, so that it stays a fixed share of the work.
        size = min(max(256, 10 * self.blur.halo), int(math.sqrt(_TILE_BYTES / (16 * self.width + 32))))
        out = fill_by_tiles(filter_tile, self.planes.shape, size)
        variance, draws = np.sum([scores[key] for key in sorted(scores)], axis=0)
        blurs = 2 if self.guide is None else 2 * len(self.planes) + 2
        return StochasticResult(layout.restore(out), math.sqrt(variance), float(draws), float(blurs * draws))

    def _converge(self, tile: Tile) -> tuple[np.ndarray, float, int]:
        shape = self.planes.shape[1:]
        core = tile.grown(self.rim).clipped(shape)
        outer = core.grown(self.blur.halo).clipped(shape)
        crop = padded_crop(self.source, outer.grown(self.side // 2), 3)
        pixels = np.ascontiguousarray(np.moveaxis(crop - crop.mean((1, 2), keepdims=True), 0, -1))
        features = np.arange(pixels.size).reshape(pixels.shape)[: self.side, : self.side].ravel()
        corner = core.top - outer.top, core.left - outer.left
        values = self.planes[(..., *outer.slices)]
        masses = [np.ones(outer.shape, np.float32)]
        if self.guide is not None:
            masses += [np.ascontiguousarray(plane) for plane in values]
        gains = np.zeros((LANES, self.width if self.guide is None else 0), np.float32)
        numerators = np.zeros((2, core.shape[0], -(-core.shape[1] // 4) * 4, gains.shape[1]), np.float32)
        sums = np.zeros((2, len(masses), *core.shape), np.float32)
        own = values[(..., *core.within(outer))]

        def estimate(halves: slice, draws: int) -> np.ndarray:
            total = sums[halves].sum(0)
            # The true denominator is at least the pixel's own weight; one within its sampling error of 0 is noise.
            inverse = 1 / np.maximum(total[0], max(draws * self.blur.centre_weight, 0.2 * math.sqrt(draws)))
            if self.guide is not None:
                change = (total[1:] - own * total[0]) * inverse
            else:
                change = self._spread(numerators[halves], inverse)
            low, high = values.min((1, 2), keepdims=True), values.max((1, 2), keepdims=True)
            return np.clip(own + change, low, high)[(..., *tile.within(core))]

        done, goal = 0, 1 if self.tolerance else self.rounds
        while True:
            for batches in self.normals[done:goal]:
                for half, normals in enumerate(batches):
                    turns = np.ascontiguousarray(normals.T / (2 * math.pi * self.sigma_color), np.float32)
                    if self.guide is None:
                        gains[:, : self.outputs.stop - self.outputs.start] = normals[:, self.outputs] * self.sigma_color
                    for mass, total in zip(masses, sums[half], strict=True):
                        grid = blurred_waves(pixels, features, turns, mass, self.blur.step, self.blur.taps)
                        accumulate(
                            pixels, features, turns, grid, self.blur.step, corner, gains, numerators[half], total
                        )
            done = goal
            gap = estimate(slice(0, 1), done * LANES) - estimate(slice(1, 2), done * LANES)
            variance = float(np.mean(gap * gap)) / 4
            if variance <= self.tolerance**2 or done == self.rounds:
                return estimate(slice(0, 2), done * _ROUND), variance, done * _ROUND
            # Variance falls as 1 / draws at worst (Corollary 1), and faster with Sobol draws: look again sooner.
            goal = min(math.ceil(done * min((variance / self.tolerance**2) ** 0.8, 4)), self.rounds)

    def _spread(self, numerators: np.ndarray, inverse: np.ndarray) -> np.ndarray:
        """Return each pixel's correction: its own, or the mean of those from the patches that cover it (eq. 3.30)."""
        (height, width), channels, side = inverse.shape, len(self.planes), 2 * self.rim + 1
        change = np.zeros((channels, height + side - 1, width + side - 1), np.float32)
        count = np.zeros(change.shape[1:], np.float32)
        for index, (dy, dx) in enumerate(np.ndindex(side, side)):
            count[dy : dy + height, dx : dx + width] += 1
            for c in range(channels):
                for half in numerators:
                    change[c, dy : dy + height, dx : dx + width] += half[:, :width, index * channels + c] * inverse
        return (change / count)[:, self.rim : self.rim + height, self.rim : self.rim + width]
