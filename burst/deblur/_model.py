"""What estimating the blur hands to deconvolution, and to the user."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from burst.imu import ClockSync
from burst.motion import AlignedBurst
from burst.noise import NoiseModel

if TYPE_CHECKING:
    from burst.deblur._fit import BlurFit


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
class SlightBlur:
    """The moments of the frames' mean kernel, in x and y."""

    centroid_px: np.ndarray
    """Frames are aligned with the reference's blur, whose centroid is not quite the middle of its exposure."""
    covariance_px2: np.ndarray


@dataclass(frozen=True, eq=False, kw_only=True)
class BlurEstimate:
    """What is known of a burst's camera shake, and whether undoing it is worth while."""

    accepted: bool
    """Whether the burst should be deconvolved rather than merged."""
    reason: str | None = None
    """Why it should not."""
    blur_px: float | None
    """The frames' typical blur length; None where nothing tells."""
    kernels: KernelGrid | None = field(default=None, repr=False)
    """The blur kernels; None where none were estimated."""
    sync: ClockSync | None = field(default=None, repr=False)
    """The clock offset, where the blur told more about it than registration could."""
    warnings: tuple[str, ...] = ()
    stays_blurred: bool = False
    """Whether some pixels of blur are seen, and are not to be undone."""
    slight: SlightBlur | None = field(default=None, repr=False)
    """What a merge will keep, where a log that the frames bear out shows them to be nearly sharp."""
    fit: BlurFit | None = field(default=None, repr=False)
    aligned: AlignedBurst | None = field(default=None, repr=False)
    noise: NoiseModel | None = field(default=None, repr=False)

    def without_frames(self) -> BlurEstimate:
        """Return the findings alone, which hold no frame in memory and cannot be deconvolved."""
        return replace(self, fit=None, aligned=None)
