"""Turns a user's blur kernels into the trajectories that the solver works with."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from burst.deblur._fit import BlurFit, kernel_grid
from burst.deblur._robustness import weigh_blurred
from burst.deblur._trajectories import BlurTrajectories, node_points
from burst.motion import AlignedBurst
from burst.noise import NoiseModel
from capture_format import CaptureError

_STEPS = 512  # points of equal weight that stand for a kernel
_KERNEL_SIGMA_PX = 0.04  # as for the best estimated kernels


def fit_from_kernels(aligned: AlignedBurst, noise: NoiseModel, kernels: ArrayLike) -> BlurFit:
    """Take kernels, in any shape that `deconvolve` allows, as the blur of the aligned frames."""
    shape, count = aligned.reference_frame.frame.shape, len(aligned.frames)
    kept_indices = sorted(range(count), key=lambda kept_index: kept_index != aligned.kept_reference)
    points = _as_points(_checked(kernels, count, shape))[kept_indices]
    # Registration matched the centroids of the frames' blurs; the result lies at the reference kernel's middle.
    centroids = points.mean(-2, keepdims=True)
    points += centroids[0] - centroids
    spacing_px, nodes = node_points(shape)
    down, across = (_shares(nodes[..., 1 - axis] / shape[axis], points.shape[1 + axis]) for axis in range(2))
    spread = np.einsum("yxr,yxc,frcsa->fyxsa", down, across, points, optimize=True)
    trajectories = BlurTrajectories(spacing_px, list(spread.astype(np.float32)))
    frames = [aligned.frames[kept_index].frame for kept_index in kept_indices]
    return BlurFit(
        weigh_blurred(aligned, kept_indices, frames, trajectories, noise),
        trajectories,
        [_KERNEL_SIGMA_PX] * count,
        kernel_grid(tuple(aligned.indices[kept_index] for kept_index in kept_indices), shape, None, trajectories),
        reduced_chi2=np.nan,
        evidence=np.nan,
    )


def _checked(kernels: ArrayLike, count: int, frame_shape: tuple[int, int]) -> np.ndarray:
    """Return the kernels as (frames, rows, columns, h, w), or raise `CaptureError`."""
    array = np.asarray(kernels, float)
    if array.ndim not in (2, 3, 5) or (array.ndim > 2 and len(array) != count) or not array.size:
        remedy = f"Give (h, w), ({count}, h, w) or ({count}, rows, columns, h, w)"
        raise CaptureError("kernels", f"have shape {array.shape}", remedy)
    height, width = array.shape[-2:]
    if not height % 2 or not width % 2 or max(height, width) > min(frame_shape):
        raise CaptureError("kernels", f"are {width}×{height}", "Give an odd width and height, smaller than the frames")
    if not (np.isfinite(array).all() and array.min() >= 0 and array.sum((-2, -1)).min() > 0):
        raise CaptureError("kernels", "are negative, empty or not finite", "Give each point's share of the light")
    return array if array.ndim == 5 else np.broadcast_to(array, (count, height, width))[:, None, None]


def _as_points(kernels: np.ndarray) -> np.ndarray:
    """Return (..., _STEPS, 2) offsets from each kernel's middle, at even quantiles of its light."""
    height, width = kernels.shape[-2:]
    totals = np.cumsum(kernels.reshape(-1, height * width), 1)
    taps = [np.searchsorted(total, (np.arange(_STEPS) + 0.5) / _STEPS * total[-1]) for total in totals]
    y, x = np.divmod(taps, width)
    return np.stack([x - width // 2, y - height // 2], -1).reshape(*kernels.shape[:-2], _STEPS, 2).astype(float)


def _shares(fractions: np.ndarray, cells: int) -> np.ndarray:
    """Return (..., cells): the weights that interpolate between the cells' middles, at these fractions of a side."""
    return np.maximum(1 - abs(np.clip(fractions * cells - 0.5, 0, cells - 1)[..., None] - np.arange(cells)), 0)
