"""Turns HLG and PQ pictures (ITU-R BT.2100) into codes on the sRGB curve, keeping their hues."""

from __future__ import annotations

from functools import cache

import numpy as np

from capture_format._shared.colour import srgb_from_linear

PQ, HLG = 16, 18  # ITU-T H.273 transfer characteristics
_WHITE_NITS = 203  # diffuse white, by ITU-R BT.2408
_PEAK_NITS = {PQ: 10_000, HLG: 1000}
_HLG_GAMMA = 1.2  # of the reference display
_LUMINANCE = np.array([0.2627, 0.6780, 0.0593], np.float32)
# The share of diffuse white up to which light is kept as it is. Diffuse white is then shown at 88 % of the codes,
# which leaves the rest for highlights.
_KNEE = 0.5
_BAND_ROWS = 64  # small enough to stay in the processor's cache
_CODES = np.linspace(0, 1, 65536)


def sdr_from_hdr(signal: np.ndarray, transfer: int, srgb_from_balanced: np.ndarray) -> np.ndarray:
    """Return uint16 RGB on the sRGB curve, in the same primaries, from a uint16 `PQ` or `HLG` signal.

    Light above the knee is compressed so that the format's peak becomes white. One gain scales all three colours.
    """
    light_of, code_of = _light_table(transfer), _code_table()
    room = np.float32((_PEAK_NITS[transfer] / _WHITE_NITS - _KNEE) / (1 - _KNEE))
    result = np.empty_like(signal)
    for top in range(0, len(signal), _BAND_ROWS):
        light = light_of[signal[top : top + _BAND_ROWS]].reshape(-1, 3)
        if transfer == HLG:
            light *= ((light @ _LUMINANCE) ** np.float32(_HLG_GAMMA - 1) * (_PEAK_NITS[HLG] / _WHITE_NITS))[:, None]
        peak = np.maximum((srgb_from_balanced.astype(np.float32) @ light.T).max(axis=0), _KNEE)
        over = (peak - _KNEE) / (1 - _KNEE)
        shown = _KNEE + (1 - _KNEE) * np.minimum(over * (1 + over / room**2) / (1 + over), 1)  # Reinhard et al. 2002
        light *= (shown / peak * 65535)[:, None]
        codes = code_of[np.minimum(light + 0.5, 65535).astype(np.uint16)]
        result[top : top + _BAND_ROWS] = codes.reshape(-1, *signal.shape[1:])
    return result


@cache
def _light_table(transfer: int) -> np.ndarray:
    """Return each code's light: PQ's as displayed, with diffuse white at 1; or HLG's in the scene, with its
    peak at 1.
    """
    if transfer == HLG:
        a, b, c = 0.17883277, 0.28466892, 0.55991073
        return np.where(_CODES <= 0.5, _CODES**2 / 3, (np.exp((_CODES - c) / a) + b) / 12).astype(np.float32)
    m1, m2, c1, c2, c3 = 2610 / 16384, 2523 / 32, 3424 / 4096, 2413 / 128, 2392 / 128
    root = _CODES ** (1 / m2)
    return ((np.maximum(root - c1, 0) / (c2 - c3 * root)) ** (1 / m1) * _PEAK_NITS[PQ] / _WHITE_NITS).astype(np.float32)


@cache
def _code_table() -> np.ndarray:
    return np.rint(srgb_from_linear(_CODES) * 65535).astype(np.uint16)
