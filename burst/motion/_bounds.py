"""Lower bounds on the error of any unbiased estimate of a shift (Sambora 2008, chapter 4)."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from burst._shared import checks as check


def cramer_rao_bound(
    image: ArrayLike, sigma: float, *, projections: bool = False, noisy_reference: bool = True
) -> np.ndarray:
    """Return the least covariance (2, 2), in px², of a (row, column) shift between two frames with white noise `sigma`.

    `image` is the *clean* 2-D scene: noise in it counts as detail and lowers the bound. With `projections`, only the
    row and column sums are known (eq. 4.12), else every pixel (eq. 4.20). A clean reference halves the bound.
    A direction in which the image does not change has infinite variance.
    """
    return _bound(image, sigma, np.zeros((0, 2), int), projections, noisy_reference)


def barankin_bound(
    image: ArrayLike,
    sigma: float,
    *,
    trials: ArrayLike | None = None,
    projections: bool = False,
    noisy_reference: bool = True,
) -> np.ndarray:
    """Return `cramer_rao_bound`, raised by the chance of mistaking the shift for one of `trials` (eq. 2.11).

    `trials` (n, 2) are whole-pixel (row, column) shifts; the default is the paper's one pixel each way. The bound
    is tightest with trials at the side peaks of the image's autocorrelation, as for a repeating pattern.
    """
    shifts = check.real_array("trials", [(1, 0), (-1, 0), (0, 1), (0, -1)] if trials is None else trials)
    if shifts.ndim != 2 or shifts.shape[1] != 2 or (shifts % 1).any():
        raise ValueError("trials must be whole-pixel shifts, of shape (n, 2)")
    return _bound(image, sigma, shifts.astype(int), projections, noisy_reference)


def _bound(image: ArrayLike, sigma: float, trials: np.ndarray, projections: bool, noisy_reference: bool) -> np.ndarray:
    scene = check.as_planes(image, None, dtype=np.float64)[0][0]
    check.positive(sigma=sigma)
    if min(scene.shape) < 3:
        raise ValueError(f"image must be at least 3 pixels each way, not {scene.shape}")
    if (2 * np.abs(trials) >= scene.shape).any():
        raise ValueError("trials must be less than half the image's size")
    noise = sigma * np.sqrt(2 if noisy_reference else 1)
    if not projections:
        return _unit_noise_bound(scene / noise, trials)
    signals = [scene.sum(1 - axis) / (noise * np.sqrt(scene.shape[1 - axis])) for axis in (0, 1)]
    return np.diag([_unit_noise_bound(signal, trials[:, [axis]]).item() for axis, signal in enumerate(signals)])


def _unit_noise_bound(signal: np.ndarray, trials: np.ndarray) -> np.ndarray:
    slopes = -np.reshape(np.gradient(signal), (signal.ndim, -1))
    fisher = slopes @ slopes.T
    strengths, directions = np.linalg.eigh(fisher)
    blind = directions[:, strengths <= 1e-12 * strengths[-1]]
    bound = np.linalg.pinv(fisher, 1e-12, hermitian=True)
    trials = np.unique(trials[trials.any(1)], axis=0)
    if len(trials):
        changes = np.stack([_change(signal, trial).ravel() for trial in trials])
        coupling, gram = slopes @ changes.T, changes @ changes.T
        # B = exp(gram) overflows, so it and its partners are scaled by its diagonal.
        half = np.diag(gram) / 2
        scale = np.exp(-half)
        spread = np.exp(gram - half - half[:, None]) - scale * scale[:, None] * (1 + coupling.T @ bound @ coupling)
        excess = (trials.T - bound @ coupling) * scale
        bound = bound + excess @ np.linalg.inv(spread + 1e-12 * np.eye(len(trials))) @ excess.T
    unknown = np.flatnonzero((np.abs(blind) > 1e-6).any(1))
    bound[unknown, unknown] = np.inf
    return bound


def _change(signal: np.ndarray, shift: np.ndarray) -> np.ndarray:
    """Return signal(x - shift) - signal(x), and 0 where the first is not known."""
    change = np.zeros_like(signal)
    here, there = (
        tuple(slice(max(step, 0), size + min(step, 0)) for step, size in zip(steps, signal.shape, strict=True))
        for steps in (shift, -shift)
    )
    change[here] = signal[there] - signal[here]
    return change
