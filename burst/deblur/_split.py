"""Gives a deconvolved image a sample of its noise, so that the denoiser can follow the deconvolution."""

from __future__ import annotations

from dataclasses import replace

import cv2
import numpy as np

from burst._shared.opponent import mixed
from burst._shared.parallel import Tile, parallel_map, tiles
from burst._shared.separable import halved
from burst.deblur._solve import Deconvolution
from burst.merge import CELL, SplitMerge, patch_tiles, spread_out
from burst.noise import fit_vst
from burst.sensor import LinearImage

_AREA_PX, _MOST_AREAS, _PATCHES_PER_AREA = 320, 8, 16
_LEAST_SEEN = 0.8


def split_solution(job: Deconvolution, image: LinearImage) -> SplitMerge:
    """Return `image`, the job's solution, with half the difference of its even and its odd frames' own solutions.

    Those are solved in a few areas only, which is enough to learn from. The result reuses the memory of `image`.
    """
    frame, count, planes = job.sources[0].frame, len(job.sources), image.radiance
    vst = fit_vst(job.noise, np.array(frame.pixels.neutral), frame.density, job.level, count)

    def stabilised(radiance: np.ndarray) -> np.ndarray:
        balanced = radiance / vst.neutral.astype(np.float32)[:, None, None] + np.float32(vst.offset)
        return mixed(vst.opponent, np.sqrt(np.maximum(balanced, 0)))

    def half_difference(area: Tile) -> np.ndarray:
        half = replace(job, strength=job.strength * 0.5**0.5)  # half the frames pull half as hard against the prior
        first, second = (stabilised(half.solved(area, slice(start, None, 2))) for start in (0, 1))
        return (first - second) / 2

    cells = -(-frame.shape[0] // CELL), -(-frame.shape[1] // CELL)
    small = np.stack([cv2.resize(plane, cells[::-1], interpolation=cv2.INTER_AREA) for plane in planes])
    variance = np.stack([job.noise.variance(small[at], at) / float(count * frame.density[at]) for at in range(3)])
    areas = spread_out(_seen_by_odd_frames(job), _MOST_AREAS)
    patches, split_valid = {}, np.zeros(cells, bool)
    binned = np.zeros((3, frame.shape[0] // 2, frame.shape[1] // 2), np.float32)
    for area, difference in zip(areas, job.mapped(half_difference, areas), strict=True):
        for patch in patch_tiles(area.shape, _PATCHES_PER_AREA):
            patches[patch.inside(Tile(-area.top, -area.left, 0, 0))] = difference[:, *patch.slices]
        binned[:, area.top // 2 : area.bottom // 2, area.left // 2 : area.right // 2] = halved(difference)
        split_valid[area.top // CELL : area.bottom // CELL, area.left // CELL : area.right // CELL] = True
    parallel_map(lambda tile: np.copyto(part := planes[:, *tile.slices], stabilised(part)), tiles(frame.shape, 512))
    return SplitMerge(
        frame_count=np.full(cells, count, np.float32),
        noise=job.noise,
        image=planes,
        half_difference=patches,
        half_difference_binned=binned,
        variance=vst.variance(small, variance),
        split_valid=split_valid & (small.max(0) < 0.95 * image.clip_level),
        vst=vst,
        template=replace(image, radiance=np.empty((3, 0, 0), np.float32)),
        high_snr=False,
    )


def _seen_by_odd_frames(job: Deconvolution) -> list[Tile]:
    """Return the areas that the odd frames cover about as well as any. The even frames hold the reference."""
    shape = job.sources[0].frame.shape
    areas, odd = tiles(shape, _AREA_PX, 16), job.sources[1::2]

    def seen(area: Tile) -> float:
        found = (source.to_reference.origin_of(area).clipped(shape) for source in odd)
        return min(max(np.maximum(each.shape, 0).prod() for each in found) / np.prod(area.shape), 1)

    shares = [seen(area) for area in areas]
    return [area for area, share in zip(areas, shares, strict=True) if share >= _LEAST_SEEN * max(shares)]
