"""Joins a bracket's layers, pixel by pixel: where one clips, the next takes over."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from burst._shared.parallel import Tile
from burst.merge._plan import MergePlan
from burst.merge._tile import grid_of
from burst.sensor import halved, thumbnails

Planes = tuple[np.ndarray, ...]
"""A tile's estimate, what is to be added to it, a sample of its noise, each (3, h, w); and its frame count."""
Estimate = Callable[[MergePlan, Tile], Planes]

# Ramps, in shares of a layer's white. Noise and ringing leave a clipped value a little under it.
_HANDOVER = 0.8, 0.93
_EARLY = 0.6, 0.85  # to a layer that has the reference
_CLIPPED = 0.9, 0.97  # for a guess, which must not replace a measurement
_SUPPORT = 0.05, 0.4  # in frames
_STEEP = 2.5, 5.0  # the ratio of the most to the least light within two pixels
_DEEP = 1.5, 3.0  # times the white below
_LEAST_SHARE = 0.95  # clipping only ever takes light away, so no layer may be much darker than the one below
_COLOUR_SIGMA_PX = 1.2
_FILL_FACTOR = 8
_FILL_REACHES = (0.004, 0.012, 0.036)  # as shares of the longer side


@dataclass(frozen=True, eq=False)
class HighlightLayer:
    """The merge of the frames that still measure where the layer below is clipped."""

    plan: MergePlan
    floor: float
    """The white of the layer below."""
    unit: float
    """The precision, where the reference's is 1, that a weight of 1 in `plan` stands for."""

    @property
    def has_reference(self) -> bool:
        """Whether the reference frame measures in this layer."""
        return self.plan.sources[self.plan.kept_reference].frame.ceiling < np.inf

    @cached_property
    def lightest(self) -> float:
        """The weight of the frame that counts least, among those that measure in this layer."""
        return min(each.precision for each in self.plan.sources if each.frame.ceiling < np.inf)

    @cached_property
    def surroundings(self) -> np.ndarray:
        """(h, w, 3), binned: the highlights that this layer shows, spread a little past where it shows them."""
        source = max(self.plan.sources, key=lambda each: each.precision)
        colour = thumbnails(source.frame, _FILL_FACTOR // 2)[1]
        weight = np.ones(colour.shape[:2], np.float32) * (colour.max(-1) > _HANDOVER[0] * self.floor)
        if source.weight is not None:
            weight *= cv2.resize(source.weight, weight.shape[::-1], interpolation=cv2.INTER_AREA) > 64
        sums, inside = source.from_reference.warp(np.dstack([colour * weight[..., None], weight]), _FILL_FACTOR)
        sums *= inside[..., None]
        spread, small = np.zeros_like(colour), halved(sums)
        for reach in reversed(_FILL_REACHES):
            near = cv2.resize(cv2.GaussianBlur(small, (0, 0), max(reach * max(small.shape), 0.6)), weight.shape[::-1])
            spread = (near[..., :3] + 0.02 * spread) / (near[..., 3:] + 0.02)
        return spread


def with_highlights(plan: MergePlan, tile: Tile, estimate: Estimate) -> Planes:
    """Return `estimate` of a tile, with its clipped pixels taken from the plan's higher layers, if it has any."""
    planes, grid = estimate(plan, tile), grid_of(plan, tile).scaled(plan.scale)
    for layer in plan.highlights:
        below = planes[0] + planes[1]
        level = below / np.float32(layer.floor)
        clipped = _ramp(level, *(_EARLY if layer.has_reference else _HANDOVER))
        if not clipped[:, *tile.grown(4).scaled(plan.scale).within(grid)].any():
            break
        smooth, change, noise, frames = estimate(layer.plan, tile)
        above, share = _handed_over(layer, smooth + change, below, clipped)
        support, lower = _ramp(frames / np.float32(layer.lightest), *_SUPPORT), planes[0]
        if (clipped * (1 - support)).any():
            lower = lower + _ramp(level, *_CLIPPED) * np.maximum(_guessed(layer, below, grid) - below, 0)
        share = share * support
        planes = (
            _mixed(lower, above - change, share),
            _mixed(planes[1], change, share),
            _mixed(planes[2], noise, share),
            _mixed(planes[3], frames * np.float32(layer.unit), share.max(0)),
        )
    return planes


def _handed_over(
    layer: HighlightLayer, above: np.ndarray, below: np.ndarray, clipped: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the higher layer's light, and the share that it is to have of each colour."""
    plan, any_clipped = layer.plan, clipped.max(0, keepdims=True)
    window = np.ones((4 * plan.scale + 1,) * 2, np.uint8)
    if layer.has_reference:  # then it is never the worse choice, and clipping spoils the pixels around it too
        return above, cv2.blur(cv2.dilate(any_clipped[0], window), (3, 3))[None]
    # A colour that did not clip stays with the many frames below, except where the clipping has spoilt it.
    if plan.sources[0].frame.is_mosaic:  # on a lamp's very edge, where a mosaic cannot tell the colour
        light = np.maximum(above.sum(0), 1e-6)
        spoilt = _ramp(cv2.dilate(light, window) / np.maximum(cv2.erode(light, window), layer.floor / 2), *_STEEP)
        floored = np.maximum(above, below * np.float32(_LEAST_SHARE))
        above = _mixed(above, _with_smooth_colour(floored, _COLOUR_SIGMA_PX * plan.scale), spoilt)
    else:  # deep in a highlight, which a camera bleaches
        spoilt = _ramp(above.max(0) / np.float32(layer.floor), *_DEEP)
    return np.where(clipped > 0, np.maximum(above, below * np.float32(_LEAST_SHARE)), above), np.maximum(
        clipped, any_clipped * spoilt
    )


def _mixed(first: np.ndarray, second: np.ndarray, share: np.ndarray) -> np.ndarray:
    return first + share * (second - first)


def _ramp(values: np.ndarray, start: float, end: float) -> np.ndarray:
    return np.clip((values - np.float32(start)) * np.float32(1 / (end - start)), 0, 1)


def _with_smooth_colour(image: np.ndarray, sigma_px: float) -> np.ndarray:
    """Give each pixel the hue of the light around it. A few mosaics cannot tell the colour on a lamp's very edge."""
    image = np.maximum(image, np.float32(1e-6))
    around = np.stack([cv2.GaussianBlur(plane, (0, 0), sigma_px) for plane in image])
    return around * (image.sum(0) / around.sum(0))


def _guessed(layer: HighlightLayer, below: np.ndarray, grid: Tile) -> np.ndarray:
    """Return the light to give a clipped colour where no shorter frame reaches or agrees.

    It is that of the highlights nearby, so that the frames' edge leaves no step; and at least what keeps white white.
    """
    step = 1 / (_FILL_FACTOR * layer.plan.scale)
    to_cells = np.array([[step, 0, (grid.left + 0.5) * step - 0.5], [0, step, (grid.top + 0.5) * step - 0.5]])
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    nearby = cv2.warpAffine(layer.surroundings, to_cells, grid.shape[::-1], None, flags, cv2.BORDER_REPLICATE)
    neutral = layer.plan.vst.neutral.astype(np.float32)[:, None, None]
    balanced = below / neutral
    white = balanced.max(0) * neutral
    # Green clips first, so it lay between the others, unless they clip too.
    white[1] = 0.5 * (balanced[0] + balanced[2]) * neutral[1]
    white[1] += _ramp(below[::2].min(0) / np.float32(layer.floor), *_HANDOVER) * (balanced.max(0) - white[1])
    return np.maximum(np.moveaxis(nearby, -1, 0), white)
