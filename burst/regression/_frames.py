"""One enlarged frame, at any time, from the frames round it: MASK and 3-D steering (Takeda 2010, chapter 4)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from burst._shared.parallel import Tile
from burst._shared.planes import fill_by_tiles, inside, padded_crop
from burst.regression._engine import Fit, Samples, regress, regress_at_times
from burst.regression._passes import Source, one_pass, scaled_shape, source_coordinates
from burst.regression._steering import PAPER_WHITE, steering_matrices

_RADIUS = 2
_FORGIVEN = 5 / PAPER_WHITE  # a mismatch that aliasing alone can cause


@dataclass(frozen=True)
class Neighbourhood:
    """Consecutive frames, each (channels, H, W) with white at 1, and the wanted time counted from the first."""

    frames: Sequence[np.ndarray]
    time: float
    sigma: float

    def anchors(self) -> list[tuple[int, float]]:
        """Return the one or two frames on either side of the wanted time, with their shares."""
        before, late = int(self.time), self.time % 1
        return [(before, 1 - late), (before + 1, late)] if late else [(before, 1.0)]


def dense_flow(source: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Return the (dx, dy) from each pixel of one frame to the same point in another, (H, W, 2)."""
    height, width = source.shape[1:]
    if source is target:
        return np.zeros((height, width, 2), np.float32)
    pair = np.stack([source.mean(0), target.mean(0)])
    pair = np.rint((pair - pair.min()) * (255 / max(np.ptp(pair), 1e-12))).astype(np.uint8)
    pair = np.pad(pair, ((0, 0), (0, max(48 - height, 0)), (0, max(48 - width, 0))), "edge")  # DIS needs a pyramid
    matcher = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    matcher.setFinestScale(0)
    return matcher.calc(pair[0], pair[1], None)[:height, :width]  # type: ignore[call-overload]


def mask_frame(near: Neighbourhood, scale: float, h: float) -> np.ndarray:
    """Fit a frame by motion-assisted steering (eqs. 4.6-4.15): each frame's 2-D kernels, slid along the motion."""
    shape = near.frames[0].shape
    layers = []
    for frame in near.frames:
        luma, moved, mismatch = frame.mean(0), 0.0, 0.0
        grid = np.dstack([*np.indices(shape[1:], np.float32)[::-1]])
        for anchor, share in near.anchors():
            flow = dense_flow(frame, near.frames[anchor])
            matched = cv2.remap(
                near.frames[anchor].mean(0), grid + flow, None, cv2.INTER_CUBIC, None, cv2.BORDER_REPLICATE
            )
            moved, mismatch = moved + share * flow, mismatch + share * cv2.blur((luma - matched) ** 2, (5, 5))
        # Eq. 4.14 falls as 1 / eta, which lets ghosts through; this falls as 1 / eta², beyond what noise explains.
        allowed = 2 * near.sigma**2 + _FORGIVEN**2
        reliability = 1 / (1 + np.maximum(mismatch, 0) / allowed)
        steering = steering_matrices(
            cv2.GaussianBlur(luma, (0, 0), 0.6), alpha=0.25, elongation_floor=1 + 255 * near.sigma
        )
        layers.append((np.moveaxis(grid + moved, -1, 0), frame, steering, reliability, math.ceil(np.abs(moved).max())))

    def within(tile: Tile) -> Samples:
        parts = []
        for *fields, reach in layers:
            search = tile.grown(reach + 1).clipped(shape[1:]).slices
            x, y = fields[0][(..., *search)]
            keep = (x >= tile.left - 0.5) & (x < tile.right - 0.5) & (y >= tile.top - 0.5) & (y < tile.bottom - 0.5)
            parts.append([field[(..., *search)][..., keep] for field in fields])
        positions, *rest = (np.concatenate(field, -1) for field in zip(*parts, strict=True))
        return Samples(positions - np.array([[tile.left], [tile.top]], np.float32), *rest)

    return one_pass(Source(shape, within), Fit(h, 2, _RADIUS, 3e-3), scale)


def steered_frame(near: Neighbourhood, scale: float, h: float, iterations: int) -> np.ndarray:
    """Fit a frame by 3-D steering kernel regression (eqs. 4.25-4.40), on tiles whose common motion has been
    taken out.
    """
    (channels, *source_shape), first = near.frames[0].shape, near.frames[int(near.time)]
    shape = scaled_shape(tuple(source_shape), scale)
    flows = [dense_flow(first, frame) for frame in near.frames]
    drift = sum(share * flows[anchor] for anchor, share in near.anchors())
    times, fit = np.arange(len(near.frames)) - near.time, Fit(h, 2, _RADIUS, 1e-3)

    def fit_tile(tile: Tile) -> np.ndarray:
        ys, xs = map(source_coordinates, tile.slices, shape, source_shape)
        core = Tile(int(ys[0]), int(xs[0]), int(ys[-1]) + 1, int(xs[-1]) + 1)
        outer = core.grown(fit.radius + 2)
        cube, present, fractions = [], [], []
        for frame, flow in zip(near.frames, flows, strict=True):
            motion = flow[core.slices] - drift[core.slices]  # type: ignore[index]
            shift = np.median(motion, (0, 1))
            dx, dy = np.rint(shift).astype(int).tolist()
            fractions.append([dx - shift[0], dy - shift[1], 0])
            moved = Tile(outer.top + dy, outer.left + dx, outer.bottom + dy, outer.right + dx)
            cube.append(padded_crop(frame, moved))
            present.append(inside(moved, frame.shape))
        values = np.stack(cube, 1).reshape(channels, -1)
        t, y, x = np.meshgrid(times, *map(np.arange, outer.shape), indexing="ij")
        reliability = np.maximum(np.ravel(present), 1e-6)
        positions = np.stack([x, y, t]) + np.transpose(fractions)[..., None, None]
        luma = Samples(positions.reshape(3, -1), values.mean(0, keepdims=True), None, reliability)
        for step in range(iterations):
            fitted = regress_at_times(luma, fit if step else replace(fit, h=0.8), x[0, 0], y[0, :, 0], times)
            luma = replace(luma, steering=steering_matrices_3d(fitted[1:, 0] * PAPER_WHITE).reshape(6, -1))
        return regress(replace(luma, values=values), fit, xs - outer.left, ys - outer.top)[0]

    return fill_by_tiles(fit_tile, (channels, *shape), round(32 * scale))


def steering_matrices_3d(gradients: np.ndarray) -> np.ndarray:
    """Return (6, T, H, W) c11, c12, c22, c13, c23, c33 from x, y, t gradients (3, T, H, W) on the 0-255 scale."""
    from scipy.ndimage import uniform_filter

    count = 5**3
    products = np.einsum("i...,j...->...ij", gradients, gradients).astype(float)
    squares, vectors = np.linalg.eigh(uniform_filter(products, (5, 5, 5, 1, 1)) * count)
    s = np.sqrt(np.maximum(squares, 0))
    rho = (s + 1) / (np.roll(s, 1, -1) * np.roll(s, 2, -1) + 1)
    gamma = np.sqrt((s.prod(-1, keepdims=True) + 0.1) / count)
    matrices = (vectors * (gamma * rho)[..., None, :]) @ vectors.swapaxes(-1, -2)
    return np.moveaxis(matrices[..., [0, 0, 1, 0, 1, 2], [0, 1, 1, 2, 2, 2]], -1, 0)
