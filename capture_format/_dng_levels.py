"""Maps a DNG's stored values to linear codes with a black and a white level (DNG specification 1.7.1, chapter 5)."""

from __future__ import annotations

import numpy as np
import tifffile

from capture_format._codes import MAX_CODE, codes_from_floats
from capture_format._mosaic import Samples
from capture_format._tiff import integers, numbers

_LINEARIZATION, _BLACK_DIM, _BLACK, _BLACK_DELTA_H, _BLACK_DELTA_V, _WHITE = range(50712, 50718)


def highest_code(page: tifffile.TiffPage) -> float:
    """Return the stored integer that the tags take for white, or for the end of their table."""
    table, white = numbers(page, _LINEARIZATION), numbers(page, _WHITE)
    return len(table) - 1 if table is not None else 2**page.bitspersample - 1 if white is None else white.max()


def linear_samples(page: tifffile.TiffPage, data: np.ndarray, pattern: np.ndarray | None) -> Samples:
    """Convert the active area. A black level that varies more than from colour to colour is levelled."""
    floating = data.dtype.kind == "f"
    table, whites, stated_black = (numbers(page, code) for code in (_LINEARIZATION, _WHITE, _BLACK))
    if table is not None and not floating:
        data = np.take(table.astype(np.uint16), data, mode="clip")
        whites = table.max(keepdims=True) if whites is None else whites
    whites = np.array([1.0 if floating else 2.0**page.bitspersample - 1]) if whites is None else whites
    white = float(whites.min())

    shape = (*integers(page, _BLACK_DIM, (1, 1)), page.samplesperpixel)
    black = np.zeros((1, 1, 1)) if stated_black is None else stated_black
    black = black.reshape(shape if black.size == np.prod(shape) else (1, 1, -1))
    delta_v, delta_h = (numbers(page, code) for code in (_BLACK_DELTA_V, _BLACK_DELTA_H))
    period = 1 if pattern is None else 2
    if any(d is not None and d.any() for d in (delta_v, delta_h)) or max(black.shape[:2]) > period:
        rows, columns = (np.arange(data.shape[axis]) % black.shape[axis] for axis in (0, 1))
        field = black.astype(np.float32)[rows][:, columns]
        field += 0 if delta_v is None else delta_v[:, None, None]
        field += 0 if delta_h is None else delta_h[:, None]
        level = float(field.max() if floating else np.ceil(field.max()))
        data = np.where(data >= whites.max(), data, data + (level - (field if data.ndim == 3 else field[..., 0])))
        black = np.full((1, 1, 1), level)
    if not black.max() < white:
        raise ValueError(f"black level {black.max():g} is not below white level {white:g}")

    if data.ndim == 3 and whites.size == 3 and whites.max() > white:  # each plane has a scale of its own
        white = float(whites.max())
        data = (data - black.astype(np.float32)) * ((white - black) / (whites - black)).astype(np.float32)
        data += black.astype(np.float32)
    if floating or white > MAX_CODE:
        data, black, white = codes_from_floats(data, black, white, keep_negatives=floating)
    elif data.dtype.kind == "f" or data.itemsize > 2:
        data = np.rint(np.clip(data, 0, MAX_CODE))
    return Samples(data.astype(np.uint16, copy=False), pattern, black, white)
