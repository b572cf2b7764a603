"""What the deblurring stage hands back."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from burst.imu import ClockSync


@dataclass(frozen=True, eq=False)
class KernelGrid:
    """Each frame's blur at a few places, as a point of light would show it.

    A kernel is a square of odd size, one frame pixel per element, that sums to 1. Its middle element is where the
    point lies in the result.
    """

    indices: tuple[int, ...]
    """Each frame's index in the capture."""
    places_px: np.ndarray
    """(rows, columns, 2): (x, y) in the reference frame."""
    gyro: np.ndarray | None
    """float32 (frames, rows, columns, size, size), from the log alone; None where no log was used."""
    refined: np.ndarray
    """The same shape: after refinement against the frames."""


@dataclass(frozen=True, eq=False)
class Deblurred:
    blur_px: float | None
    """The frames' typical blur length; None where nothing tells."""
    radiance: np.ndarray | None = None
    """(3, H, W), where deblurring was applied."""
    reason: str | None = None
    """Why it was not."""
    sync: ClockSync | None = None
    """The clock, where the blur told more about it than the registration could."""
    noise_sigma: float | None = None
    """The RMS noise left in `radiance`, after the sRGB curve."""
    warnings: tuple[str, ...] = ()
    kernels: KernelGrid | None = None
    """None where no kernels were estimated."""
