"""The self-check: holds a merged tile against what the reference frame recorded, and falls back to that frame alone.

Whatever went wrong before, in registration, weighing or interpolation, shows here as a residual that noise cannot
explain. The share that the reference alone then gets is the one that minimises the expected squared error.
"""

from __future__ import annotations

import cv2
import numpy as np

from burst._shared import simd
from burst._shared.jit import inline, precompiled
from burst._shared.parallel import Tile
from burst._shared.separable import empty, halved
from burst.merge._blocks import colour_masks
from burst.merge._highlights import Estimate, Planes
from burst.merge._plan import MergePlan
from burst.merge._split_merge import CELL
from burst.merge._tile import HALO, grid_of

_SIZES_PX = np.array([1, 2, 4], np.float32)[:, None, None]
_BY_CHANCE = np.array([1.35, 1.8, 2.8], np.float32)[:, None, None]
"""The mean square, over the window, that noise alone seldom passes in means of each size."""
_KEPT_NOISE = 0.5  # the share of a frame's noise that the denoiser leaves where there is detail
_LEAST_SHARE = 0.05
_UNSEEN = 3.0  # the merge leans towards the reference's samples, so a ghost is this much stronger again between them
_OWN_ERROR = 0.35  # of what one mosaic errs between its samples, the share that the network leaves
_SPOILS = 8.0  # one over the failed share at which the half-difference is given up for drawn noise
_ALONE = 1.6, 1.15  # between these frame counts, the estimator that suits one frame takes over
_BLOCK_COST = 1200  # of starting on a block, in cells
_evens, _odds = (simd.shuffle(*range(first, 16, 2)) for first in (0, 1))
_even_pairs, _odd_pairs = (simd.shuffle(*range(first, 8, 2)) for first in (0, 1))


def checked(plan: MergePlan, tile: Tile, planes: Planes, estimate: Estimate, fallback: np.ndarray) -> Planes:
    """Return a tile's merge, blended where it fails with what `estimate` makes of the reference alone.

    `fallback` spans the frame, one value per CELL, and receives the share that failed.
    """
    if plan.alone is None:
        return planes
    grid, scale = grid_of(plan, tile), plan.scale
    area = Tile(tile.top, tile.left, tile.bottom + -tile.bottom % CELL, tile.right + -tile.right % CELL).grown(HALO)
    cells = _cells(area, grid)
    energies = _residual_energies(plan, grid, planes)[:, *cells]
    excess = np.maximum(_windowed(energies) - _BY_CHANCE, 0)
    counts = planes[3][0, 2 * scale :: CELL * scale, 2 * scale :: CELL * scale][cells]
    counts = counts / np.float32(plan.sources[plan.kept_reference].full_weight)
    lone = np.clip((_ALONE[0] - counts) / (_ALONE[0] - _ALONE[1]), 0, 1)
    needed = np.maximum((excess / (excess + _KEPT_NOISE)).max(0), lone) > _LEAST_SHARE
    if not (blocks := _blocks(tile, area, needed)):
        return planes

    # Every block is worked out before any is written, since their halos overlap.
    smooth, change, sample, frames = (_whole(each, planes[0].shape[1:]) for each in planes)
    planes, parts = (smooth, change, sample, frames), []
    for block in blocks:
        reach = block.grown(HALO).scaled(scale)
        own_grid, own_cells = grid_of(plan, block).scaled(scale), _cells(block.grown(HALO), area)
        ours = [each[:, *reach.within(grid.scaled(scale))] for each in planes]
        alone = [_whole(each, own_grid.shape)[:, *reach.within(own_grid)] for each in estimate(plan.alone, block)]
        failed = _failed(plan, ours, alone, energies[0][own_cells], excess[:, *own_cells])
        fallback[_cells(block.clipped(plan.shape), Tile(0, 0, 0, 0))] = failed[_cells(block, block.grown(HALO))]
        parts.append((block.scaled(scale), reach, _blended(ours, alone, failed, lone[own_cells])))
    for block, reach, blended in parts:
        for target, source in zip(planes, blended, strict=True):
            target[:, *block.within(grid.scaled(scale))] = source[:, *block.within(reach)]
    return planes


