"""Parallax and moving subjects among frames that are blurred differently.

Each frame is given the reference's blur and the reference the frame's, so that a still scene looks the same in both.
The merge's own flow and rejection then apply.
"""

from __future__ import annotations

from dataclasses import replace

import cv2
import numpy as np

from burst._shared.parallel import parallel_map
from burst.deblur._operator import CELL, blur_operator, cell_corners, split
from burst.deblur._trajectories import BlurTrajectories
from burst.merge import WeightedFrame, common_white, weigh_frames
from burst.motion import AlignedBurst, FlowField
from burst.noise import NoiseModel
from burst.sensor import DecodedFrame, LinearFrame


def weigh_blurred(
    aligned: AlignedBurst,
    kept_indices: list[int],
    frames: list[LinearFrame],
    trajectories: BlurTrajectories,
    noise: NoiseModel,
) -> list[WeightedFrame]:
    """Weigh blurred frames by how they agree.

    `kept_indices` in the alignment start with the reference; `frames` and `trajectories` are in their order.
    """
    reference, still = aligned.frames[kept_indices[0]], aligned.flows[kept_indices[0]]
    registration = aligned.registration
    registration = replace(registration, motion=replace(registration.motion, reference=0))

    def weigh(blur_index: int) -> WeightedFrame:
        decoded, flow = aligned.frames[kept_indices[blur_index]], aligned.flows[kept_indices[blur_index]]
        white = common_white(decoded)
        pair = [
            _blurred(reference.clipped_at(white), trajectories, blur_index, still),
            _blurred(decoded.clipped_at(white), trajectories, 0, flow.inverted()),
        ]
        both = replace(aligned, frames=pair, registration=registration, flows=[still, flow])
        # Kernels that are a little off leave a faint mismatch, and those patches are the ones that can correct them.
        source = weigh_frames(both, noise, local=True, faint=False)[1]
        return replace(source, frame=frames[blur_index])

    return [WeightedFrame(frames[0], still, reference.factor, None), *parallel_map(weigh, range(1, len(kept_indices)))]


def _blurred(
    decoded: DecodedFrame, trajectories: BlurTrajectories, blur_index: int, to_reference: FlowField
) -> DecodedFrame:
    def thumbnail(planes: np.ndarray, factor: int) -> np.ndarray:
        count, height, width = planes.shape
        rows, columns, middle = -(-height // CELL), -(-width // CELL), CELL * factor / 2 - 0.5
        corners = cell_corners(0, 0, rows, columns)
        flow = to_reference.sampled(middle, middle, CELL * factor, (rows, columns)).reshape(2, -1).T
        paths = trajectories.at(blur_index, corners * factor + middle + flow) / np.float32(factor)
        paths -= paths.mean(1, keepdims=True)
        rim = int(abs(paths).max()) + 2
        pads = (0, 0), (rim, rim + rows * CELL - height), (rim, rim + columns * CELL - width)
        padded = np.pad(planes, pads, "edge")
        sites = np.array([(dy, dx, plane) for plane, dy, dx in np.ndindex(count, 2, 2)])
        cells = blur_operator(sites, corners + rim, paths, padded.shape[1:]).forward(
            np.ascontiguousarray(split(padded))
        )
        image = cells.reshape(rows, columns, count, 2, 2, 8, 8).transpose(0, 5, 3, 1, 6, 4, 2)
        return np.ascontiguousarray(image.reshape(rows * CELL, columns * CELL, count)[:height, :width])

    colour = thumbnail(decoded.colour.transpose(2, 0, 1), 2 * decoded.factor)
    return replace(decoded, grey=thumbnail(decoded.grey[None], decoded.factor)[..., 0], colour=colour)


def agreed_share(sources: list[WeightedFrame], shape: tuple[int, int]) -> np.ndarray:
    """Return the share of the other frames that show the reference and agree with it, as a thumbnail of `shape`."""
    agreeing, showing = np.full((2, *shape), 1e-3, np.float32)
    for source in sources[1:]:
        weight = np.full(shape, 255, np.uint8) if source.weight is None else source.weight
        weight, inside = source.to_reference.inverted().warp(weight, source.factor)
        agreeing += weight * inside * np.float32(1 / 255)
        showing += inside
    return cv2.divide(agreeing, showing)
