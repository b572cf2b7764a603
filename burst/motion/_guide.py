"""Lets the gyro log say where frames lie that the images leave in doubt, before the clocks have been synchronised."""

from __future__ import annotations

from collections.abc import Sequence

import cv2
import numpy as np

from burst._shared.parallel import parallel_map
from burst.imu import predicted_steps_px
from burst.motion._candidates import outwards
from burst.motion._logs import Logs
from burst.motion._search import Spectra

_OFFSETS_S = np.arange(-0.22, 0.22, 0.001)
_LOG_OFFSETS = 3.0  # the log of how many of them a hand's tremor tells apart
_GAINS = np.arange(0.1, 1.41, 0.025)  # of the image's shift: stabilisation lowers it, and the focal length may be off
_LOG_PRIOR = np.maximum(-(((_GAINS - 1) / 0.04) ** 2) / 2, -3)
_CHANCE = np.random.default_rng(0).uniform(-1, 1, (32, 32, 2))
_NEARBY = np.dstack(np.meshgrid(*[np.linspace(-2, 2, 17)] * 2))


def moves_from_gyro(images: Sequence[np.ndarray], factor: int, logs: Logs, reference: int) -> np.ndarray | None:
    """Return (frames, 3), each frame's shift and roll from the reference by the log; None if it is not these frames'.

    At the right clock offset and gain, every step that the log predicts lands on a peak of the correlation between
    two consecutive `images`, whichever of many equal peaks that is. A step scores −log of the share of nearby shifts
    that correlate better, and the sum must beat what chance gives (Fisher's method).
    """
    assert logs.timing and logs.capture.gyro
    calibration, known = logs.prior.calibration, logs.prior.offset_is_known
    offsets_s = calibration.offset_s + (np.zeros(1) if known else _OFFSETS_S)
    steps_px = predicted_steps_px(logs.capture.gyro, logs.timing, calibration, offsets_s)
    if steps_px is None:
        return None
    shifts = steps_px[:, None, :, :2] * _GAINS[:, None, None] / factor
    reach = float(np.clip(abs(shifts).max(), 8, max(min(images[0].shape) / 3, 8)))

    def score(step: int) -> np.ndarray:
        surface = _Surface(images[step], images[step + 1])
        by_chance = np.sort(surface.at(_CHANCE * reach), None)
        better = len(by_chance) - np.searchsorted(by_chance, surface.at(shifts[:, :, step]))
        return -np.log((better + 4) / (len(by_chance) + 4))

    count = len(images) - 1
    mean = np.maximum(np.mean(parallel_map(score, range(count)), 0), 1)
    evidence = count * (mean - 1 - np.log(mean)) + _LOG_PRIOR  # Chernoff's bound on the gamma distribution's tail
    offset, gain = np.unravel_index(evidence.argmax(), evidence.shape)
    if evidence[offset, gain] < (1.0 if known else _LOG_OFFSETS):
        return None

    # The log drifts, so each frame is drawn to the nearest peak against the reference before the next step is added.
    steps_px, moves_px = steps_px[offset] * [_GAINS[gain], _GAINS[gain], 1], np.zeros((len(images), 3))
    for frame, inner in outwards(len(images), reference):
        moves_px[frame] = moves_px[inner] + (frame - inner) * steps_px[min(frame, inner)]
        heights = _Surface(images[reference], images[frame]).at(moves_px[frame, :2] / factor + _NEARBY)
        moves_px[frame, :2] += factor * _NEARBY.reshape(-1, 2)[(heights - 0.05 * (_NEARBY**2).sum(-1)).argmax()]
    return moves_px


class _Surface:
    """The correlation of two images over the part that they share, at any shift."""

    def __init__(self, first: np.ndarray, second: np.ndarray) -> None:
        self._values = Spectra(first).surface(Spectra(second))
        self._size = np.array(first.shape[::-1])

    def at(self, shifts: np.ndarray) -> np.ndarray:
        where = (shifts + np.array(self._values.shape[::-1]) // 2).astype(np.float32)
        overlap = np.maximum(1 - abs(shifts) / self._size, 0.5).prod(-1)
        return cv2.remap(self._values, where, np.empty(0), cv2.INTER_CUBIC) / overlap
