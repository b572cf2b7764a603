"""What the plots need of a `burst.Result`, which lives a layer above them."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from burst.finish import TURNS, upright_orientation
from burst.imu import unlogged_s
from burst.report._record import Record


class Run(Protocol):
    """A `burst.Result`."""

    _record: Record


def upright(stored: np.ndarray, record: Record) -> np.ndarray:
    """Return a view of an (h, w, ...) array in the frames' geometry, turned as the finished photo is."""
    flip_rows, flip_columns, transpose = TURNS[upright_orientation(record.photo)]
    flipped = stored[:: -1 if flip_rows else 1, :: -1 if flip_columns else 1]
    return flipped.swapaxes(0, 1) if transpose else flipped


def blurs_px(record: Record) -> dict[int, float]:
    """Return each frame's blur length by its index: the gyro's if it logged the exposure, else its kernel's."""
    path, grid, blurs = record.registration.motion.path, record.blur.kernels, {}
    if grid:
        rows, columns, size = grid.refined.shape[1:4]
        kept_indices = np.indices((size, size)).reshape(2, -1)
        for index, kernel in zip(grid.indices, grid.refined[:, rows // 2, columns // 2], strict=True):
            spread = np.cov(kept_indices, aweights=np.maximum(kernel, 0).ravel() + 1e-12, ddof=0)
            blurs[index] = float(np.sqrt(12 * np.trace(spread)))
    if path is None:
        return blurs
    start_s, exposure_s = path.timing.start_s + path.calibration.readout_s / 2, path.timing.exposure_s
    logged = unlogged_s(path.time_s, start_s, start_s + exposure_s) < 0.05 * exposure_s
    return blurs | {
        index: path.blur_px(kept_index) for kept_index, index in enumerate(record.indices) if logged[kept_index]
    }


def frames_merged(record: Record) -> np.ndarray | None:
    """Return the coarse map of frames merged, cropped and turned to span the finished photo."""
    if record.frames_merged is None:
        return None
    shown, cells_per_px = record.photo.shown, np.divide(record.frames_merged.shape, record.photo.whole.shape)
    top, left = np.floor(cells_per_px * (shown.top, shown.left)).astype(int)
    bottom, right = np.ceil(cells_per_px * (shown.bottom, shown.right)).astype(int)
    return upright(record.frames_merged[top:bottom, left:right], record)
