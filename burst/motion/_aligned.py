"""What registration hands to the later stages."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import cv2
import numpy as np

from burst.imu import CameraPrior, ClockSync
from burst.motion._exposure import exposure_whites
from burst.motion._flow import FlowField
from burst.motion._refine import Registration
from burst.sensor import DecodedFrame, LinearImage
from capture_format import Burst


@dataclass(frozen=True, eq=False, kw_only=True)
class AlignedBurst:
    """The frames that belong together, scaled to the reference frame's exposure, and where each pixel lies in each.

    Per-frame arrays and lists follow `indices`; a position in them is called a kept index.
    """

    capture: Burst
    skipped: dict[int, str]
    """Why each of the other frames was left out, by its index in the capture."""
    prior: CameraPrior = field(repr=False)
    frames: list[DecodedFrame] = field(repr=False)
    registration: Registration = field(repr=False)
    flows: list[FlowField] = field(repr=False)
    """From the reference to each frame, by the global motion."""

    @property
    def indices(self) -> tuple[int, ...]:
        """The index in the capture of each frame that is kept."""
        return tuple(frame.index for frame in self.frames)

    @property
    def reference(self) -> int:
        """The reference frame's index in the capture."""
        return self.reference_frame.index

    @property
    def H_frame_from_ref(self) -> np.ndarray:
        """(frames, 3, 3): the homographies that take the reference's (x, y, 1) to each frame's, at the middle row."""
        return self.registration.motion.H_frame_from_ref()

    @property
    def sigma_px(self) -> np.ndarray:
        """(frames,): the predicted RMS error of each frame's flow."""
        return self.registration.sigma_px

    @property
    def sync(self) -> ClockSync:
        """The clock offset, or the reason why the gyro log was not used."""
        return self.registration.sync

    def flow(self, index: int) -> np.ndarray:
        """Return the (dx, dy) from each reference pixel to the same point in a frame, as float32 (H, W, 2).

        `index` is in the capture. The flow is the camera's global motion, and NaN for a frame that was skipped.
        """
        index, shape = range(len(self.capture.frames))[index], (self.capture.height, self.capture.width)
        return dense_flow(self.flows[self.indices.index(index)] if index in self.indices else None, shape)

    def without(self, reasons: dict[int, str]) -> AlignedBurst:
        """Return the burst without the frames at these kept indices, which join `skipped` with their reasons."""
        if not reasons:
            return self
        kept = [at for at in range(len(self.frames)) if at not in reasons]
        return replace(
            self,
            skipped=self.skipped | {self.indices[at]: reason for at, reason in reasons.items()},
            frames=[self.frames[at] for at in kept],
            flows=[self.flows[at] for at in kept],
            registration=self.registration.take(kept),
        )

    @property
    def kept_reference(self) -> int:
        return self.registration.motion.reference

    @property
    def reference_frame(self) -> DecodedFrame:
        return self.frames[self.kept_reference]

    @property
    def mean_radiance(self) -> float:
        """The reference frame's, and never quite zero."""
        return max(cv2.mean(self.reference_frame.grey)[0], 1e-4)

    @property
    def template(self) -> LinearImage:
        """An image without pixels, which has the facts that any combination of these frames has."""
        gains, accelerometer = [each.frame.gain for each in self.frames], self.registration.accelerometer
        whites = exposure_whites(gains)
        return LinearImage(
            radiance=np.empty((3, 0, 0), np.float32),
            source=self.reference_frame.frame.pixels,
            clip_level=whites[-1] if len(whites) > 1 else min(1.0, float(np.mean(gains))),
            exposure_whites=whites,
            gravity_cam=accelerometer.gravity_m_s2 if accelerometer else None,
        )


def dense_flow(flow: FlowField | None, shape: tuple[int, int]) -> np.ndarray:
    """Return a flow at every pixel, as float32 (H, W, 2); or NaN where there is no flow."""
    if flow is None:
        return np.full((*shape, 2), np.nan, np.float32)
    return np.dstack(tuple(flow.sampled(0, 0, 1, shape)))
