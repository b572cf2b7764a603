"""What the pipeline keeps of a run, to explain it afterwards."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from burst.deblur import BlurEstimate
from burst.finish import Look
from burst.motion import Registration
from burst.noise import NoiseModel
from burst.restore import Shrinkage
from burst.sensor import LinearFrame, LinearImage
from capture_format import Burst


@dataclass(frozen=True, eq=False, kw_only=True)
class Record:
    capture: Burst
    summary: dict[str, Any]
    photo: LinearImage
    look: Look
    reference: LinearFrame
    indices: list[int]
    """In the capture, of the frames that `registration` covers."""
    registration: Registration
    noise: NoiseModel
    frames_merged: np.ndarray | None
    """A coarse map of the effective number of frames."""
    shrinkage: Shrinkage | None
    blur: BlurEstimate
