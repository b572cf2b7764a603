"""The data's side of a deconvolution: steps of preconditioned descent on one tile's samples.

Its arrays stay `split`, as the blur reads them. The prior's side has roots of the radiance, in opponent colours and in
the pixels' own order, and each step converts a row while it is in the cache.
"""

from __future__ import annotations

import cv2
import numpy as np

from burst._shared.jit import inline, precompiled
from burst._shared.opponent import OPPONENT
from burst._shared.separable import empty, zeros
from burst.deblur._observe import Observation, together
from burst.deblur._operator import joined, split

_OPPONENT = OPPONENT.astype(np.float32)
_DIAGONAL_SHARE = 0.3  # of the weight that reaches a pixel; the blur spreads the rest over its neighbours


class Descent:
    """The radiance, and the pull of the samples on it, which each step keeps up to date."""

    def __init__(self, frames: list[Observation], shape: tuple[int, int], neutral: np.ndarray, toe: float) -> None:
        self._shape, self._curve, self._seen = (3, *shape), (1 / neutral, np.float32(toe)), together(frames)
        precision = self._seen.precision
        present = (precision > 0) * np.sqrt(precision.mean((1, 2, 3), keepdims=True))
        sums, weights = (joined(self._spread(each)) for each in (self._seen.samples * present, present))
        self._image = split(_filled(sums, weights))
        self.reweigh(robust=False)
        reached = np.stack([cv2.blur(plane, (4, 4)) for plane in joined(self._spread(self._weights))])
        self._diagonal = split(reached) * np.float32(_DIAGONAL_SHARE)

    def reweigh(self, *, robust: bool) -> None:
        errors, self._weights = self._seen.errors(self._image, robust)
        errors *= self._weights
        self._gradient, self._move, self._bent = self._spread(errors), zeros(self._shape), zeros(self._shape)

    def roots(self) -> np.ndarray:
        return self._advanced(self._move, self._bent, 0.0, 0.0)

    def step(self, target: np.ndarray, penalty: float) -> np.ndarray:
        """Lower the data's cost plus penalty / 2 × |roots − target|², along the slope and the last move.

        Returns the new roots.
        """
        direction, sums, state = empty(self._shape), np.zeros(5), (self._image, self._gradient, self._move, self._bent)
        line = empty(self._shape[2:])
        _descend(*state, self._diagonal, target, penalty, *self._curve, _OPPONENT, line, direction, sums)
        bent = zeros(self._shape)
        self._seen.blur_operator.add_normal(direction, self._weights, bent)
        curvature = np.array([[np.vdot(direction, bent) + sums[2], sums[3]], [sums[3], sums[4]]])
        ahead, again = np.linalg.solve(curvature + np.diag(np.diag(curvature) * 1e-4 + 1e-20), sums[:2])
        return self._advanced(direction, bent, ahead, again)

    def _advanced(self, direction: np.ndarray, bent: np.ndarray, ahead: float, again: float) -> np.ndarray:
        state, lines = (self._image, self._gradient, self._move, self._bent), empty((3, self._shape[2]))
        _advance(*state, direction, bent, ahead, again, *self._curve, _OPPONENT, lines, roots := empty(self._shape))
        return roots

    def _spread(self, samples: np.ndarray) -> np.ndarray:
        self._seen.blur_operator.add_adjoint(samples, out := zeros(self._shape))
        return out


def _filled(sums: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return sums over weights, taken over a wider area wherever the weights are too few."""

    def ratio(total: np.ndarray, weight: np.ndarray) -> np.ndarray:
        if min(total.shape) <= 2:
            return np.full_like(total, total.sum() / (weight.sum() + 1e-20))
        wider = cv2.pyrUp(ratio(cv2.pyrDown(total), cv2.pyrDown(weight)), dstsize=total.shape[::-1])
        slack = np.float32(0.003 * weight.mean() + 1e-20)
        return (cv2.GaussianBlur(total, (3, 3), 0) + slack * wider) / (cv2.GaussianBlur(weight, (3, 3), 0) + slack)

    return np.stack([ratio(*pair) for pair in zip(sums, weights, strict=True)])


@inline
def _root(value: float, balance: float, toe: float) -> tuple[float, float]:
    """Return the root curve and its slope. It goes on straight below half the toe."""
    lifted = value * balance + toe
    held = np.maximum(lifted, np.float32(0.5) * toe)
    slope = np.float32(0.5) / np.sqrt(held)
    return slope * (lifted + held), slope * balance


@precompiled
def _descend(
    image: np.ndarray,
    gradient: np.ndarray,
    move: np.ndarray,
    bent: np.ndarray,
    diagonal: np.ndarray,
    target: np.ndarray,
    penalty: float,
    balance: np.ndarray,
    toe: float,
    opponent: np.ndarray,
    line: np.ndarray,
    direction: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Fill `direction`. `sums` gets the slopes along it and along `move`, and then the three curvatures of the two.

    The first of those lacks the data's part.
    """
    (_, height, width), rho = image.shape, np.float32(penalty)
    for row in range(height):
        luma, first, second = target[0, row], target[1, row], target[2, row]
        for plane in range(3):
            p, q, r, odd = opponent[0, plane], opponent[1, plane], opponent[2, plane], line[width // 2 :]
            for x in range(width // 2):
                line[x] = p * luma[2 * x] + q * first[2 * x] + r * second[2 * x]
                odd[x] = p * luma[2 * x + 1] + q * first[2 * x + 1] + r * second[2 * x + 1]
            a = b = c = d = e = np.float32(0)
            gain = balance[plane]
            for column in range(width):
                at = plane, row, column
                root, slope = _root(image[at], gain, toe)
                force, spring = gradient[at] + rho * slope * (line[column] - root), rho * slope * slope
                step, last = force / (diagonal[at] + spring), move[at]
                resisted = spring * last + bent[at]
                direction[at] = step
                a += force * step
                b += force * last
                c += spring * step * step
                d += resisted * step
                e += resisted * last
            for index, value in enumerate((a, b, c, d, e)):
                sums[index] += value


@precompiled
def _advance(
    image: np.ndarray,
    gradient: np.ndarray,
    move: np.ndarray,
    bent: np.ndarray,
    direction: np.ndarray,
    direction_bent: np.ndarray,
    ahead: float,
    again: float,
    balance: np.ndarray,
    toe: float,
    opponent: np.ndarray,
    lines: np.ndarray,
    roots: np.ndarray,
) -> None:
    """Take one step of the descent, in place. `bent` is the data's curvature times `move`."""
    (_, height, width), first, second = image.shape, np.float32(ahead), np.float32(again)
    half = width // 2
    for row in range(height):
        for plane in range(3):
            gain = balance[plane]
            for column in range(width):
                at = plane, row, column
                move[at] = first * direction[at] + second * move[at]
                image[at] += move[at]
                lines[plane, column] = _root(image[at], gain, toe)[0]
            for column in range(width):
                at = plane, row, column
                bent[at] = first * direction_bent[at] + second * bent[at]
                gradient[at] -= bent[at]
        red, green, blue = lines[0], lines[1], lines[2]
        for plane in range(3):
            p, q, r, out = opponent[plane, 0], opponent[plane, 1], opponent[plane, 2], roots[plane, row]
            for x in range(half):
                odd = np.uint64(half + x)
                out[2 * x] = p * red[x] + q * green[x] + r * blue[x]
                out[2 * x + 1] = p * red[odd] + q * green[odd] + r * blue[odd]
