"""Turns floating-point samples into the 16-bit codes that frames are held in."""

from __future__ import annotations

import numpy as np

MAX_CODE = 65535
# Noise below black must survive, or averaging would lift the shadows. This costs a fifth of a bit.
_PEDESTAL = 8192


def codes_from_floats(
    samples: np.ndarray, black: np.ndarray, white: float, *, keep_negatives: bool
) -> tuple[np.ndarray, np.ndarray, float]:
    """Return uint16 codes with their black and white levels. The scale depends on the levels, never on the samples."""
    pedestal, origin = (_PEDESTAL, float(black.min())) if keep_negatives else (0, 0.0)
    scale = (MAX_CODE - pedestal) / (white - origin)
    codes = np.nan_to_num(samples.astype(np.float32, order="C"), copy=False, nan=origin, posinf=white, neginf=origin)
    codes *= np.float32(scale)
    codes += np.float32(pedestal + 0.5 - origin * scale)
    return (
        np.clip(codes, 0, MAX_CODE, out=codes).astype(np.uint16),
        (black - origin) * scale + pedestal,
        float(MAX_CODE),
    )
