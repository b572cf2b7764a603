"""Recovers how a camera's tone curve carries one exposure of a scene into another.

No tag states that curve, and a phone changes it and the white balance from frame to frame. But it keeps the order of
brightnesses, so equal quantiles of two frames show the same light (Grossberg and Nayar 2003), however the frames are
misaligned. Each frame is mapped to the reference's own rendering, which the merge therefore keeps.
"""

from __future__ import annotations

import numpy as np

from burst._shared import srgb

_KNOTS = 48  # evenly spaced in the root of the code: a short exposure has most of the scene in its lowest codes
_CODES = np.linspace(0, 1, 256)
_ONE_CODE = 3e-4  # as light, at black
_DARKEST, BRIGHTEST = srgb.decode(np.array([0.008, 0.97]))  # beyond these a frame may be crushed or clipped
_LEAST_PAIRS = 60
_LEAST_SLOPE = 0.15  # in stops per stop, so that the curve always rises
# Penalties, against a weight of 1 for each sample.
_SMOOTH, _SMOOTH_TINT, _NO_TINT = 0.5, 5.0, 0.3


def fit_response(own: np.ndarray, target: np.ndarray, target_white: float, weights: np.ndarray) -> np.ndarray | None:
    """Return (3, 256): the light that each of a frame's codes stands for; None if the two share too few tones.

    `own` is (n, 3) samples of the frame through the sRGB curve, and `target` the same part of the scene as another
    frame shows it, clipped at `target_white`. The fit minimises the squared error of log(target / own) over matched
    quantiles, plus its slope and the colours' differences. So past the shared tones it goes on as one plain gain.
    """
    steps = np.diff(np.eye(_KNOTS), axis=0)
    slope = steps.T @ steps
    # The unknowns are a curve for all colours, then what each colour adds to it.
    normal = np.kron(np.diag([_SMOOTH, *[_SMOOTH_TINT] * 3]), slope)
    normal += np.kron(np.diag([0, *[_NO_TINT] * 3]), np.eye(_KNOTS))
    pull, pairs = np.zeros(4 * _KNOTS), 0.0
    for colour in range(3):
        x, y, share = _matched_quantiles(own[:, colour], target[:, colour], weights)
        valid = (np.minimum(x, y / target_white) > _DARKEST) & (np.maximum(x, y / target_white) < BRIGHTEST)
        x, y, share = x[valid], y[valid], share[valid]
        hats, curves = _hats(srgb.encode(x)), np.eye(4)[0] + np.eye(4)[1 + colour]
        normal += np.kron(np.outer(curves, curves), hats.T * share @ hats)
        pull += np.kron(curves, hats.T @ (share * np.log((y + _ONE_CODE) / (x + _ONE_CODE))))
        pairs += share.sum()
    if pairs < _LEAST_PAIRS:
        return None
    knots = np.linalg.solve(normal, pull).reshape(4, _KNOTS)
    plain = np.log(srgb.decode(_CODES) + _ONE_CODE)
    fitted = plain + (knots[0] + knots[1:]) @ _hats(_CODES).T
    rising = np.maximum.accumulate(fitted - _LEAST_SLOPE * plain, 1) + _LEAST_SLOPE * plain
    table = np.exp(rising) - _ONE_CODE
    return np.clip(table, 0, table[:, -1].min())  # white stays neutral


def through_response(own: np.ndarray, table: np.ndarray) -> np.ndarray:
    """Map (..., 3) light, which was read through the sRGB curve, by a table from `fit_response`."""
    return np.stack([np.interp(own[..., c], srgb.decode(_CODES), table[c]) for c in range(3)], -1).astype(np.float32)


def _matched_quantiles(first: np.ndarray, second: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the sorted first samples, the second's values at the same weighted ranks, and the weights."""
    orders = np.argsort(first), np.argsort(second)
    ranks = [np.cumsum(weights[order], dtype=float) - weights[order] / 2 for order in orders]
    return first[orders[0]], np.interp(ranks[0], ranks[1], second[orders[1]]), weights[orders[0]]


def _hats(codes: np.ndarray) -> np.ndarray:
    return np.maximum(1 - abs(np.sqrt(codes)[:, None] * (_KNOTS - 1) - np.arange(_KNOTS)), 0)
