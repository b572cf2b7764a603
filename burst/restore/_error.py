"""Estimates the error of a denoised merge from the noisy frames alone."""

from __future__ import annotations

import numpy as np

from burst._shared.parallel import parallel_map
from burst._shared.wavelet import analyse
from burst.merge import SplitMerge
from burst.restore._fit import ALPHA
from burst.restore._job import Choice, Job, JudgedPart

_ALIASED, _EXPECTED_WEIGHT = 0.35, 0.65  # fitted to simulated bursts of several photos and noise levels
_MOST_ALIASED = 0.7  # of the expected error; thin lines are all finest detail, and yet well resolved
_LEAST_MEASURED = 0.1  # of the expected error; where a scene is smoothed to black, no noise passes to be measured
_LEAST_RENDERED_FRAMES = 4.5
_STEP, _NUDGE = 0.01, 0.02


def estimated_error(job: Job, choice: Choice) -> float:
    """Return the RMS error of the chosen estimator, after the sRGB curve.

    The error of a least-squares estimator is the covariance of the noise with what it passes of that noise (Tweedie's
    formula). That is measured, by moving the best estimator's input along the half-difference. A share of a mosaic's
    finest detail is aliased besides. The network gives a second opinion, which also covers what all frames share.
    Either can be off by a factor, so their mean is geometric. Any other estimator adds its distance from the best.

    Theorem 7 would give the whole error, but as the difference of two variances up to fifty times the answer, and a
    mosaic's two halves match the merge's noise only to a few per cent.
    """
    best, shown = choice.best, job.shown
    aliased = _ALIASED if job.merged.template.source.cfa else 0
    grey = job.merged.vst.opponent.sum(1).astype(np.float32)[:, None, None] * _STEP

    def summed(judged: JudgedPart) -> np.ndarray:
        up, down, valid = best(judged.up), best(judged.down), judged.patches.split_valid.ravel()
        passed, middle = (shown(up) - shown(down)) / (2 * ALPHA), (up + down) / 2
        seen = shown(middle)
        finest = (shown(middle + analyse(middle, 0)[1][2] / 10) - seen) * 5
        terms = np.zeros((3, valid.size), np.float32)
        nudge = judged.patches.noise * np.float32(_NUDGE)
        added = (shown(middle + nudge) - seen) / _NUDGE
        terms[0], terms[1] = (passed * added).mean(0), aliased * (finest**2).mean(0)
        if choice.expected_error:
            terms[2] = (
                choice.expected_error(judged.up).ravel() * ((shown(middle + grey) - seen) ** 2).mean(0) / _STEP**2
            )
        return terms[:, valid].sum(1, dtype=float)

    shown_best = job.remembered("shown", lambda patches: shown(best(patches)))

    def apart(judged: JudgedPart) -> float:
        squares = ((shown(choice.chosen(judged.patches)) - shown_best(judged.patches)) ** 2).mean(0)
        return squares[judged.patches.split_valid.ravel()].sum(dtype=float)

    count, parts = job.judged_patches.split_valid.sum(), job.judged_parts
    noise, aliasing, expected = job.once("errors", lambda: np.sum(parallel_map(summed, parts), 0)) / count
    distance = 0 if choice.chosen == best else sum(parallel_map(apart, parts)) / count
    weight = _EXPECTED_WEIGHT if choice.expected_error else 0
    aliasing = min(aliasing, _MOST_ALIASED * expected) if choice.expected_error else aliasing
    measured = max(noise + aliasing, _LEAST_MEASURED * expected, 1e-10)
    return float(np.sqrt(measured ** (1 - weight) * expected**weight + distance))


def is_knowable(merged: SplitMerge) -> bool:
    """Tell whether the frames can show the result's error.

    They cannot on a finer grid, where most of it is detail that no frame resolved, nor where rendered frames are
    too few to tell their noise from what they share.
    """
    image = merged.template
    is_few = image.source.transfer == "srgb" and (image.frames_merged or 1) < _LEAST_RENDERED_FRAMES
    return merged.noise.is_measured and image.scale == 1 and not is_few
