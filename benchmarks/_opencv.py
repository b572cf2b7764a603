"""What a user would do without us: demosaic, align by ECC, average, and run non-local means, all in OpenCV.

python benchmarks/_opencv.py CAPTURE OUT
"""

from __future__ import annotations

import sys

import cv2
import numpy as np

import capture_format
from burst._shared.srgb import decode, encode


def developed(frame: capture_format.Frame) -> np.ndarray:
    """Linear sRGB, from a JPEG or an RGGB mosaic."""
    pixels = frame.read()
    if pixels.cfa is None:
        return decode(pixels.data / np.float32(255))
    codes = cv2.cvtColor(pixels.data, cv2.COLOR_BayerRGGB2RGB_EA).astype(np.float32)
    matrix = pixels.srgb_from_balanced / np.array(pixels.neutral) / (pixels.white - pixels.black[0])
    return cv2.transform(codes - np.float32(pixels.black[0]), matrix)


def aligned_mean(capture: capture_format.Burst) -> np.ndarray:
    total = developed(capture.frames[0])
    factor = max(capture.width // 1000, 1)
    small_from_full = np.array([[1, 0, (1 - factor) / 2], [0, 1, (1 - factor) / 2], [0, 0, factor]]) / factor

    def guide(image: np.ndarray) -> np.ndarray:
        return cv2.resize(image[..., 1], None, fx=1 / factor, fy=1 / factor, interpolation=cv2.INTER_AREA)

    first, size = guide(total), (capture.width, capture.height)
    for frame in capture.frames[1:]:
        image = developed(frame)
        warp = np.eye(3, dtype=np.float32)
        warp[:2, 2] = cv2.phaseCorrelate(first, guide(image))[0]
        warp = cv2.findTransformECC(first, guide(image), warp, cv2.MOTION_HOMOGRAPHY, (3, 30, 1e-5), None, 5)[1]
        full = np.linalg.inv(small_from_full) @ warp @ small_from_full
        flags = cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP
        total += cv2.warpPerspective(image, full, size, flags=flags, borderMode=cv2.BORDER_REPLICATE)
    return total / len(capture.frames)


def non_local_means(linear: np.ndarray, strength: float) -> np.ndarray:
    """8-bit BGR."""
    codes = cv2.convertScaleAbs(encode(linear.clip(0, 1))[..., ::-1].copy(), alpha=255)
    return cv2.fastNlMeansDenoisingColored(codes, None, strength, 1.5 * strength)


if __name__ == "__main__":
    cv2.imwrite(sys.argv[2], non_local_means(aligned_mean(capture_format.load(sys.argv[1])), 5))
