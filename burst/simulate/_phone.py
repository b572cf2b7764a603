"""A phone's own processing, which leaves noise that is correlated, coarse in chroma, bent and sharpened."""

from __future__ import annotations

import io
from collections.abc import Sequence

import cv2
import numpy as np

from burst._shared.srgb import encode

_SHARPENING, _SHARPENING_SIGMA_PX = 0.6, 1.1
_VIDEO_BITS_PER_PIXEL = 0.3  # about what phones spend at 1080p


def contrast_curve(codes: np.ndarray, contrast: float) -> np.ndarray:
    """Bend sRGB values from 0 to 1 into an S, whose slope in the middle is 1 + `contrast`."""
    return codes - np.float32(contrast / (2 * np.pi)) * np.sin(np.float32(2 * np.pi) * codes)


def processed(light: np.ndarray, noise: float, contrast: float) -> np.ndarray:
    """Turn demosaiced light into sRGB values: smooth its noise, most of all in chroma, add contrast and sharpen."""
    luma, *chromas = cv2.split(cv2.cvtColor(encode(light.clip(0, 1)).astype(np.float32), cv2.COLOR_RGB2YUV))
    luma = cv2.bilateralFilter(luma, 5, 2 * noise + 1e-4, 1.2)
    chromas = [cv2.bilateralFilter(chroma, 9, 10 * noise + 1e-4, 2.5) for chroma in chromas]
    luma += _SHARPENING * (luma - cv2.GaussianBlur(luma, (0, 0), _SHARPENING_SIGMA_PX))
    return contrast_curve(cv2.cvtColor(cv2.merge([luma, *chromas]), cv2.COLOR_YUV2RGB).clip(0, 1), contrast)


def through_h264(pictures: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Return uint8 RGB pictures as they are after being encoded as one H.264 clip and decoded again."""
    import av

    file, (height, width) = io.BytesIO(), pictures[0].shape[:2]
    with av.open(file, "w", "mp4") as clip:
        stream = clip.add_stream("h264", 30, options={"threads": "1", "bf": "0"})
        stream.width, stream.height = width, height
        stream.bit_rate = round(_VIDEO_BITS_PER_PIXEL * width * height * 30)
        for picture in pictures:
            clip.mux(stream.encode(av.VideoFrame.from_ndarray(picture, "rgb24")))
        clip.mux(stream.encode())
    with av.open(io.BytesIO(file.getvalue()), "r") as played:
        return [frame.to_ndarray(format="rgb24") for frame in played.decode(video=0)]
