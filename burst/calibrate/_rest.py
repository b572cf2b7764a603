"""The gyroscope at rest: its bias, noise density and Allan deviation (IEEE Std 952)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from capture_format import ImuLog

_BLOCK_S, _WINDOW_BLOCKS = 0.05, 10
_LEAST_S = 1.0
_STILL_RAD_S = 0.002  # over a block; the steadiest hand turns several times faster
_MOST_BIAS_RAD_S = 0.1


@dataclass(frozen=True, eq=False)
class Rest:
    seconds: float
    bias_rad_s: np.ndarray
    bias_sigma_rad_s: np.ndarray
    density: float
    """rad/√s, the RMS over the axes."""
    density_sigma: float
    tau_s: np.ndarray
    deviation_rad_s: np.ndarray
    """(taus, 3), as is `sigma_rad_s`."""
    sigma_rad_s: np.ndarray


def at_rest(gyro: ImuLog) -> Rest | None:
    """Measure the gyro in the log's longest still stretch.

    Returns None if there is none, or if its noise was filtered away.
    """
    if len(gyro.values) < 50:
        return None
    stretch = _stillest(gyro)
    rates, time_ns = gyro.values[stretch], gyro.timestamp_ns[stretch]
    if len(rates) < 50 or (seconds := float(time_ns[-1] - time_ns[0]) * 1e-9) < _LEAST_S or not rates.std(0).all():
        return None
    step_s = seconds / (len(rates) - 1)
    sizes = np.unique(np.geomspace(1, len(rates) // 5, round(8 * np.log10(len(rates)))).round().astype(int))
    deviation, share = _allan(rates, sizes)
    # Long enough to pass the sensor's own low-pass filter, and too short for its bias to drift.
    size = max(round(float(np.clip(seconds / 200, 0.02, 0.2)) / step_s), 1)
    white, white_share = _allan(rates, np.array([size]))
    density = float(np.sqrt(np.mean(white**2) * size * step_s))
    bias_sigma = np.maximum(density / seconds**0.5, deviation[-1] / 5**0.5)  # the second shows any drift
    sigma = density * float(white_share[0]) / 3**0.5
    return Rest(
        seconds, rates.mean(0), bias_sigma, density, sigma, sizes * step_s, deviation, deviation * share[:, None]
    )


def _allan(rates: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the overlapping Allan deviation for clusters of these sizes, and its relative error under white noise."""
    angle = np.concatenate([np.zeros((1, 3)), np.cumsum(rates - rates.mean(0), 0)])
    variance = [((angle[2 * m :] - 2 * angle[m:-m] + angle[: -2 * m]) ** 2).mean(0) / (2 * m * m) for m in sizes]
    freedom = (1.5 * len(rates) / sizes - 2) * 4 * sizes**2.0 / (4 * sizes**2.0 + 5)
    return np.sqrt(variance), 1 / np.sqrt(2 * freedom)


def _stillest(gyro: ImuLog) -> slice:
    steps_s = np.diff(gyro.timestamp_ns) * 1e-9
    step_s = float(np.median(steps_s))
    block = max(round(_BLOCK_S / step_s), 1)
    window = block * _WINDOW_BLOCKS
    if not (count := len(steps_s) // window):
        return slice(0)
    rates = gyro.values[: count * window].reshape(count, _WINDOW_BLOCKS, block, 3)
    white = np.diff(rates.reshape(count, window, 3), 3, axis=1).std(1) / (20 * block) ** 0.5
    limit = np.clip(2.5 * np.median(white, 0), _STILL_RAD_S, 5 * _STILL_RAD_S)
    mean = rates.mean((1, 2))
    still = ((rates.mean(2).std(1) < limit) & (abs(mean) < _MOST_BIAS_RAD_S)).all(1)
    still &= steps_s[: count * window].reshape(count, window).max(1) < max(0.25, 5 * step_s)
    if not still.any():
        return slice(0)
    still &= (abs(mean - np.median(mean[still], 0)) < 2 * limit).all(1)
    starts, ends = np.flatnonzero(np.diff(still, prepend=False, append=False)).reshape(-1, 2).T
    if not len(starts):
        return slice(0)
    start, end = max(zip(starts, ends, strict=True), key=lambda span: span[1] - span[0])
    # The window beside a disturbance holds its faint beginning or end.
    return slice((start + (start > 0)) * window, (end - 1) * window if end < count else None)
