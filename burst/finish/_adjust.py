"""Contrast, shadows, highlights and saturation, on sRGB codes.

Each pixel changes by its own colour alone, so nothing can halo. The tone controls scale a pixel's three codes alike,
and saturation moves them along the line through their luma, so hues hold.
"""

from __future__ import annotations

import numpy as np

from burst._shared.jit import precompiled
from burst._shared.srgb import LUMA
from burst.finish._model import Look

_NODES = 1024
# At full strength, shadows take code 51 to 84, and contrast makes the middle tones 1.5 times as steep.
_MOST_LIFT, _MOST_FLATTENING = 1.6, 0.7
_LUMA_R, _LUMA_G, _LUMA_B = LUMA.astype(np.float32)
_ZERO, _ONE = np.float32(0), np.float32(1)


class Adjustment:
    """Applies one look's controls to any part of a picture."""

    def __init__(self, look: Look) -> None:
        self._gains = _gain_table(look) if look.contrast or look.shadows or look.highlights else None
        self._saturation = np.float32(look.saturation)

    def apply(self, planes: np.ndarray) -> None:
        """Change float32 (3, h, w) codes in place."""
        if self._gains is not None:
            _scale_by_brightest(planes, self._gains)
        if self._saturation:
            _saturate(planes, self._saturation)


def _gain_table(look: Look) -> np.ndarray:
    """Return the gain by a pixel's largest code. Each curve rises from 0 to 1, and its opposite is its inverse."""
    x = codes = np.linspace(0, 1, _NODES + 1)
    for amount, bump in (
        (look.shadows, _MOST_LIFT * x * (1 - x) ** 4),
        (-look.highlights, -_MOST_LIFT * x**4 * (1 - x)),
        (-look.contrast, _MOST_FLATTENING * x * (1 - x) * (1 - 2 * x)),
    ):
        curve = x + abs(amount) * bump
        codes = np.interp(codes, x, curve) if amount > 0 else np.interp(codes, curve, x)
    gains = codes[1:] / x[1:]
    return np.array([gains[0], *gains, gains[-1]], np.float32)


@precompiled
def _scale_by_brightest(planes: np.ndarray, gains: np.ndarray) -> None:
    for y in range(planes.shape[1]):
        for x in range(planes.shape[2]):
            brightest = max(planes[0, y, x], max(planes[1, y, x], planes[2, y, x]))
            place = (min(brightest, _ONE) if brightest > _ZERO else _ZERO) * np.float32(_NODES)
            node = np.uint32(place)
            gain = gains[node] + (place - np.float32(node)) * (gains[node + np.uint32(1)] - gains[node])
            planes[0, y, x] *= gain
            planes[1, y, x] *= gain
            planes[2, y, x] *= gain


@precompiled
def _saturate(planes: np.ndarray, amount: np.float32) -> None:
    """Scale chroma by 1 + `amount`. A rise levels off before the gamut's edge, where clipping would turn the hue."""
    tiny = np.float32(1e-6)
    for y in range(planes.shape[1]):
        for x in range(planes.shape[2]):
            r, g, b = planes[0, y, x], planes[1, y, x], planes[2, y, x]
            luma = _LUMA_R * r + _LUMA_G * g + _LUMA_B * b
            least, most = min(r, min(g, b)), max(r, max(g, b))
            room = max(min(least / max(luma - least, tiny), (_ONE - most) / max(most - luma, tiny)), _ZERO)
            rise = amount * room / np.sqrt(amount * amount + room * room) if amount > _ZERO else amount
            planes[0, y, x] = luma + (_ONE + rise) * (r - luma)
            planes[1, y, x] = luma + (_ONE + rise) * (g - luma)
            planes[2, y, x] = luma + (_ONE + rise) * (b - luma)
