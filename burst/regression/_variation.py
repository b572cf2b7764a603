"""The solver behind kernel total variation (Takeda 2010, eqs. 3.19 and 5.7).

Minimise 1/2 |y - g*u|² + weight sum_v sum_x W_v(x) |u(x) - P_v(x)|, where P_v(x) = u(x + v) - v'grad(x + v) predicts
a pixel from its neighbour at shift v. At order 1 `grad` is an unknown too; at order 0 it is zero.
With `steered_data` the first term is 1/2 sum_v sum_x Wz_v(x) (y(x + v) - g*(u + v'grad)(x))², where v may be 0.

ADMM splits off g*u and every residual, which leaves one small system per frequency. The unknowns extend past the
data, so nothing is assumed about the scene outside the frame (Almeida and Figueiredo 2013).
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable

import numpy as np
from scipy import fft

from burst._shared.admm import admm

_STIFF = 0.01  # a weight, as a share of white, at which the margin settles in a few iterations


def neighbour_shifts(dimensions: int, radius: int, *, both_ways: bool) -> np.ndarray:
    """Return the non-zero shifts in a window, or one of each opposite pair: (count, dimensions)."""
    shifts = np.array(list(itertools.product(range(-radius, radius + 1), repeat=dimensions)))
    middle = len(shifts) // 2
    return np.delete(shifts, middle, 0) if both_ways else shifts[:middle]


class Deconvolution:
    """One problem and its state, so that the weights can change between calls of `refine`."""

    def __init__(
        self,
        data: np.ndarray,
        psf: np.ndarray,
        shifts: np.ndarray,
        order: int,
        weight: float,
        white: float,
        steered_data: bool = False,
    ):
        self.blurred = 1 + order * data.ndim * steered_data  # how many of the unknowns the data term sees
        margins = [size // 2 + 3 for size in psf.shape]
        self.shape = tuple(fft.next_fast_len(n + 2 * m, real=True) for n, m in zip(data.shape, margins, strict=True))
        self.core = tuple(slice(m, m + n) for n, m in zip(data.shape, margins, strict=True))
        self.axes = tuple(range(-data.ndim, 0))
        self.data, self.shifts, self.order = data, shifts, order
        # The penalties set the speed, not the answer. Residuals are shrunk by a fixed share of white.
        self.threshold = 0.04 * white
        penalty = weight / self.threshold / len(shifts)
        self.data_penalty = min(math.sqrt(weight / self.threshold), 1.0)
        self.balance = penalty / self.data_penalty
        centred = np.zeros(self.shape, np.float32)
        centred[tuple(map(slice, psf.shape))] = psf
        self.transfer = fft.rfftn(np.roll(centred, [-(size // 2) for size in psf.shape], self.axes))
        self.inverse = self._inverse_normal_matrix()
        padding = [(span.start, size - span.stop) for span, size in zip(self.core, self.shape, strict=True)]
        self.z = np.zeros((self.blurred + len(shifts), *self.shape), np.float32)
        self.z[0] = np.pad(data, padding, "edge")
        self.dual: np.ndarray | None = None
        self.unknowns = self.z[:1]
        if weight < _STIFF * white:
            # A weak regulariser corrects the guessed margin so slowly that its error rings through the image.
            steps = neighbour_shifts(data.ndim, 1, both_ways=False)
            steps = steps[np.abs(steps).sum(1) == 1]
            rough = Deconvolution(data, psf, steps, 0, _STIFF * white, white)
            rough.refine(np.full(1, 1 / len(steps)), 20)
            self.z = self.operator(rough.unknowns)

    def _inverse_normal_matrix(self) -> np.ndarray:
        frequencies = np.ix_(*(fft.fftfreq(size) for size in self.shape[:-1]), fft.rfftfreq(self.shape[-1]))
        count = 1 + self.order * len(self.shape)
        normal = np.zeros((count, count, *self.transfer.shape), complex)
        for shift in self.shifts:
            ahead = math.prod(np.exp(2j * np.pi * f * step) for f, step in zip(frequencies, shift, strict=True))
            row = np.stack([1 - ahead, *(step * ahead for step in shift[: count - 1])])
            normal += self.balance * row.conj()[:, None] * row
        for k in range(self.blurred):
            normal[k, k] += np.abs(self.transfer) ** 2
        if count == 1:
            return (1 / normal.real).astype(np.float32)
        inverse = np.linalg.inv(np.moveaxis(normal, (0, 1), (-2, -1)))
        return np.ascontiguousarray(np.moveaxis(inverse, (-2, -1), (0, 1)), np.complex64)

    def operator(self, unknowns: np.ndarray) -> np.ndarray:
        """Return the blurred unknowns, then the residual at each shift."""
        out = np.zeros_like(self.z)
        for blurred, unknown in zip(out[: self.blurred], unknowns, strict=False):
            blurred[:] = fft.irfftn(fft.rfftn(unknown) * self.transfer, self.shape)
        for residual, shift in zip(out[self.blurred :], self.shifts, strict=True):
            predicted = unknowns[0]
            for step, derivative in zip(shift.tolist(), unknowns[1:], strict=False):
                predicted = predicted - step * derivative if step else predicted
            np.subtract(unknowns[0], np.roll(predicted, -shift, self.axes), out=residual)
        return out

    def _x_step(self, target: np.ndarray) -> np.ndarray:
        pulled = np.zeros((len(self.inverse), *self.shape), np.float32)
        for residual, shift in zip(target[self.blurred :], self.shifts, strict=True):
            back = np.roll(residual, shift, self.axes)
            pulled[0] += residual - back
            for step, derivative in zip(shift.tolist(), pulled[1:], strict=False):
                if step:
                    derivative += step * back
        spectra = fft.rfftn(pulled, axes=self.axes) * np.float32(self.balance)
        spectra[: self.blurred] += self.transfer.conj() * fft.rfftn(target[: self.blurred], axes=self.axes)
        return fft.irfftn((self.inverse * spectra).sum(1), self.shape, self.axes)

    def _data_step(self, weights: np.ndarray | None) -> Callable[[np.ndarray], np.ndarray]:
        """Return the data term's proximal map: a kernel regression of the data at each pixel, pulled towards the
        target.
        """
        count = self.blurred
        seen, data = np.zeros((2, *self.shape), np.float32)
        seen[self.core], data[self.core] = 1, self.data
        terms = [] if weights is None else list(zip(self.shifts, weights, strict=True))
        terms.append((0 * self.shifts[0], 1 - sum(weight for _, weight in terms)))
        normal, moments = np.zeros((*self.shape, count, count), np.float32), np.zeros((count, *self.shape), np.float32)
        for shift, weight in terms:
            row = np.array([1, *shift][:count], np.float32)
            normal += np.multiply.outer(weight * np.roll(seen, -shift, self.axes), np.outer(row, row))
            moments += np.multiply.outer(row, weight * np.roll(data, -shift, self.axes))
        normal += self.data_penalty * np.eye(count, dtype=np.float32)
        inverse = np.moveaxis(np.linalg.inv(normal) if count > 1 else 1 / normal, (-2, -1), (0, 1)).copy()
        return lambda target: (inverse * (moments + self.data_penalty * target)).sum(1)

    def refine(self, weights: np.ndarray, iterations: int, data_weights: np.ndarray | None = None) -> np.ndarray:
        """Iterate with these W_v, whose sum over the shifts is about 1, and return the image.

        `data_weights` are the Wz_v of the shifts; the pixel's own is what they leave of 1.
        """
        limit = (weights * (self.threshold * len(self.shifts))).astype(np.float32)
        floor, first, data_step = -limit, self.blurred, self._data_step(data_weights)

        def z_step(target: np.ndarray) -> np.ndarray:
            z = np.empty_like(target)
            z[:first] = data_step(target[:first])
            np.subtract(target[first:], np.clip(target[first:], floor, limit, out=z[first:]), out=z[first:])
            return z

        solution = admm(
            self._x_step,
            z_step,
            self.z,
            operator=self.operator,
            u=self.dual,
            tolerance=1e-4 * self.threshold,
            max_iterations=iterations,
            relaxation=1.7,
        )
        self.unknowns, self.z, self.dual = solution.x, solution.z, solution.u
        return self.unknowns[0][self.core]
