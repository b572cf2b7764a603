"""What a frame's exposure does to its weight: its noise differs from the reference's, and it clips elsewhere."""

from __future__ import annotations

import cv2
import numpy as np

from burst.motion import AlignedBurst
from burst.noise import NoiseModel
from burst.sensor import DecodedFrame

# The share by which frames of different exposures may differ, though they show the same: a camera's flare, local tone
# mapping and sharpening follow no one curve.
_RAW_SLACK, _RENDERED_SLACK = 0.02, 0.08


def is_bracket(aligned: AlignedBurst) -> bool:
    """Tell whether the frames' exposures differ enough to be weighed by them."""
    gains = [decoded.frame.gain for decoded in aligned.frames]
    return max(gains) > 1.2 * min(gains)


def common_white(decoded: DecodedFrame) -> float:
    """Return the radiance up to which a frame compares with the reference; infinite if the two clip alike."""
    gain = decoded.frame.gain
    return np.inf if 1 / 1.2 < gain < 1.2 else min(gain, 1.0)


def mapping_variance(decoded: DecodedFrame, image: np.ndarray) -> np.ndarray:
    """Return the variance that carrying a frame's thumbnail to the reference's exposure adds to it."""
    return np.square(image * np.float32(_RAW_SLACK if decoded.frame.pixels.transfer == "linear" else _RENDERED_SLACK))


def relative_precision(decoded: DecodedFrame, own_noise: NoiseModel, noise: NoiseModel) -> np.ndarray:
    """Return a frame's precision over the reference's, at each pixel of its grey thumbnail."""
    level = cv2.GaussianBlur(decoded.grey, (0, 0), 2)
    return noise.variance(level) / own_noise.variance(level)
