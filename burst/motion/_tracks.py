"""Optical flow, linearised: what each textured patch says about where it lies in each frame, and how firmly."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from burst._shared.parallel import parallel_map
from burst.motion._moments import moments
from burst.motion._patches import SAMPLES, WINDOW, Plane, sample_each

_CHUNK = 1000  # patches sampled at once, over all frames
_ALIASING_PX = 0.15
_MOST_FRAMES = 20  # beyond it chunks grow instead of multiplying, since each makes calls for every frame


@dataclass(frozen=True, eq=False)
class Tracks:
    """Each patch's linearised Lucas-Kanade system in each frame.

    If a patch truly lies at `predicted_px + move`, `whitened_residual − sqrt_information @ move` has unit variance.
    """

    points: np.ndarray
    """(patches, 2) reference pixels."""
    predicted_px: np.ndarray
    """(frames, patches, 2)."""
    sqrt_information: np.ndarray
    """(frames, patches, 2, 2); zero where a frame does not show the patch."""
    whitened_residual: np.ndarray
    """(frames, patches, 2)."""
    mismatch: np.ndarray
    """(frames, patches): the mean square of the difference that no small move explains."""

    def take(self, frames: np.ndarray) -> Tracks:
        each = self.predicted_px, self.sqrt_information, self.whitened_residual, self.mismatch
        return Tracks(self.points, *(values[frames] for values in each))


@dataclass(frozen=True)
class SqrtTransform:
    """Radiance is compared as sqrt(value + toe), where noise is about even, and only below every frame's white."""

    offset: float
    white: float

    @classmethod
    def for_frame(cls, grey: np.ndarray, white: float) -> SqrtTransform:
        """Choose the toe for a frame's thumbnail: by its brightness, but above the noise where that passes black."""
        offset = max(0.3 * cv2.mean(grey)[0], -4 * float(np.quantile(grey[::8, ::8], 0.02)), 3e-5)
        return cls(offset, max(white, 4 * offset))

    def __call__(self, radiance: np.ndarray) -> np.ndarray:
        held = np.clip(radiance, -0.75 * self.offset, self.white)
        held += np.float32(self.offset)
        return np.sqrt(held, out=held)


