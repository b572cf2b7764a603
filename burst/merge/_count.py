"""Counts how many frames' worth went into a merge."""

from __future__ import annotations

from collections.abc import Sequence

import cv2
import numpy as np

from burst.merge._robustness import WeightedFrame

_POINTS = 96  # along the longer side


def effective_frames(sources: Sequence[WeightedFrame], reference: int, fallback: np.ndarray | None = None) -> float:
    """Return (Σw)² / Σw², averaged over the photo. `fallback` is a map of the share that the reference has alone."""
    height, width = sources[0].frame.shape
    step_px = max(height, width) / _POINTS
    shape = max(int(height / step_px), 1), max(int(width / step_px), 1)

    def weight(source: WeightedFrame) -> np.ndarray:
        x, y = source.from_reference.targets(step_px / 2 - 0.5, step_px / 2 - 0.5, step_px, shape, (-0.5, -0.5))
        cells = np.full((1, 1), 255) if source.weight is None else source.weight
        rows, columns = (
            (each // source.factor).astype(int).clip(0, n - 1) for each, n in zip((y, x), cells.shape, strict=True)
        )
        return cells[rows, columns] * source.full_weight * ((x >= 0) & (x <= width) & (y >= 0) & (y <= height))

    weights = np.array([weight(source) for source in sources])
    weights /= weights.sum(0) + 1e-12
    if fallback is not None:
        alone = cv2.resize(fallback, shape[::-1], interpolation=cv2.INTER_NEAREST)
        weights *= 1 - alone
        weights[reference] += alone
    return float(np.mean(1 / np.maximum((weights**2).sum(0), 1 / len(sources))))
