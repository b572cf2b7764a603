"""The plot of a frame's blur, all over the frame."""

from __future__ import annotations

import cv2
import numpy as np
from matplotlib.axes import Axes

from burst.imu import CameraPath
from burst.report._axes import excuse, titled
from burst.report._run import Run, blurs_px, upright

_LEAST_REACH_PX, _MOST_REACH_PX, _MOST_DRAWN_PX = 4, 400, 65


def plot_kernels(result: Run, ax: Axes | None = None, *, frame: int | None = None, refined: bool = True) -> Axes:
    """Plot how a point of light is smeared in a `frame`, by default the reference, at places all over the photo.

    The kernels are those that deblurring refined. With `refined=False`, or where it made none, they are the gyro's.
    """
    record = result._record
    frame = record.summary["reference"] if frame is None else range(len(record.capture.frames))[frame]
    grid, path, ax = record.blur.kernels, record.registration.motion.path, titled(ax, f"Blur of frame {frame}")
    if frame not in (grid.indices if grid else record.indices):
        return excuse(ax, "this frame was left out")
    if grid:
        every, place = grid.refined if refined else grid.gyro, grid.indices.index(frame)
        if every is None:
            return excuse(ax, record.summary["imu"]["reason"] or "the kernels come from the images alone")
        # One reach for both kinds, so that they share a scale side by side.
        reach = max(_reach(kernels[place]) for kernels in (grid.refined, grid.gyro) if kernels is not None)
        middle = every.shape[-1] // 2
        kernels = every[place, ..., middle - reach : middle + reach + 1, middle - reach : middle + reach + 1]
    elif path and frame in blurs_px(record):
        kernels = _from_gyro(path, record.indices.index(frame))
    else:
        return excuse(ax, record.summary["imu"]["reason"] or "this frame's exposure is not in the log, or not stated")
    ax.set_title(f"{ax.get_title()}, {'refined' if grid and refined else 'from the gyro'}")

    width_px, size = kernels.shape[-1], min(kernels.shape[-1], _MOST_DRAWN_PX)
    if size < width_px:  # a viewer's own shrinking would break up a thin trajectory
        kernels = np.array(
            [[cv2.resize(k, (size, size), interpolation=cv2.INTER_AREA) for k in row] for row in kernels]
        )
    shades = np.sqrt(np.maximum(kernels, 0) / np.maximum(kernels.max((2, 3), keepdims=True), 1e-12))
    sheet = upright(np.block([list(row) for row in shades]), record)
    ax.imshow(sheet, cmap="magma", vmin=0, vmax=1, interpolation="none")
    for rule, length in ((ax.axhline, sheet.shape[0]), (ax.axvline, sheet.shape[1])):
        for at in range(size, length, size):
            rule(at - 0.5, color="white", linewidth=1)
    ax.set(xticks=[], yticks=[], xlabel=f"Each square is {width_px} px wide")
    return ax


def _reach(kernels: np.ndarray) -> int:
    """Return how far from the middle anything can be seen, with a pixel to spare."""
    size = kernels.shape[-1]
    seen = (kernels > 0.02 * kernels.max((-2, -1), keepdims=True)).reshape(-1, size, size).any(0)
    return min(max(int(abs(np.argwhere(seen) - size // 2).max(initial=0)) + 1, _LEAST_REACH_PX), size // 2)


def _from_gyro(path: CameraPath, place: int) -> np.ndarray:
    """Draw the gyro's path in one exposure into pixels, (rows, columns, size, size)."""
    width, height = path.calibration.width, path.calibration.height
    columns, rows = (4, 3) if width >= height else (3, 4)
    x, y = np.meshgrid((np.arange(columns) + 0.5) * width / columns, (np.arange(rows) + 0.5) * height / rows)
    trajectories = path.trajectory(place, np.column_stack([x.ravel(), y.ravel()]), 512)
    trajectories -= trajectories.mean(1, keepdims=True)
    reach = int(np.clip(abs(trajectories).max() + 2.5, _LEAST_REACH_PX, _MOST_REACH_PX))
    tents = np.maximum(1 - abs(trajectories[..., None] - np.arange(-reach, reach + 1)), 0)
    kernels = tents[:, :, 1].swapaxes(1, 2) @ tents[:, :, 0]
    return kernels.reshape(rows, columns, *kernels.shape[1:])
