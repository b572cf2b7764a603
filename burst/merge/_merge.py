"""The merge, tile by tile: one image, and for the denoiser a sample of its noise from two disjoint groups of frames."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import cv2
import numpy as np

from burst._shared.parallel import Tile, parallel_map, tiles
from burst._shared.separable import aligned, filtered, halved
from burst.merge._agreement import Source
from burst.merge._cut import Cut, cut_frames
from burst.merge._demosaic import demosaiced
from burst.merge._groups import combine, split, trust_in_others, with_more_noise
from burst.merge._merged import CELL, Merged
from burst.merge._solve import Problem, count_frames, kernel_mean, refine
from burst.noise import NoiseModel, Stabiliser

_HALO, _MARGIN = 8, (8, 16)
_VALUES_FROM_SPLINE = np.array([1, 4, 1], np.float32) / 6
_SPLINE_FROM_VALUES = np.array([-0.026, 0.124, -0.464, 1.732, -0.464, 0.124, -0.026], np.float32)


@dataclass(frozen=True, eq=False)
class Merger:
    sources: Sequence[Source]
    reference: int
    noise: NoiseModel
    stabiliser: Stabiliser
    scale: int
    zoom: int
    """The grid that is solved on. At 2 with a scale of 1, aliased detail is resolved and then averaged down."""
    rounds: tuple[int, ...]
    """Conjugate-gradient steps after each steering of the prior."""
    demosaics: bool = False
    """Whether a mosaic's first estimate is sharp and directional, rather than a kernel mean.

    On the finer grid that halves the iterations, but only in a clean burst.
    """
    draws_noise: bool = False
    """Whether the noise sample is drawn from the model, since the groups' difference would not mirror it."""
    clean: bool = False
    """Whether the frames are mosaics with so little noise that resolution limits the result more."""

    @property
    def shape(self) -> tuple[int, int]:
        return self.sources[0].frame.shape

    @cached_property
    def sameness(self) -> float:
        """1 where every frame samples the same points of the scene, as on a tripod; 1 / frames for a shaking hand."""
        step_px, weights = max(self.shape) / 8, [source.precision for source in self.sources]
        x, y = np.stack([source.to_reference.sampled(0, 0, step_px, (8, 8)) for source in self.sources], 1) * np.pi
        return float(np.mean([abs(np.average(np.exp(1j * phase), 0, weights)) ** 2 for phase in (x, y, x + y)]))

    @property
    def clip_level(self) -> float:
        """The radiance at which even the shortest exposure clips."""
        gains = [source.frame.gain for source in self.sources]
        return max(gains) if max(gains) > 1.2 else min(1.0, float(np.mean(gains)))

    def held_out_error(self, tile: Tile) -> float:
        """How badly the other frames predict one frame's samples here."""
        cut, unseen = self._cut(tile), len(self.sources) - 1 if self.reference == 0 else 0
        image = self._solved(tile, replace(cut, places=[place for place in cut.places if place != unseen]))[1]
        inner = tile.scaled(self.zoom).within(self._grid(tile).scaled(self.zoom))
        errors = cut.residuals([[unseen]], image)[0, :, *inner]
        # Both grids' errors are compared after the same smoothing.
        errors = np.stack([cv2.resize(plane, tile.shape[::-1], interpolation=cv2.INTER_AREA) for plane in errors])
        return float(np.mean((filtered(errors, _VALUES_FROM_SPLINE) if self.zoom > 1 else errors) ** 2)) * self.zoom**4

    def radiance(self, out: np.ndarray) -> np.ndarray:
        """The regression's own estimate, in `out`: float32 (3, H, W) at the output's scale."""
        thorough = self if self.demosaics else replace(self, rounds=max(self.rounds, (4,), key=sum))

        def fill(tile: Tile) -> None:
            if self.zoom == 1 and not self.sources[0].frame.is_mosaic:  # every colour is sampled everywhere
                image = np.add(*self._estimate(tile, self._cut(tile))[:2])
            else:
                image = self._at_scale(self._values(thorough._solved(tile, self._cut(tile))[1]))
            place = tile.scaled(self.scale)
            out[:, *place.slices] = image[:, *place.within(self._grid(tile).scaled(self.scale))]

        parallel_map(fill, self._tiles())
        return out

    def merged(self, image: np.ndarray, squares: int) -> Merged:
        """Merge into `image`, as for `radiance`. The noise is kept whole in up to so many `squares`."""
        out = Merged.empty(image, squares, self.stabiliser)
        parallel_map(lambda tile: self._fill(out, tile), self._tiles())
        return out

    @cached_property
    def _groups(self) -> tuple[list[int], list[int]]:
        return split(self.sources, self.reference)

    @cached_property
    def _heaviest(self) -> float:
        return max(source.precision for source in self.sources)

    def _tiles(self) -> list[Tile]:
        """Large ones waste less on halos; but every frame's samples are held, and iterating wants the cache."""
        light = not self.rounds and len(self.sources) <= 16
        return tiles(self.shape, 160 if self.zoom > 1 else 512 if light else 368, 16)

    def _grid(self, tile: Tile) -> Tile:
        """What is worked on for a tile: whole blocks of 16×4, with room for samples that land just outside the halo."""
        area, (rows, columns) = tile.grown(_HALO), _MARGIN
        bottom, right = area.bottom + rows + -area.shape[0] % 4, area.right + columns + -area.shape[1] % 16
        return Tile(area.top - rows, area.left - columns, bottom, right)

    def _cut(self, tile: Tile) -> Cut:
        return cut_frames(self.sources, self.reference, tile.grown(_HALO + 2), self._grid(tile), self.zoom)

    def _solved(self, tile: Tile, cut: Cut) -> tuple[np.ndarray, np.ndarray]:
        """The effective number of frames, and the image's spline coefficients."""
        grid, frame = self._grid(tile).scaled(self.zoom), self.sources[0].frame
        first = replace(cut, zoom=1) if self.demosaics else cut
        (total, density), frames = first.mean(), aligned(first.shape)
        count_frames(density, np.float32(len(frame.sites) / 4 / first.zoom**2), frames)
        if first.zoom > 1:
            frames = cv2.blur(frames, (4, 4))
        if self.demosaics and (cfa := frame.pixels.cfa):
            noise_in_root = float(self.noise.shot[1]) / 4 / sum(source.precision for source in self.sources)
            means, space = total / (density + np.float32(1e-7)), self.stabiliser
            image = filtered(demosaiced(means, cfa, space.neutral, 2 * space.toe, noise_in_root), _SPLINE_FROM_VALUES)
        else:
            image = kernel_mean(total, density, self.stabiliser.neutral, self.zoom, frame.is_mosaic)
        if first.zoom < self.zoom:
            image, density, frames = _doubled(image), _doubled(density / 4), _doubled(frames[None])[0]
        if self.rounds:
            solved, area = np.zeros_like(frames), tile.grown(_HALO).scaled(self.zoom).within(grid)
            solved[area] = frames[area]
            problem = Problem(cut, density, solved, self.noise, self.stabiliser.neutral, not self.demosaics)
            for iterations in self.rounds:
                image = refine(problem, image, iterations)
        return frames, image

    def _estimate(self, tile: Tile, cut: Cut) -> tuple[np.ndarray, ...]:
        """The regression's estimate; what the two groups' residuals add to it, together and opposed; the frame count.

        Adding the residuals back undoes the prior's smoothing, and leaves noise that the groups' difference mirrors.
        All four cover the tile's grid, at the output's scale.
        """
        frames, image = self._solved(tile, cut)
        frame, reference = self.sources[0].frame, self.reference
        anchor = reference if self.zoom == 1 and not frame.is_mosaic and self.sources[reference].weight is None else -1
        first, second = cut.residuals([[i for i in group if i != anchor] for group in self._groups], image)
        if anchor >= 0:
            own = cut.residuals([[anchor]], image)[0]
            level = cv2.blur(image.max(0), (5, 5))  # a camera's colour matrix spreads the brightest channel's noise
            variance = np.stack([self.noise.variance(level, colour) for colour in range(3)])
            trust = trust_in_others(own, first + second, frames - 1, variance)
            first, second, frames = own + first * trust, second * trust, 1 + (frames - 1) * trust
        density = (frame.density / self.zoom**2).astype(np.float32)
        combine(first, second, frames, density, np.float32(self._heaviest), np.float32(self.sameness))
        if self.zoom == 1:
            first, second = filtered(first, _SPLINE_FROM_VALUES), filtered(second, _SPLINE_FROM_VALUES)
        image = self._values(image)
        if self.demosaics and self.zoom == 1:  # that estimate is too noisy for the stabiliser to take its tangent at
            smooth = filtered(image, cv2.getGaussianKernel(5, 1.0))
            image, first = smooth, first + image - smooth
        return tuple(map(self._at_scale, (image, first, second, frames[None])))

    def _fill(self, out: Merged, tile: Tile) -> None:
        cut = self._cut(tile)
        estimate, together, opposed, frames = self._estimate(tile, cut)
        if self.draws_noise:
            rng = np.random.default_rng([tile.top, tile.left])
            again = self._estimate(tile, with_more_noise(cut, self.noise, rng))
            opposed = again[0] + again[1] - estimate - together
        place, grid = tile.scaled(self.scale), self._grid(tile).scaled(self.scale)
        density = self.sources[0].frame.density
        spread = NoiseModel(self.noise.shot / density, self.noise.read / density)
        target = place.inside(grid), out.image, (place.top, place.left)
        out.keep_noise(place, self.stabiliser.forward(estimate, together, opposed, frames, spread, *target))

        cells = Tile(place.top // CELL, place.left // CELL, -(-place.bottom // CELL), -(-place.right // CELL))
        small = np.concatenate([halved(halved(each, cells.scaled(CELL).inside(grid))) for each in (estimate, frames)])
        variance = np.stack([spread.variance(small[colour], colour) for colour in range(3)]) / small[3]
        out.variance[:, *cells.slices] = self.stabiliser.variance(small[:3], variance)
        out.frames[cells.slices] = count = small[3] / self._heaviest
        out.balanced[cells.slices] = (small[:3].max(0) < 0.95 * self.clip_level) & (self.draws_noise | (count > 3.2))

    def _values(self, image: np.ndarray) -> np.ndarray:
        # On the finer grid the spline's own blur stands for the pixel's aperture, so coefficients are the image.
        return filtered(image, _VALUES_FROM_SPLINE) if self.zoom == 1 else image

    def _at_scale(self, planes: np.ndarray) -> np.ndarray:
        return planes if self.zoom == self.scale else halved(planes)


def _doubled(planes: np.ndarray) -> np.ndarray:
    out = aligned((len(planes), 2 * planes.shape[1], 2 * planes.shape[2]))
    for plane, target in zip(planes, out, strict=True):
        cv2.resize(plane, target.shape[::-1], target)
    return out
