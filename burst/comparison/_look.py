"""Changes of tone and colour over a whole photo."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from burst._shared import srgb

_MOST_BLOCKS = 40_000
_LOCAL_CHANGE = 0.3  # a block whose log gain is this far from the typical one changed for a reason of its own
_DARKEST = 1e-3  # about three codes; it keeps ratios of blacks from being large
_LEAST_SPREAD = 0.02  # likewise, for the contrast of a blank photo and the saturation of a grey one
_MOST_PALING = 1.5  # times what the measured change of saturation would do to the mean colour


@dataclass(frozen=True)
class LookChange:
    """Each is the new photo's figure over the old one's."""

    light: float
    colours: np.ndarray
    """The light of red, green and blue, each over `light`."""
    contrast: float
    saturation: float


def look_change(old: np.ndarray, new: np.ndarray) -> LookChange:
    """Compare the (rows, columns, 3) block means of two photos, leaving out blocks that changed unlike the rest."""
    step = int(np.sqrt(old[..., 0].size / _MOST_BLOCKS)) + 1
    values = np.stack([old[::step, ::step], new[::step, ::step]]).reshape(2, -1, 3).astype(float)
    light = srgb.decode(values) + _DARKEST
    gains = np.log(light[1] / light[0])
    distance = np.abs(gains - np.median(gains, 0)).max(1)
    usual = distance <= max(_LOCAL_CHANGE, 2 * np.median(distance))
    unclipped = usual & (values.max((0, 2)) < 0.97)
    before, after = light[:, unclipped if unclipped.mean() > 0.1 else usual].mean(1)
    gain = float(after @ srgb.LUMA / (before @ srgb.LUMA))

    # Dividing each colour by its mean first keeps a cast or a gain from showing as contrast or saturation too.
    values = values[:, usual] + 0.055  # sRGB values are then a power of light
    values /= values.mean(1, keepdims=True)
    grey = values @ srgb.LUMA
    contrasts = np.hypot(grey.std(1), _LEAST_SPREAD)
    saturations = np.hypot((values - grey[..., None]).std((1, 2)), _LEAST_SPREAD)
    saturation = float(saturations[1] / saturations[0])

    # A red scene that grows paler also grows less red on the whole. That part is no cast.
    cast, paling = _centred(np.log(after / before)), (saturation - 1) * _centred(np.log(before))
    cast -= np.clip(cast @ paling / (paling @ paling + 1e-12), 0, _MOST_PALING) * paling
    return LookChange(gain, np.exp(cast - cast @ srgb.LUMA), float(contrasts[1] / contrasts[0]), saturation)


def _centred(colour: np.ndarray) -> np.ndarray:
    return colour - colour.mean()