def _failed(
    plan: MergePlan, ours: list[np.ndarray], alone: list[np.ndarray], energy: np.ndarray, excess: np.ndarray
) -> np.ndarray:
    """Return, per CELL, the share that the reference alone should have."""
    if plan.sources[0].frame.is_mosaic:  # one mosaic errs too, in the colours that it did not sample
        apart, broad, seen = _windowed(np.stack([*_distances(plan, ours, alone), energy]))
        uncertainty = _OWN_ERROR * np.maximum(apart - seen - _UNSEEN * excess[0] - _KEPT_NOISE, 0)
        failed = (excess / (excess + _KEPT_NOISE + uncertainty * _SIZES_PX)).max(0)
        # A ghost can hide between the reference's samples; but a demosaic keeps the mean light, and a ghost does not.
        broad = np.maximum(broad - _BY_CHANCE[-1], 0)
        failed = np.maximum(failed, broad / (broad + _KEPT_NOISE + apart))
    else:
        failed = (excess / (excess + _KEPT_NOISE)).max(0)
    return np.maximum(failed - _LEAST_SHARE, 0) / (1 - _LEAST_SHARE)


def _blended(ours: list[np.ndarray], alone: list[np.ndarray], failed: np.ndarray, lone: np.ndarray) -> Planes:
    cells = np.maximum(failed, lone), np.minimum(_SPOILS * cv2.blur(failed, (3, 3)), 1)
    share, spoilt = (cv2.resize(each, ours[0].shape[:0:-1]) for each in cells)
    smooth, change = (first + share * (second - first) for first, second in zip(ours[:2], alone, strict=False))
    # The reference is in both, so their noises are correlated; the samples of it are not.
    own, theirs = (
        share * (share + 2 * (1 - share) / np.maximum(ours[3], 1)),
        (1 - share) ** 2 / np.maximum(ours[3], 1e-3),
    )
    # Near a failure the halves differ by more than noise, and would teach the denoiser that edges are noise too.
    sample = (1 - share) * np.sqrt(1 - spoilt) * ours[2] + np.sqrt(own + spoilt * np.minimum(theirs, 1)) * alone[2]
    return smooth, change, sample, 1 / (theirs + own)


