"""The whole rendering, band by band."""

from __future__ import annotations

import cv2
import numpy as np
from numpy.typing import DTypeLike

from burst._shared.jit import precompiled
from burst._shared.parallel import parallel_map, use_threads
from burst.finish._develop import Developer
from burst.finish._metadata import upright_orientation
from burst.finish._model import Look
from burst.finish._tone import Tone, apply_tone, plan_tone
from burst.sensor import LinearImage

BAND_ROWS = 64
_SHARPEN_SIGMA_PX, _SHARPEN_AMOUNT, _SHARPEN_LIMIT = 0.8, 0.8, 0.04
_UNKNOWN_NOISE = 0.01
# By EXIF orientation: whether to reverse the stored rows, to reverse the columns, and then to transpose.
TURNS = {
    1: (False, False, False),
    2: (False, True, False),
    3: (True, True, False),
    4: (True, False, False),
    5: (False, False, True),
    6: (True, False, True),
    7: (True, True, True),
    8: (False, True, True),
}


@use_threads()
def render(image: LinearImage, look: Look, *, dtype: DTypeLike = np.float32) -> np.ndarray:
    """Finish a linear image as an (H, W, 3) sRGB picture: colour, exposure, tone, sharpening, crop and rotation.

    `dtype` is float32, in which white is 1, uint8 or uint16. A linear float32 result is not clipped.
    """
    dtype = np.dtype(dtype)
    if dtype not in (np.uint8, np.uint16, np.float32):
        raise ValueError(f"dtype must be uint8, uint16 or float32, not {dtype}")
    return _linear(image, dtype) if look.linear else finished(image, look, dtype, upright_orientation(image))


def _linear(photo: LinearImage, dtype: np.dtype) -> np.ndarray:
    developer, image = Developer(photo), np.empty((*photo.whole.shape, 3), dtype)

    def band(top: int) -> None:
        light = developer.rows(top, top + BAND_ROWS, defringe=False)
        image[top : top + BAND_ROWS] = interleaved(light, dtype)

    parallel_map(band, range(0, len(image), BAND_ROWS))
    return image


def finished(photo: LinearImage, look: Look, dtype: np.dtype, orientation: int, tone: Tone | None = None) -> np.ndarray:
    developer, shown, raw = Developer(photo), photo.shown, photo.source.transfer == "linear"
    tone = tone or plan_tone(photo, look, developer)
    (height, width), (flip_rows, flip_columns, transpose) = shown.shape, TURNS[orientation]
    image = np.empty((width, height, 3) if transpose else (height, width, 3), dtype)
    rows, columns = (
        np.clip((np.arange(total, dtype=np.float32) - first) / max(count - 1, 1), 0, 1)
        for total, first, count in zip(photo.whole.shape, (shown.top, shown.left), shown.shape, strict=True)
    )
    sigma_px = _SHARPEN_SIGMA_PX * photo.scale**0.7
    halo = round(2.5 * sigma_px) if look.sharpen and raw else 0
    noise = (_UNKNOWN_NOISE if photo.noise_sigma is None else photo.noise_sigma) * tone.gain ** (1 / 2.2)

    def band(top: int) -> None:
        bottom = min(top + BAND_ROWS, shown.bottom)
        first, last = max(top - halo, 0), bottom + halo
        planes = developer.rows(first, last, defringe=raw)
        luma = apply_tone(tone, planes, rows[first:last], columns)
        if halo:
            _sharpen(planes, luma, cv2.GaussianBlur(luma, (2 * halo + 1,) * 2, sigma_px), np.float32(2 * noise))
        block = interleaved(planes, dtype)[top - first : bottom - first, shown.left : shown.right]
        if flip_rows or flip_columns:
            block = cv2.flip(block, -1 if flip_rows and flip_columns else int(flip_columns))
        at = shown.bottom - bottom if flip_rows else top - shown.top
        if transpose:
            image[:, at : at + len(block)] = cv2.transpose(block)
        else:
            image[at : at + len(block)] = block

    parallel_map(band, range(shown.top, shown.bottom, BAND_ROWS))
    return image if dtype.kind == "u" else np.clip(image, 0, 1, out=image)


def interleaved(planes: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """(h, w, 3) from float32 (3, h, w), in which 1 is an integer type's largest value."""
    if dtype.kind == "u":
        depth, full = cv2.CV_8U if dtype == np.uint8 else cv2.CV_16U, float(np.iinfo(dtype).max)
        rows = planes.reshape(-1, planes.shape[2])
        planes = cv2.addWeighted(rows, full, rows, 0, 0, dtype=depth).reshape(planes.shape)  # rounds and saturates
    return cv2.merge(list(planes))


@precompiled
def _sharpen(planes: np.ndarray, luma: np.ndarray, blurred: np.ndarray, threshold: np.float32) -> None:
    """An unsharp mask on luma that fades out for detail as weak as the noise, and levels off at strong edges."""
    floor = threshold * threshold + np.float32(1e-12)
    for y in range(luma.shape[0]):
        for x in range(luma.shape[1]):
            detail = luma[y, x] - blurred[y, x]
            boost = np.float32(_SHARPEN_AMOUNT) * detail * detail * detail / (detail * detail + floor)
            boost /= np.sqrt(np.float32(1) + boost * boost * np.float32(_SHARPEN_LIMIT**-2))
            planes[0, y, x] += boost
            planes[1, y, x] += boost
            planes[2, y, x] += boost
