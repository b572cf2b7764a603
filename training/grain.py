"""Adds noise of a random spectrum to rendered frames, since cameras and codecs differ more than the simulator does."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from capture_format import Burst, from_arrays

_RGB_FROM_YCBCR = np.array([[1, 0, 1.402], [1, -0.344, -0.714], [1, 1.772, 0]], np.float32)


@dataclass(frozen=True)
class Grain:
    """Each array has a row for luma, Cb and Cr, and a column for each of two Gaussian spectra."""

    sigmas: np.ndarray
    """In sRGB values."""
    lengths_px: np.ndarray
    shadow_gain: float
    """The noise at black over the noise at white."""
    jpeg_quality: int | None

    @classmethod
    def random(cls, rng: np.random.Generator, noise: float) -> Grain:
        luma, chroma = noise * rng.uniform(0.2, 1.3), noise * rng.uniform(0.1, 1.2)
        sigmas = np.outer([luma, chroma, chroma * rng.uniform(0.6, 1.3)], [1, rng.uniform(0, 0.45)])
        fine, wider = rng.uniform(0.2, 1.1), np.exp(rng.uniform(0, 1.3))
        lengths_px = np.outer([fine, (fine + 0.2) * wider, (fine + 0.2) * wider], [1, rng.uniform(1.8, 3.5)])
        quality = int(rng.integers(45, 96)) if rng.uniform() < 0.5 else None
        return cls(sigmas, lengths_px, float(np.exp(rng.uniform(-0.5, 1))), quality)

    def added_to(self, capture: Burst, rng: np.random.Generator) -> Burst:
        return from_arrays([self._frame(frame.read().data, rng) for frame in capture.frames])

    def _frame(self, codes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        values, noise = codes / np.float32(255), np.zeros(codes.shape, np.float32)
        for (channel, part), sigma in np.ndenumerate(self.sigmas):
            white = rng.standard_normal(codes.shape[:2], np.float32)
            field = cv2.GaussianBlur(white, (0, 0), self.lengths_px[channel, part])
            noise[..., channel] += field * (sigma / field.std())
        gain = self.shadow_gain ** (0.5 - cv2.blur(values.mean(2), (3, 3)))[..., None]
        noisy = np.rint(255 * (values + gain * noise @ _RGB_FROM_YCBCR.T).clip(0, 1)).astype(np.uint8)
        if self.jpeg_quality is None:
            return noisy
        packed = cv2.imencode(".jpg", noisy[..., ::-1], (cv2.IMWRITE_JPEG_QUALITY, self.jpeg_quality))[1]
        return cv2.imdecode(packed, cv2.IMREAD_COLOR)[..., ::-1]