def _whole(planes: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return planes at full size. Those that are zero everywhere come as one pixel."""
    return planes if planes.shape[1:] == shape else np.zeros((len(planes), *shape), np.float32)


def _blocks(tile: Tile, area: Tile, needed: np.ndarray) -> list[Tile]:
    """Cover the cells of `area` that are `needed` with few, tight blocks. Mostly they are a sliver along one edge."""
    inner = area.grown(-HALO)
    near = cv2.dilate(needed.view(np.uint8), np.ones((3, 3), np.uint8))[_cells(inner, area)]

    def covered(top: int, left: int, mask: np.ndarray) -> list[Tile]:
        x, y, width, height = cv2.boundingRect(mask)
        if not width:
            return []
        whole, mask = Tile(top + y, left + x, top + y + height, left + x + width), mask[y : y + height, x : x + width]
        if _cost(whole) < 3 * _BLOCK_COST:
            return [whole]
        down, across = (height // 2, 0) if height > width else (0, width // 2)
        first = covered(whole.top, whole.left, mask[: down or None, : across or None])
        split = first + covered(whole.top + down, whole.left + across, mask[down:, across:])
        return split if sum(map(_cost, split)) < _cost(whole) else [whole]

    return [each.scaled(CELL).inside(Tile(-tile.top, -tile.left, 0, 0)) for each in covered(0, 0, near)]


def _cost(cells: Tile) -> int:
    return _BLOCK_COST + (cells.shape[0] + 8) * (cells.shape[1] + 14)  # with its halo and margin


def _cells(area: Tile, within: Tile) -> tuple[slice, ...]:
    return tuple(slice(each.start // CELL, -(-each.stop // CELL)) for each in area.within(within))


def _windowed(maps: np.ndarray) -> np.ndarray:
    return np.stack([cv2.GaussianBlur(each, (5, 5), 1.0) for each in maps])


def _on_frame(plan: MergePlan, planes: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(planes if plan.scale == 1 else halved(planes))


def _precision(plan: MergePlan, smooth: np.ndarray) -> np.ndarray:
    """Return one over a frame's variance at the light of these three colours."""
    # A camera's colour matrix spreads the brightest channel's noise over the others.
    level = smooth if plan.sources[0].frame.is_mosaic else np.maximum(smooth, 0.5 * smooth.max(0))
    return 1 / np.stack([plan.noise.variance(level[colour], colour) for colour in range(3)])


def _residual_energies(plan: MergePlan, grid: Tile, planes: Planes) -> np.ndarray:
    """Return (3, h, w) per CELL: the mean square of the reference's residual in means of each size, over noise's."""
    frame = plan.sources[plan.kept_reference].frame
    samples, smooth = frame.radiance(grid), _on_frame(plan, planes[0])
    change = _on_frame(plan, planes[1]) if planes[1].shape == planes[0].shape else np.zeros_like(smooth)
    energies = np.zeros((3, grid.shape[0] // CELL, grid.shape[1] // CELL), np.float32)
    if cfa := frame.pixels.cfa:
        masks, whitened = np.ascontiguousarray(colour_masks(cfa)[:, 0].swapaxes(0, 1)), empty(samples.shape)
        terms = np.array([plan.noise.shot[1], plan.noise.variance(0.0)], np.float32)
        _whiten_mosaic(samples, smooth, change, masks, terms, whitened)
    else:
        whitened = (samples - smooth - change) * np.sqrt(_precision(plan, smooth))
    _add_energies(whitened, energies)
    gains = np.array([len(whitened) * plan.noise.binned_gain(size_px) for size_px in (1, 2, 4)], np.float32)
    return energies / gains[:, None, None] / np.float32(plan.noise.texture_gain)


def _distances(plan: MergePlan, first: list[np.ndarray], second: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Return, per CELL and over a frame's noise, the mean square of two estimates' difference and that of its mean."""
    difference = _on_frame(plan, first[0] + first[1] - second[0] - second[1])
    difference *= np.sqrt(_precision(plan, _on_frame(plan, (first[0] + second[0]) / 2)))
    means = np.tensordot(plan.sources[0].frame.density.astype(np.float32), halved(halved(difference)), 1)
    return halved(halved(difference * difference)).mean(0), (CELL * means) ** 2


@precompiled
def _whiten_mosaic(
    samples: np.ndarray, smooth: np.ndarray, change: np.ndarray, masks: np.ndarray, terms: np.ndarray, out: np.ndarray
) -> None:
    _, height, width = out.shape
    for y in range(height):
        for at in range(y * width, (y + 1) * width, 16):
            level = added = simd.fill16(0)
            for colour in range(3):
                sampled = simd.load16(masks, 32 * colour + y % 2 * 16)
                level += simd.load16(smooth, colour * out.size + at) * sampled
                added += simd.load16(change, colour * out.size + at) * sampled
            sigma = simd.sqrt(simd.maximum(level, 0) * terms[0] + terms[1])
            simd.store(out, at, (simd.load16(samples, at) - level - added) / sigma)


@inline
def _paired(values: np.ndarray) -> np.ndarray:
    return _evens(values, values) + _odds(values, values)


@precompiled
def _add_energies(whitened: np.ndarray, out: np.ndarray) -> None:
    """Add each plane's mean squares per 4×4 pixels: of the pixels, of their sums by 2×2, and of their whole sum."""
    planes, height, width = whitened.shape
    for row in range(planes * height // 4):
        for x in range(0, width, 16):
            at, to = 4 * row * width + x, row % (height // 4) * (width // 4) + x // 4
            a, b = simd.load16(whitened, at), simd.load16(whitened, at + width)
            c, d = simd.load16(whitened, at + 2 * width), simd.load16(whitened, at + 3 * width)
            pairs, upper, lower = _paired(a * a + b * b + c * c + d * d), _paired(a + b), _paired(c + d)
            for size, values in enumerate((pairs, upper * upper + lower * lower, upper + lower)):
                cell = _even_pairs(values, values) + _odd_pairs(values, values)
                cell = cell * cell if size == 2 else cell
                place = size * (out.size // 3) + to
                simd.store(out, place, simd.load4(out, place) + cell * np.float32(1 / 16))