def textured_points(grey: np.ndarray, grey_factor: int, factor: int, count: int) -> np.ndarray:
    """Return up to `count` patch centres for planes of `factor`: the most textured of each neighbourhood."""
    size = np.array(grey.shape[::-1]) * grey_factor
    margin = (WINDOW / 2 + 1) * factor
    cells = np.maximum((size - 2 * margin) // (32 * factor) + 1, 1).astype(int)
    if cells.prod() < 48:
        cells *= 2  # too few to outvote an outlier, so let them overlap
    x, y = (np.linspace(margin, length - 1 - margin, number) for length, number in zip(size, cells, strict=True))
    points = np.stack(np.meshgrid(x, y), -1).reshape(-1, 2)
    if len(points) <= count:
        return points
    energy = cv2.Sobel(grey, cv2.CV_32F, 1, 0) ** 2 + cv2.Sobel(grey, cv2.CV_32F, 0, 1) ** 2
    column, row = (points // grey_factor).astype(int).T
    score = cv2.blur(energy, (32 * factor // grey_factor,) * 2)[row, column].reshape(len(y), len(x))
    # Favouring poor regions a little keeps the homography pinned in every corner.
    score = score / np.sqrt(cv2.blur(score, (len(x) // 3 + 1, len(y) // 3 + 1)) + 1e-12)
    return points[np.sort(np.argsort(-score.ravel(), kind="stable")[:count])]


def track(
    planes: Sequence[Plane],
    points: np.ndarray,
    predicted_px: np.ndarray,
    transform: SqrtTransform,
    *,
    sigma: float,
    against: int | None,
) -> Tracks:
    """Compare each frame with frame `against`, or with the mean of the others, which is far less noisy."""

    def chunk(centres: np.ndarray) -> tuple[np.ndarray, ...]:
        patches, inside = sample_each(planes, centres, sigma)
        return inside, *moments(patches, inside, transform.offset, transform.white, against)

    count = min(-(-min(len(planes), _MOST_FRAMES) * len(points) // (2 * _CHUNK)) * 2, len(points))
    parts = parallel_map(chunk, np.array_split(predicted_px, count, 1))
    inside, sums, shared = (np.concatenate(values, -1) for values in zip(*parts, strict=True))
    energy, information_vector, variance = sums[:3].astype(float), sums[3:5], sums[5]
    mismatch = _unexplained(energy, information_vector, variance)
    if against is not None:
        sqrt_information, whitened_residual = _whitened(
            energy, energy, information_vector, variance, inside & inside[against], floor_px=0.1
        )
        # Noise has gradients too, which would hold a frame where it is. White noise has this much for its variance.
        signal_share = 1 - SAMPLES**2 * variance / (4 * sigma**2 + 1) / (energy[0] + energy[2] + 1e-12)
        trust = np.clip((signal_share - 0.2) / 0.4, 0.05, 1)[..., None]
        sqrt_information, whitened_residual = sqrt_information * trust[..., None], whitened_residual * trust
    else:
        seen = inside.sum(0)
        typical = (variance * inside).sum(0) / np.maximum(seen, 1)
        information_vector, variance = (
            information_vector * np.maximum(seen - 1, 0) / np.maximum(seen, 1),
            np.maximum(typical, variance / 1.5),
        )
        sqrt_information, whitened_residual = _whitened(
            _signal(shared), energy, information_vector, variance, inside & (seen > 1), floor_px=0.02
        )
    return Tracks(points, predicted_px, sqrt_information / planes[0].factor, whitened_residual, mismatch)


def _unexplained(energy: np.ndarray, information_vector: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Return the mean square that each patch's best move leaves, plus what aliasing would leave of a true match."""
    trace = energy[0] + energy[2] + 1e-12
    xx, xy, yy, (x, y) = energy[0] + 0.02 * trace, energy[1], energy[2] + 0.02 * trace, information_vector
    explained = (yy * x * x - 2 * xy * x * y + xx * y * y) / (xx * yy - xy * xy)
    return np.maximum(variance - explained / SAMPLES**2, 0) + _ALIASING_PX**2 * trace / SAMPLES**2


def _signal(shared: np.ndarray) -> np.ndarray:
    """Return the gradient energy that is scene.

    Noise inflates a gradient's square, but not the product of two independent halves (Karam 2019, Theorem 6).

    Directions in which that product could be chance are dropped.
    """
    xx, xy, yy, chance = shared[0], shared[1], shared[2], 0.05 * shared[3]
    strengths, axes = np.linalg.eigh(np.array([[xx, xy], [xy, yy]]).T)
    signal = (axes * np.where(strengths > chance[:, None], strengths, 0)[:, None]) @ axes.swapaxes(-1, -2)
    return signal.reshape(-1, 4).T[[0, 1, 3]]


def _whitened(
    signal: np.ndarray,
    energy: np.ndarray,
    information_vector: np.ndarray,
    variance: np.ndarray,
    seen: np.ndarray,
    floor_px: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Whiten the patches' measurements. `signal` and `energy` start with an axis of xx, xy and yy.

    No patch is trusted beyond `floor_px`, or one crisp object would outvote the scene.
    """
    trace = energy[0] + energy[2]
    spread = 2 * variance + floor_px**2 * trace / 2 + 1e-12  # neighbouring samples share noise, hence the 2
    xx, yy, scale = energy[0] + 1e-3 * trace + 1e-12, energy[2] + 1e-3 * trace + 1e-12, seen / np.sqrt(spread)
    # The inverse of the energy's Cholesky factor.
    lean = energy[1] / xx
    first, second = scale / np.sqrt(xx), scale / np.sqrt(yy - lean * energy[1])

    def whiten(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.stack([first * x, second * (y - lean * x)], -1)

    return np.stack([whiten(signal[0], signal[1]), whiten(signal[1], signal[2])], -1), -whiten(
        information_vector[0], information_vector[1]
    )
