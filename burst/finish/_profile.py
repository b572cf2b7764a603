"""A DNG's colour profile: its hue and saturation map, and its look table (DNG specification 1.4, chapter 6).

Both are tables over the hue, saturation and value of linear ProPhoto RGB. The first belongs to the calibration and
comes before exposure; the second is the profile's taste and comes after it.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from burst._shared.jit import inline, precompiled
from capture_format import Pixels
from capture_format._shared.colour import D50_XYZ, first_calibration_share, srgb_from_xyz

_MAP_SHAPE, _MAP_1, _MAP_2, _MAP_ENCODING = 50937, 50938, 50939, 51107
_LOOK_SHAPE, _LOOK, _LOOK_ENCODING = 50981, 50982, 51108
_XYZ_FROM_PROPHOTO = np.array([[0.7976749, 0.1351917, 0.0313534], [0.2880402, 0.7118741, 0.0000857], [0, 0, 0.82521]])
_SRGB_FROM_PROPHOTO = srgb_from_xyz(D50_XYZ) @ _XYZ_FROM_PROPHOTO
_THERE_AND_BACK = np.array([np.linalg.inv(_SRGB_FROM_PROPHOTO), _SRGB_FROM_PROPHOTO], np.float32)
_ZERO, _ONE, _TWO, _FOUR, _SIX = np.array([0, 1, 2, 4, 6], np.float32)


@dataclass(frozen=True, eq=False)
class ColourTable:
    changes: np.ndarray
    """float32 (values, hues, saturations, 3): degrees to add to the hue, and factors for saturation and value."""
    is_encoded: bool
    """Whether its values are on the sRGB curve."""
    after_exposure: bool

    def apply(self, light: np.ndarray, exposure_gain: float) -> None:
        """Change float32 (3, h, w) linear sRGB light in place. It is not yet multiplied by `exposure_gain`."""
        gain = np.float32(exposure_gain if self.after_exposure else 1)
        _apply(light, self.changes, _THERE_AND_BACK, gain, int(self.is_encoded))


def colour_tables(source: Pixels) -> tuple[ColourTable, ...]:
    """Return the tables of a raw frame's profile, in their order. A damaged one is left out."""
    tags, tables = source.dng_tags, []
    if maps := [each for code in (_MAP_1, _MAP_2) if (each := _changes(tags, _MAP_SHAPE, code)) is not None]:
        share = np.float32(first_calibration_share(tags))
        tables.append(ColourTable(share * maps[0] + (1 - share) * maps[-1], tags.get(_MAP_ENCODING) == 1, False))
    if (look := _changes(tags, _LOOK_SHAPE, _LOOK)) is not None:
        tables.append(ColourTable(look, tags.get(_LOOK_ENCODING) == 1, True))
    return tuple(tables)


def _changes(tags: Mapping[int, Any], shape_code: int, code: int) -> np.ndarray | None:
    hues, saturations, values = (*np.ravel(tags.get(shape_code, ())).astype(int), 0, 0, 0)[:3]
    changes, shape = np.array(tags.get(code, ()), np.float32), (max(values, 1), hues, saturations, 3)
    if hues < 1 or saturations < 2 or changes.size != np.prod(shape) or not (abs(changes) <= 360).all():
        return None
    return changes.reshape(shape)


@inline
def _channel(sector: np.float32, saturation: np.float32, value: np.float32) -> np.float32:
    sector -= _SIX * np.floor(sector / _SIX)
    return value * (_ONE - saturation * min(max(min(sector, _FOUR - sector), _ZERO), _ONE))


@precompiled
def _apply(light: np.ndarray, changes: np.ndarray, matrices: np.ndarray, gain: np.float32, is_encoded: int) -> None:
    values, hues, saturations, _ = changes.shape
    there, back, tiny = matrices[0], matrices[1], np.float32(1e-9)
    for y in range(light.shape[1]):
        for x in range(light.shape[2]):
            r, g, b = light[0, y, x], light[1, y, x], light[2, y, x]
            red = max(there[0, 0] * r + there[0, 1] * g + there[0, 2] * b, _ZERO)
            green = max(there[1, 0] * r + there[1, 1] * g + there[1, 2] * b, _ZERO)
            blue = max(there[2, 0] * r + there[2, 1] * g + there[2, 2] * b, _ZERO)
            value = max(red, max(green, blue))
            gap = value - min(red, min(green, blue))
            if not tiny < gap < np.float32(1e9):  # grey, or not a number
                continue
            if red == value:
                hue = (green - blue) / gap + (_SIX if green < blue else _ZERO)
            else:
                hue = _TWO + (blue - red) / gap if green == value else _FOUR + (red - green) / gap
            saturation, level = gap / value, min(value * gain, _ONE) if values > 1 else _ZERO
            if is_encoded:
                power = np.float32(1.055) * level ** np.float32(1 / 2.4) - np.float32(0.055)
                level = power if level > np.float32(0.0031308) else np.float32(12.92) * level
            h, s, v = hue * np.float32(hues) / _SIX, saturation * np.float32(saturations - 1), level * (values - 1)
            h0, s0, v0 = min(max(int(h), 0), hues - 1), min(max(int(s), 0), saturations - 2), max(int(v), 0)
            turn = richer = brighter = _ZERO
            for i in range(min(values, 2)):
                for j in range(2):
                    share = np.float32(abs(1 - i - (v - v0)) * abs(1 - j - (h - h0)))
                    node_v, node_h = min(v0 + i, values - 1), h0 + j if h0 + j < hues else 0
                    for k in range(2):
                        weight = share * abs(np.float32(1 - k + s0) - s)
                        turn += weight * changes[node_v, node_h, s0 + k, 0]
                        richer += weight * changes[node_v, node_h, s0 + k, 1]
                        brighter += weight * changes[node_v, node_h, s0 + k, 2]
            hue, saturation = hue + turn / np.float32(60), min(saturation * richer, _ONE)
            value *= brighter ** np.float32(2.2) if is_encoded else brighter
            red = _channel(hue + np.float32(5), saturation, value)
            green = _channel(hue + np.float32(3), saturation, value)
            blue = _channel(hue + _ONE, saturation, value)
            for colour in range(3):
                light[colour, y, x] = back[colour, 0] * red + back[colour, 1] * green + back[colour, 2] * blue
