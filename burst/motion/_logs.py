"""The IMU's side of a burst, as registration sees it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from burst.imu import CameraPrior, ClockSync, FrameTiming, frame_timing, missing_log, synchronise
from capture_format import Burst


@dataclass(frozen=True, eq=False)
class Logs:
    """The capture with its logs, the frames that are kept, and the prior."""

    capture: Burst
    indices: np.ndarray
    prior: CameraPrior

    @cached_property
    def timing(self) -> FrameTiming | None:
        """The kept frames' times; None where there is no log to hold them against."""
        timing = frame_timing(self.capture) if self.capture.gyro else None
        return timing and timing.take(self.indices)

    def synchronised(self, steps_px: np.ndarray, sigma_px: float, obstacle: str | None = None) -> ClockSync:
        """Synchronise the clocks, unless there is an `obstacle` to using the image motion."""
        if obstacle and not self.prior.offset_is_known:
            return ClockSync(reason=missing_log(self.capture) or obstacle)
        return synchronise(self.capture, steps_px, sigma_px=sigma_px, prior=self.prior, indices=self.indices)
