"""Solves one tile of a merge."""

from __future__ import annotations

from dataclasses import replace

import cv2
import numpy as np

from burst._shared.parallel import Tile
from burst._shared.separable import empty, filtered, halved
from burst.merge._demosaic import demosaiced
from burst.merge._groups import combine
from burst.merge._operator import TileOperator, tile_operator
from burst.merge._plan import MergePlan
from burst.merge._solve import Problem, count_frames, kernel_mean, refine
from burst.noise import NoiseModel

HALO, _MARGIN = 8, (8, 16)
_LIT_SNR = 4.0
VALUES_FROM_SPLINE = np.array([1, 4, 1], np.float32) / 6
_APERTURE_FROM_MEAN = np.array([1, 46, 1], np.float32) / 48  # a mean of two is slightly sharper than the spline
_SPLINE_FROM_VALUES = np.array([-0.026, 0.124, -0.464, 1.732, -0.464, 0.124, -0.026], np.float32)


def grid_of(plan: MergePlan, tile: Tile) -> Tile:
    """Return the grid for a tile: whole blocks of 16×4, with room for samples that land just outside the halo."""
    area, (rows, columns) = tile.grown(HALO), _MARGIN
    bottom, right = area.bottom + rows + -area.shape[0] % 4, area.right + columns + -area.shape[1] % 16
    return Tile(area.top - rows, area.left - columns, bottom, right)


def operator_for(plan: MergePlan, tile: Tile) -> TileOperator:
    return tile_operator(
        plan.sources, plan.kept_reference, tile.grown(HALO + 2), grid_of(plan, tile), plan.supersampling
    )


def curved(plan: MergePlan, operator: TileOperator) -> TileOperator:
    """Return the samples as the plan fits them."""
    return plan.curve.samples(operator) if plan.curve else operator


def solve_tile(plan: MergePlan, tile: Tile, operator: TileOperator) -> tuple[np.ndarray, np.ndarray]:
    """Return the effective number of frames, and the spline coefficients of the image that fits `curved` samples."""
    grid, frame, curve = grid_of(plan, tile).scaled(plan.supersampling), plan.sources[0].frame, plan.curve
    noise, neutral = (curve.noise(plan.noise), np.sqrt(plan.vst.neutral)) if curve else (plan.noise, plan.vst.neutral)
    first = replace(operator, supersampling=1) if plan.demosaics else operator
    (total, density), frames = first.mean(), empty(first.shape)
    count_frames(density, np.float32(len(frame.sites) / 4 / first.supersampling**2), frames)
    if first.supersampling > 1:
        frames = cv2.blur(frames, (4, 4))
    if plan.demosaics and (cfa := frame.pixels.cfa):
        image = filtered(_demosaiced(plan, total / (density + np.float32(1e-7)), cfa), _SPLINE_FROM_VALUES)
    else:
        image = kernel_mean(total, density, neutral, plan.supersampling, frame.is_mosaic)
    if first.supersampling < plan.supersampling:
        image, density, frames = _doubled(image), _doubled(density / 4), _doubled(frames[None])[0]
    if plan.cg_iterations:
        solved, area = np.zeros_like(frames), tile.grown(HALO).scaled(plan.supersampling).within(grid)
        solved[area] = frames[area]
        if curve and not plan.demosaics:  # lights in the dark, where fitting the rest would only follow its noise
            solved *= _near_light(image, frames, noise)
        problem = Problem(operator, density, solved, noise, neutral, not plan.demosaics, plan.scale)
        for iterations in plan.cg_iterations:
            image = refine(problem, image, iterations)
    return frames, image


def _near_light(image: np.ndarray, frames: np.ndarray, noise: NoiseModel) -> np.ndarray:
    """Return 1 within a few pixels of where a kernel mean stands clear of black, and 0 elsewhere."""
    is_lit = cv2.blur(image.max(0), (3, 3)) * np.sqrt(frames) > _LIT_SNR * np.sqrt(noise.variance(0.0))
    return cv2.dilate(is_lit.view(np.uint8), np.ones((7, 7), np.uint8))


def _demosaiced(plan: MergePlan, means: np.ndarray, cfa: tuple[int, ...]) -> np.ndarray:
    noise_in_root = float(plan.noise.shot[1]) / 4 / sum(source.precision for source in plan.sources)
    white = max(min(source.frame.gain, source.frame.ceiling) for source in plan.sources)
    image = demosaiced(_radiance(plan, means), cfa, plan.vst.neutral, 2 * plan.vst.offset, noise_in_root, white)
    return plan.curve.forward(image) if plan.curve else image


def regress_tile(plan: MergePlan, tile: Tile, operator: TileOperator) -> tuple[np.ndarray, np.ndarray]:
    """Return the regression's own estimate and the frame count, over the tile's grid at the output's scale."""
    frames, image = solve_tile(plan, tile, curved(plan, operator))
    return _radiance(plan, at_scale(plan, _spline_values(plan, image))), at_scale(plan, frames[None])


def estimate_tile(plan: MergePlan, tile: Tile, operator: TileOperator) -> tuple[np.ndarray, ...]:
    """Return the regression's estimate; what the two groups' residuals add to it, together and opposed; the frame
    count.

    Adding the residuals back undoes the prior's smoothing, and leaves noise that the groups' difference mirrors.
    All four cover the tile's grid, at the output's scale.
    """
    operator = curved(plan, operator)
    frames, image = solve_tile(plan, tile, operator)
    frame, (first, second) = plan.sources[0].frame, operator.residuals(plan.halves, image)
    density = (frame.density / plan.supersampling**2).astype(np.float32)
    combine(first, second, frames, density, np.float32(plan.heaviest), np.float32(plan.subpixel_coherence))
    if plan.supersampling == 1:
        first, second = filtered(first, _SPLINE_FROM_VALUES), filtered(second, _SPLINE_FROM_VALUES)
    image = _spline_values(plan, image)
    if plan.demosaics and plan.supersampling == 1:  # too noisy for the stabiliser to take its tangent at
        smooth = filtered(image, cv2.getGaussianKernel(5, 1.0))
        image, first = smooth, first + image - smooth
    # The finer grid is averaged under the curve, as it was when it predicted the samples.
    image, first, second, frames = (at_scale(plan, planes) for planes in (image, first, second, frames[None]))
    if curve := plan.curve:
        second *= curve.slope(image)
        image, first = curve.inverse(image), curve.inverse(image + first)
        first -= image
    return image, first, second, frames


def _radiance(plan: MergePlan, image: np.ndarray) -> np.ndarray:
    return plan.curve.inverse(image) if plan.curve else image


def _spline_values(plan: MergePlan, image: np.ndarray) -> np.ndarray:
    if plan.supersampling == 1:
        return filtered(image, VALUES_FROM_SPLINE)
    # On the finer grid the spline's own blur stands for the pixel's aperture, so coefficients are the image.
    return image if plan.scale == 2 else filtered(image, _APERTURE_FROM_MEAN)


def at_scale(plan: MergePlan, planes: np.ndarray) -> np.ndarray:
    return planes if plan.supersampling == plan.scale else halved(planes)


def _doubled(planes: np.ndarray) -> np.ndarray:
    out = empty((len(planes), 2 * planes.shape[1], 2 * planes.shape[2]))
    for plane, target in zip(planes, out, strict=True):
        cv2.resize(plane, target.shape[::-1], target)
    return out
