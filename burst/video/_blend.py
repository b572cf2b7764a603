"""Merges a registered clip into its still, only at the scales and in the places where that lowers the error.

In each band of a Laplacian pyramid, let S be the still as stored, with noise of variance σ², D the photo made of it,
and C the clip. The weight w that gives D + w (C − D) the least squared error against the unseen scene is

    w = (⟨S − D, C − D⟩ + g σ²) / ⟨C − D, C − D⟩,

where ⟨⟩ is a local mean and g = ⟨D, S⟩ / ⟨S, S⟩ is the share of S that D kept (Stein's unbiased risk estimate). Where
the clip is blurred, blocky, misplaced or shows a subject elsewhere, the denominator grows and the still stands alone.
"""

from __future__ import annotations

from dataclasses import replace

import cv2
import numpy as np

from burst._shared import srgb
from burst._shared.opponent import OPPONENT, mixed
from burst._shared.parallel import parallel_map, use_threads
from burst.sensor import LinearImage
from burst.video._place import PlacedClip

_LEVELS = 3  # In coarser ones, the two renderings differ by more than any noise.
_WINDOW = 9, 9
_FLATTEST = 0.25
_MOST_CLASSES, _CLASS_SAMPLES = 6, 4000
_MOST_SAMPLES = 60_000
_BAND_ROWS = 16


@use_threads()
def blend_clip(photo: LinearImage, clip: PlacedClip, *, overwrite: bool = False) -> tuple[LinearImage, float]:
    """Merge a clip into the photo that was made of its still. Also return its mean weight over the photo's detail."""
    size = clip.seen.shape[::-1]
    radiance = photo.radiance if overwrite else photo.radiance.copy()
    bands = [radiance[:, top : top + _BAND_ROWS] for top in range(0, radiance.shape[1], _BAND_ROWS)]
    parallel_map(lambda band: np.copyto(band, srgb.encode(band)), bands)
    made = cv2.merge(parallel_map(lambda plane: cv2.resize(plane, size, interpolation=cv2.INTER_AREA), radiance))
    images = [cv2.split(cv2.transform(image, OPPONENT)) for image in (clip.still, made, clip.values)]
    seen, level = clip.seen.astype(np.float32), cv2.cvtColor(made, cv2.COLOR_RGB2GRAY)
    changes, weights = zip(
        *parallel_map(lambda at: _change(images[0][at], images[1][at], images[2][at], seen, level), range(3)),
        strict=True,
    )
    change = mixed(OPPONENT.T, np.stack(changes))

    def apply(colour: int) -> None:
        radiance[colour] += cv2.resize(change[colour], photo.whole.shape[::-1], interpolation=cv2.INTER_CUBIC)

    parallel_map(apply, range(3))
    parallel_map(lambda band: np.copyto(band, srgb.decode(band)), bands)
    return replace(photo, radiance=radiance), float(np.mean(weights)) * seen.size / photo.source.data[..., 0].size


def _change(
    still: np.ndarray, made: np.ndarray, clip: np.ndarray, seen: np.ndarray, level: np.ndarray, levels: int = _LEVELS
) -> tuple[np.ndarray, float]:
    """Return what to add to one plane of the photo, and the clip's mean weight, over this band and the coarser ones."""
    if not levels or min(still.shape) < 2 * _WINDOW[0]:
        return np.zeros_like(still), 0.0
    size, coarse = still.shape[::-1], [cv2.pyrDown(plane) for plane in (still, made, clip, seen, level)]
    S, D, C = (fine - cv2.pyrUp(low, dstsize=size) for fine, low in zip((still, made, clip), coarse, strict=False))
    inside = cv2.erode(seen, np.ones((5, 5), np.uint8)) > 0.99
    C *= _gain(C, S, inside)
    gap, energy = C - D, _mean(S * S)
    kept = np.clip(_mean(D * S) / (energy + 1e-12), 0, 1)
    gain = _mean((S - D) * gap) + kept * _noise_variance(S, C, energy, level, inside)
    weight = np.clip(gain / (_mean(gap * gap) + 1e-12), 0, 1) * inside
    # A window's weight holds for all of it, so that the edge of a moving subject leaves no rim.
    weight = _mean(np.minimum(weight, 2 * cv2.erode(weight, np.ones((3, 3), np.uint8)))).clip(0, weight)
    below, weight_below = _change(coarse[0], coarse[1], coarse[2], coarse[3], coarse[4], levels - 1)
    return weight * gap + cv2.pyrUp(below, dstsize=size), 0.75 * float(weight.mean()) + 0.25 * weight_below


def _mean(values: np.ndarray) -> np.ndarray:
    return cv2.blur(values, _WINDOW)


def _gain(C: np.ndarray, S: np.ndarray, inside: np.ndarray) -> float:
    """Return the factor that best undoes the clip's softness or sharpening in this band."""
    return float(np.clip(np.vdot(C * inside, S) / (np.vdot(C * inside, C) + 1e-12), 0.5, 2))


def _noise_variance(
    S: np.ndarray, C: np.ndarray, energy: np.ndarray, level: np.ndarray, inside: np.ndarray
) -> np.ndarray:
    """Return a low estimate of the still's noise at each level of brightness: what the clip lacks in flat places.

    Texture that the clip's codec has lost would pass for noise. So the estimate shrinks by as much as the clip explains
    of the flattest places, and a scene that has none gets none.
    """
    step = 2 + int((S.size / _MOST_SAMPLES) ** 0.5)
    maps = energy, _mean(S * C), _mean(C * C), level
    energy, shared, theirs, levels = (values[::step, ::step][inside[::step, ::step]] for values in maps)
    lacking = energy - shared.clip(0) ** 2 / (theirs + 1e-12)
    if not energy.size:
        return np.zeros_like(S)

    def variance(members: np.ndarray) -> float:
        flat = members[energy[members] <= np.quantile(energy[members], _FLATTEST)]
        return float(lacking[flat].mean() ** 2 / (energy[flat].mean() + 1e-12))

    classes = np.array_split(np.argsort(levels), np.clip(levels.size // _CLASS_SAMPLES, 1, _MOST_CLASSES))
    variances = np.array([variance(members) for members in classes])
    variances = np.minimum(variances, 2 * np.median(variances))  # Some levels occur only in texture.
    table = np.interp(np.linspace(0, 1, 256), [levels[members].mean() for members in classes], variances)
    return cv2.LUT(cv2.convertScaleAbs(level, alpha=255), table.astype(np.float32))
