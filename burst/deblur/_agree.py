"""Parallax and moving subjects among frames that are blurred differently.

Each frame is given the reference's blur and the reference the frame's, so that a still scene looks the same in both.
The merge's own flow and rejection then apply.
"""

from __future__ import annotations

from dataclasses import replace

import cv2
import numpy as np

from burst._shared.parallel import parallel_map
from burst.deblur._smear import CELL, cell_corners, smear, split
from burst.deblur._trails import Trails
from burst.merge import Source, weigh_frames
from burst.motion import Alignment, FlowField
from burst.noise import NoiseModel
from burst.sensor import LinearFrame, Shot


def weigh_blurred(
    alignment: Alignment, places: list[int], frames: list[LinearFrame], trails: Trails, noise: NoiseModel
) -> list[Source]:
    """`places` in the alignment start with the reference; `frames` and `trails` are in their order."""
    reference, still = alignment.shots[places[0]], alignment.flows[places[0]]
    registration = alignment.registration
    registration = replace(registration, motion=replace(registration.motion, reference=0))

    def weigh(order: int) -> Source:
        shot, flow = alignment.shots[places[order]], alignment.flows[places[order]]
        pair = [_blurred(reference, trails, order, still), _blurred(shot, trails, 0, flow.inverted())]
        source = weigh_frames(Alignment(pair, registration, [still, flow], {}), noise, follow=True)[1]
        return replace(source, frame=frames[order])

    return [Source(frames[0], still, reference.factor, None), *parallel_map(weigh, range(1, len(places)))]


def _blurred(shot: Shot, trails: Trails, order: int, to_reference: FlowField) -> Shot:
    def thumbnail(planes: np.ndarray, factor: int) -> np.ndarray:
        count, height, width = planes.shape
        rows, columns, middle = -(-height // CELL), -(-width // CELL), CELL * factor / 2 - 0.5
        corners = cell_corners(0, 0, rows, columns)
        flow = to_reference.sampled(middle, middle, CELL * factor, (rows, columns)).reshape(2, -1).T
        paths = trails.at(order, corners * factor + middle + flow) / np.float32(factor)
        paths -= paths.mean(1, keepdims=True)
        rim = int(abs(paths).max()) + 2
        pads = (0, 0), (rim, rim + rows * CELL - height), (rim, rim + columns * CELL - width)
        padded = np.pad(planes, pads, "edge")
        sites = np.array([(dy, dx, plane) for plane, dy, dx in np.ndindex(count, 2, 2)])
        cells = smear(sites, corners + rim, paths, padded.shape[1:]).forward(np.ascontiguousarray(split(padded)))
        image = cells.reshape(rows, columns, count, 2, 2, 8, 8).transpose(0, 5, 3, 1, 6, 4, 2)
        return np.ascontiguousarray(image.reshape(rows * CELL, columns * CELL, count)[:height, :width])

    colour = thumbnail(shot.colour.transpose(2, 0, 1), 2 * shot.factor)
    return replace(shot, grey=thumbnail(shot.grey[None], shot.factor)[..., 0], colour=colour)


def agreed_share(sources: list[Source], shape: tuple[int, int]) -> np.ndarray:
    """In the reference's thumbnail of `shape`: the share of the other frames that show it and agree with it."""
    agreeing, showing = np.full((2, *shape), 1e-3, np.float32)
    for source in sources[1:]:
        weight = np.full(shape, 255, np.uint8) if source.weight is None else source.weight
        weight, inside = source.to_reference.inverted().warp(weight, source.factor)
        agreeing += weight * inside * np.float32(1 / 255)
        showing += inside
    return cv2.divide(agreeing, showing)
