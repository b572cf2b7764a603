"""Averages a burst of mosaics along their rows or columns, over strips that stay on the scene."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from burst._shared.parallel import Tile, parallel_map
from burst.motion import AlignedBurst
from burst.noise._model import NoiseModel

_STRIPS, _MOST_SAMPLES = 8, 512
_NEARLY_WHITE = 0.9


@dataclass(frozen=True, eq=False)
class LineMeans:
    """One frame's means. Arrays are (strips, lines) or (colours, strips, lines), and NaN where a line has no mean."""

    means: np.ndarray
    variances: np.ndarray
    places: np.ndarray
    """The line of this frame that shows each line of the reference."""


def line_means(aligned: AlignedBurst, noise: NoiseModel, chosen: Sequence[int], axis: int) -> list[LineMeans]:
    """Return the means along the rows (`axis` 0) or columns of the frames at these kept indices.

    A sample is weighed by the precision at its point of the scene, so shadows count most, and every frame averages
    the same thing.
    """
    factor = 2 * aligned.reference_frame.factor
    views, seen = zip(*(aligned.flows[at].warp(aligned.frames[at].colour, factor) for at in chosen), strict=True)
    light = np.mean(views, 0)
    is_usable = np.all(seen, 0) & (light.max(-1) < _NEARLY_WHITE)
    usable = cv2.erode(is_usable.view(np.uint8), np.ones((3, 3), np.uint8), borderValue=0).astype(np.float32)
    variance = cv2.GaussianBlur(noise.variance(light), (5, 5), 1.0)
    precision = cv2.GaussianBlur(usable, (3, 3), 0)[..., None] / variance
    return parallel_map(lambda at: _of_frame(aligned, at, axis, precision), chosen)


def _of_frame(aligned: AlignedBurst, at: int, axis: int, precision: np.ndarray) -> LineMeans:
    frame, flow, factor = aligned.frames[at].frame, aligned.flows[at], 2 * aligned.reference_frame.factor
    radiance, weights = frame.radiance(Tile(0, 0, *frame.shape))[0], flow.inverted().warp(precision, factor)[0]
    sites = frame.sites
    if axis:
        radiance, weights, sites = radiance.T, cv2.transpose(weights), sites[:, [1, 0, 2]]
    (length, breadth), lines = radiance.shape, np.arange(len(radiance))
    middles, step = (np.arange(_STRIPS) + 0.5) * breadth / _STRIPS, 2 * -(-breadth // (2 * _MOST_SAMPLES))
    points = np.stack(np.meshgrid(middles, lines, indexing="ij"), -1).astype(np.float32)[..., :: 1 - 2 * axis]
    moved = points + np.array([flow.at_points(each) for each in points])
    across, places = np.moveaxis(moved[..., :: 1 - 2 * axis], -1, 0)
    means, variances = np.full((2, 3, _STRIPS, length), np.nan)
    for line, first, colour in sites:
        samples, positions = radiance[line::2, first::step], np.arange(first, breadth, step)
        # Strips fade into each other, so that a shift of a fraction of a pixel moves them too.
        windows = np.array([np.interp(positions, np.median(across, 1), each) for each in np.eye(_STRIPS)], np.float32)
        to_cells = np.array([[step, 0, first + 0.5 - factor / 2], [0, 2, line + 0.5 - factor / 2]]) / factor
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        weight = cv2.warpAffine(weights[..., colour], to_cells, samples.shape[::-1], flags=flags)
        total = windows @ weight.T
        variances[colour, :, line::2] = 1 / np.where(total > 0, total, np.nan)
        means[colour, :, line::2] = windows @ (weight * samples).T * variances[colour, :, line::2]
    return LineMeans(means, variances, places)
