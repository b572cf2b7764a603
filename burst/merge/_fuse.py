"""Fuses the frames, tile by tile: into one image, or into one and a sample of its noise for the denoiser."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import cv2
import numpy as np

from burst._shared.finite import require_finite
from burst._shared.parallel import Tile, parallel_map, tiles, use_threads
from burst._shared.separable import filtered, halved
from burst.merge._check import checked
from burst.merge._count import effective_frames
from burst.merge._groups import drawn_noise, with_more_noise
from burst.merge._highlights import Estimate, Planes, with_highlights
from burst.merge._patches import spread_out
from burst.merge._plan import MergePlan
from burst.merge._split_merge import CELL, SplitMerge
from burst.merge._tile import estimate_tile, grid_of, operator_for, regress_tile
from burst.noise import clipping_biases, remove_clipping_bias
from burst.sensor import LinearImage

_LONE, _BOTH_HALVES = 1.3, 3.2  # in frames
_SAMPLED_PX = 4e6


@use_threads()
def fuse(plan: MergePlan, *, out: np.ndarray | None = None) -> LinearImage:
    """Merge the frames into the kernel regression's own estimate, with no denoising after it.

    `out`, float32 (3, H, W) at the plan's scale, receives the radiance if it is given.
    """
    merged, fallback = plan.template.blank(plan.scale, out), _no_fallback(plan)
    biases = clipping_biases(plan.template.source, plan.noise)

    def fill(tile: Tile) -> None:
        image, target = np.add(*_merged(plan, tile, _regression, fallback)[:2]), tile.scaled(plan.scale)
        merged.radiance[:, *target.slices] = image[:, *target.within(grid_of(plan, tile).scaled(plan.scale))]
        remove_clipping_bias(merged.radiance[:, *target.slices], biases)

    parallel_map(fill, _tiles(plan))
    merged, level = _with_figures(merged, plan, fallback), float(merged.radiance[1, ::8, ::8].mean())
    return replace(merged, noise_sigma=plan.noise.shown_sigma(level, merged.frames_merged or 1))


@use_threads()
def fuse_split(plan: MergePlan, *, out: np.ndarray | None = None) -> SplitMerge:
    """Merge the frames without bias, and keep half the difference of two half-bursts as a sample of the noise.

    The result is noisier than that of `fuse`, and is what `restore.denoise` takes. `out` is as for `fuse`.
    """
    parts, fallback = _tiles(plan), _no_fallback(plan)
    # Drawing noise costs a second merge, and a part of a large image is enough to learn from.
    is_sparse = plan.draws_noise and plan.template.source.cfa and plan.supersampling == 1
    sampled = spread_out(parts, int(_SAMPLED_PX / np.prod(parts[0].shape)) + 1) if is_sparse else parts
    areas = sampled if len(sampled) < len(parts) else None
    merged = SplitMerge.blank(plan, plan.template.blank(plan.scale, out).radiance, areas)
    parallel_map(lambda tile: _fill(plan, merged, tile, fallback, is_sampled=tile in sampled), parts)
    return replace(merged, template=_with_figures(merged.template, plan, fallback))


def _no_fallback(plan: MergePlan) -> np.ndarray:
    return np.zeros([-(-length // CELL) for length in plan.shape], np.float32)


def _with_figures(image: LinearImage, plan: MergePlan, fallback: np.ndarray) -> LinearImage:
    count = effective_frames(plan.sources, plan.kept_reference, fallback)
    return replace(image, frames_merged=count, fallback_share=float(fallback.mean()))


def _merged(plan: MergePlan, tile: Tile, estimate: Estimate, fallback: np.ndarray) -> Planes:
    """Return `estimate` of a tile, checked against the reference, and with a bracket's highlights."""

    def with_check(layer: MergePlan, tile: Tile) -> Planes:
        return checked(layer, tile, estimate(layer, tile), estimate, fallback)

    planes = with_highlights(plan, tile, with_check)
    for each in planes[:2]:
        require_finite(each, "the merge")
    return planes


