"""Fills in the pixels that a DNG marks as bad."""

from __future__ import annotations

import numpy as np

from capture_format._opcodes._steps import BadPixels

_DIRECTIONS = ((0, 1), (1, 0), (1, 1), (1, -1))
_REACH_PX = 4  # a pixel of the same colour lies this near, in a quad-Bayer mosaic too
_MAX_PASSES = 32  # each fills the rim of what is left
_BATCH = 1 << 16


def fix_bad_pixels(values: np.ndarray, step: BadPixels, pattern: np.ndarray) -> None:
    """Replace the marked samples of one plane, in place. `pattern` holds the colours that repeat across it."""
    bad = np.zeros(values.shape, bool) if step.constant is None else values == step.constant
    bad[tuple(step.points[(step.points < values.shape).all(axis=1)].T)] = True
    for top, left, bottom, right in step.boxes.tolist():
        bad[top:bottom, left:right] = True
    y, x = np.nonzero(bad)
    for _ in range(_MAX_PASSES):
        batches = [slice(start, start + _BATCH) for start in range(0, len(y), _BATCH)]
        guesses = np.concatenate([[], *(_guess(values, bad, pattern, y[each], x[each]) for each in batches)])
        if not (found := np.isfinite(guesses)).any():
            return
        values[y[found], x[found]], bad[y[found], x[found]] = guesses[found], False
        y, x = y[~found], x[~found]


def _guess(values: np.ndarray, bad: np.ndarray, pattern: np.ndarray, y: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Interpolate between the nearest sound samples of the same colour, most along the direction that changes least.

    The result is NaN where there is none within reach.
    """

    def colour(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return pattern[rows % pattern.shape[0], columns % pattern.shape[1]]

    def nearest(dy: int, dx: int) -> tuple[np.ndarray, np.ndarray]:
        value, distance = np.zeros(len(y)), np.full(len(y), np.inf)
        for steps in range(_REACH_PX, 0, -1):
            rows, columns = y + steps * dy, x + steps * dx
            inside = (rows >= 0) & (rows < values.shape[0]) & (columns >= 0) & (columns < values.shape[1])
            rows, columns = rows * inside, columns * inside
            usable = inside & ~bad[rows, columns] & (colour(rows, columns) == own)
            value[usable], distance[usable] = values[rows, columns][usable], steps * np.hypot(dy, dx)
        return value, 1 / distance

    own = colour(y, x)
    sides = np.array([[nearest(dy, dx), nearest(-dy, -dx)] for dy, dx in _DIRECTIONS])
    samples, nearness = sides[:, :, 0], sides[:, :, 1]  # (direction, side, pixel)
    is_pair = nearness.all(axis=1)
    change = np.abs(samples[:, 0] - samples[:, 1]) * is_pair
    usual = change.sum(axis=0) / np.maximum(is_pair.sum(axis=0), 1) + 1e-9
    weights = nearness * np.where(is_pair, 1 / (0.2 + change / usual) ** 2, 1e-3)[:, None]
    with np.errstate(invalid="ignore"):
        return (weights * samples).sum(axis=(0, 1)) / weights.sum(axis=(0, 1))
