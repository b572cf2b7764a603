"""Fuses the frames, tile by tile: into one image, or into one and a sample of its noise for the denoiser."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from burst._shared.parallel import Tile, parallel_map, tiles, use_threads
from burst._shared.separable import halved
from burst.merge._groups import with_more_noise
from burst.merge._highlights import Planes, with_highlights
from burst.merge._plan import MergePlan
from burst.merge._split_merge import CELL, SplitMerge
from burst.merge._tile import (
    at_scale,
    estimate_tile,
    grid_of,
    operator_for,
    solve_tile,
    spline_values,
)
from burst.noise import NoiseModel
from burst.sensor import LinearImage


@use_threads()
def fuse(plan: MergePlan, *, out: np.ndarray | None = None) -> LinearImage:
    """Merge the frames into the kernel regression's own estimate, with no denoising after it.

    `out`, float32 (3, H, W) at the plan's scale, receives the radiance if it is given.
    """
    merged = plan.template.blank(plan.scale, out)

    def fill(tile: Tile) -> None:
        image = with_highlights(plan, tile, _regression)[0]
        target = tile.scaled(plan.scale)
        merged.radiance[:, *target.slices] = image[:, *target.within(grid_of(plan, tile).scaled(plan.scale))]

    parallel_map(fill, _tiles(plan))
    return merged


@use_threads()
def fuse_split(plan: MergePlan, *, out: np.ndarray | None = None) -> SplitMerge:
    """Merge the frames without bias, and keep half the difference of two half-bursts as a sample of the noise.

    The result is noisier than that of `fuse`, and is what `restore.denoise` takes. `out` is as for `fuse`.
    """
    merged = SplitMerge.blank(plan, plan.template.blank(plan.scale, out).radiance)
    parallel_map(lambda tile: _fill(plan, merged, tile), _tiles(plan))
    return merged


def _tiles(plan: MergePlan) -> list[Tile]:
    """Large ones waste less on halos; but every frame's samples are held, and iterating wants the cache."""
    light = not plan.cg_iterations and len(plan.sources) <= 16
    return tiles(plan.shape, 160 if plan.supersampling > 1 else 512 if light else 368, 16)


def _regression(plan: MergePlan, tile: Tile) -> Planes:
    operator, nothing = operator_for(plan, tile), np.zeros((1, 1, 1), np.float32)
    if plan.supersampling == 1 and not plan.sources[0].frame.is_mosaic:  # every colour is sampled everywhere
        estimate, half_sum, _, frames = estimate_tile(plan, tile, operator)
        return estimate + half_sum, nothing, nothing, frames
    iterated = plan if plan.demosaics else replace(plan, cg_iterations=max(plan.cg_iterations, (4,), key=sum))
    frames, image = solve_tile(iterated, tile, operator)
    return at_scale(plan, spline_values(plan, image)), nothing, nothing, at_scale(plan, frames[None])


def _unbiased(plan: MergePlan, tile: Tile) -> Planes:
    operator = operator_for(plan, tile)
    estimate, half_sum, half_difference, frames = estimate_tile(plan, tile, operator)
    if plan.draws_noise:
        rng = np.random.default_rng([tile.top, tile.left])
        again = estimate_tile(plan, tile, with_more_noise(operator, plan.noise, rng))
        half_difference = again[0] + again[1] - estimate - half_sum
    return estimate, half_sum, half_difference, frames


def _fill(plan: MergePlan, out: SplitMerge, tile: Tile) -> None:
    estimate, half_sum, half_difference, frames = with_highlights(plan, tile, _unbiased)
    output, grid = tile.scaled(plan.scale), grid_of(plan, tile).scaled(plan.scale)
    density = plan.sources[0].frame.density
    spread = NoiseModel(plan.noise.shot / density, plan.noise.read / density)
    target = output.inside(grid), out.image, (output.top, output.left)
    out.keep_noise(output, plan.vst.forward(estimate, half_sum, half_difference, frames, spread, *target))

    cells = Tile(output.top // CELL, output.left // CELL, -(-output.bottom // CELL), -(-output.right // CELL))
    small = np.concatenate([halved(halved(each, cells.scaled(CELL).inside(grid))) for each in (estimate, frames)])
    variance = np.stack([spread.variance(small[colour], colour) for colour in range(3)]) / small[3]
    out.variance[:, *cells.slices] = plan.vst.variance(small[:3], variance)
    out.frame_count[cells.slices] = count = small[3] / plan.heaviest
    out.split_valid[cells.slices] = (small[:3].max(0) < 0.95 * plan.template.clip_level) & (
        plan.draws_noise | (count > 3.2)
    )