def _as_recorded(plan: MergePlan, tile: Tile, *, noisy: bool) -> Planes:
    """Return one frame that has every colour everywhere, and so needs no estimator at all."""
    image = plan.sources[0].frame.radiance(grid_of(plan, tile))
    smooth, frames = filtered(image, cv2.getGaussianKernel(5, 1.0)), np.ones((1, *image.shape[1:]), np.float32)
    rng = np.random.default_rng([tile.top, tile.left])
    noise = drawn_noise(image, frames[0], plan.noise, rng) if noisy else np.zeros((3, 1, 1), np.float32)
    return smooth, image - smooth, noise, frames


def _tiles(plan: MergePlan) -> list[Tile]:
    """Choose the merge's tiles.

    Large ones waste less on halos, and their threads meet less often at the GIL; but every frame's samples are held.
    """
    count = len(plan.sources)
    return tiles(plan.shape, 160 if plan.supersampling > 1 else 608 if count <= 8 else 512 if count <= 16 else 368, 16)


def _is_one_picture(plan: MergePlan) -> bool:
    return len(plan.sources) == 1 and plan.scale == 1 and not plan.sources[0].frame.is_mosaic


def _regression(plan: MergePlan, tile: Tile) -> Planes:
    if _is_one_picture(plan):
        return _as_recorded(plan, tile, noisy=False)
    operator, nothing = operator_for(plan, tile), np.zeros((3, 1, 1), np.float32)
    if plan.supersampling == 1 and not plan.sources[0].frame.is_mosaic:  # every colour is sampled everywhere
        estimate, half_sum, _, frames = estimate_tile(plan, tile, operator)
        return estimate + half_sum, nothing, nothing, frames
    iterated = plan if plan.demosaics else replace(plan, cg_iterations=max(plan.cg_iterations, (4,), key=sum))
    image, frames = regress_tile(iterated, tile, operator)
    return image, nothing, nothing, frames


def _unbiased(plan: MergePlan, tile: Tile, *, is_sampled: bool) -> Planes:
    if _is_one_picture(plan):
        return _as_recorded(plan, tile, noisy=True)
    operator = operator_for(plan, tile)
    estimate, half_sum, half_difference, frames = estimate_tile(plan, tile, operator)
    if plan.draws_noise and is_sampled:
        rng = np.random.default_rng([tile.top, tile.left])
        if plan.supersampling == 1 and not plan.sources[0].frame.is_mosaic:  # a mean leaves the noise its spectrum
            half_difference = drawn_noise(estimate, frames[0], plan.noise, rng)
        else:
            again = estimate_tile(plan, tile, with_more_noise(operator, plan.noise, rng))
            half_difference = again[0] + again[1] - estimate - half_sum
    if plan.noise.frame_correlation:
        half_difference *= np.float32(plan.noise_over_sample)
    return estimate, half_sum, half_difference, frames


def _fill(plan: MergePlan, out: SplitMerge, tile: Tile, fallback: np.ndarray, *, is_sampled: bool) -> None:
    estimate, half_sum, half_difference, frames = _merged(
        plan, tile, partial(_unbiased, is_sampled=is_sampled), fallback
    )
    output, grid = tile.scaled(plan.scale), grid_of(plan, tile).scaled(plan.scale)
    if not plan.sources[0].frame.is_mosaic:  # its noise has been through a curve already
        estimate, half_sum = estimate + half_sum, np.zeros_like(half_sum)
    density = plan.sources[0].frame.density
    spread = replace(plan.noise, shot=plan.noise.shot / density, read=plan.noise.read / density)
    target = output.inside(grid), out.image, (output.top, output.left)
    out.keep_noise(output, plan.vst.forward(estimate, half_sum, half_difference, frames, spread, *target))

    cells = Tile(output.top // CELL, output.left // CELL, -(-output.bottom // CELL), -(-output.right // CELL))
    small = np.concatenate([halved(halved(each, cells.scaled(CELL).inside(grid))) for each in (estimate, frames)])
    variance = np.stack([spread.variance(small[colour], colour) for colour in range(3)]) / small[3]
    out.variance[:, *cells.slices] = plan.vst.variance(small[:3], variance)
    out.frame_count[cells.slices] = count = small[3] / plan.heaviest
    # Where the reference stands alone, the self-check has drawn its noise.
    is_drawn = plan.draws_noise | (small[3] < _LONE * plan.sources[plan.kept_reference].full_weight)
    is_unclipped = small[:3].max(0) < 0.95 * plan.template.clip_level
    out.split_valid[cells.slices] = is_sampled & is_unclipped & (is_drawn | (count > _BOTH_HALVES))
