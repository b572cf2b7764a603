"""Finds where a sensor really saturates. Below the white that its files state, blown areas would come out pink."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from capture_format import Pixels

_SAMPLES = 60_000  # of each colour, in each frame
_MOST_FRAMES = 4
_PILE, _BELOW = 0.002, 0.012  # widths of bands under the highest code, as shares of the range
_LEAST_COUNT, _LEAST_RATIO = 12, 8


def saturation_codes(frames: Sequence[Pixels]) -> list[float | None]:
    """Return the code at which each colour of a burst of mosaics piles up, or None where it does not.

    Noise gives any real surface a tail of ever rarer codes. Only saturation ends the histogram in a spike.
    """
    first, chosen = frames[0], frames[:: -(-len(frames) // _MOST_FRAMES)]
    assert first.cfa
    span, step = first.white - max(first.black), 2 * max(round((first.data.size / 4 / _SAMPLES) ** 0.5), 1)
    found: list[float | None] = []
    for site in map(first.cfa.index, range(3)):
        codes = np.concatenate([each.data[site // 2 :: step, site % 2 :: step].ravel() for each in chosen])
        if len(codes) < 4 * _LEAST_COUNT:
            return [None] * 3
        top = float(np.partition(codes, -_LEAST_COUNT)[-_LEAST_COUNT])  # clear of hot pixels
        distances = abs(codes - top)
        pile, near = (np.count_nonzero(distances <= reach) for reach in (max(_PILE * span, 1), max(_BELOW * span, 6)))
        spiked = pile >= _LEAST_RATIO * (near - pile + 2) and top - max(first.black) > 0.25 * span
        found.append(top if spiked else None)
    return found


def true_white(frames: Sequence[Pixels]) -> float:
    """Return the white level of a burst of mosaics: the stated one, unless green is seen to saturate below it."""
    pixels, (red, green, blue) = frames[0], saturation_codes(frames)
    span = pixels.white - max(pixels.black)
    if green is None or not pixels.white - 0.5 * span < green < pixels.white - _BELOW * span:
        return pixels.white
    # A flat area of a drawn, noiseless frame piles up too, but in each colour at a code of its own.
    is_noisy = pixels.noise_profile is not None and span * np.ravel(pixels.noise_profile)[0] ** 0.5 > 2
    agreed = any(other is not None and abs(other - green) <= _BELOW * span for other in (red, blue))
    return green if is_noisy or agreed else pixels.white
