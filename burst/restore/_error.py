"""Estimates the error of a denoised merge from the noisy frames alone."""

from __future__ import annotations

import numpy as np

from burst._shared.parallel import parallel_map
from burst._shared.wavelet import analyse
from burst.merge import SplitMerge
from burst.restore._fit import ALPHA
from burst.restore._job import Estimator, Job, JudgedPart

_LOST_LUMA, _ALIASED = 1.0, 0.35  # from simulated bursts of eleven photos at three noise levels
_LEAST_RENDERED_FRAMES = 4.5


def estimated_error(job: Job, best: Estimator, chosen: Estimator | None) -> float:
    """Return the RMS error of `chosen`, or else of `best`, after the sRGB curve.

    The noise that gets through is measured, by moving the input along the groups' difference. Lost detail is not.

    Theorem 7 would give both, but as the difference of two variances up to fifty times the answer, and a mosaic's two
    groups match the merge's noise only to a few per cent. Instead: where the estimator is at its best, it loses about
    as much luma as it keeps luma noise, and a share of the finest detail is aliased. Any other estimator adds its
    distance from that one.
    """

    patches, shown = job.judged_patches, job.shown
    aliased = _ALIASED if job.merged.template.source.cfa else 0

    def summed(judged: JudgedPart) -> float:
        part, up, down = judged.patches, best(judged.up), best(judged.down)
        passed, middle = (shown(up) - shown(down)) / (2 * ALPHA), (up + down) / 2
        finest = (shown(middle + analyse(middle, 0)[1][2] / 10) - shown(middle)) * 5
        errors = (passed**2 + aliased * finest**2).mean(0) + _LOST_LUMA * passed.mean(0) ** 2
        if chosen:
            errors += ((shown(chosen(part)) - shown(best(part))) ** 2).mean(0)
        return float(errors[part.split_valid.ravel()].sum())

    return float(np.sqrt(max(sum(parallel_map(summed, job.judged_parts)) / patches.split_valid.sum(), 1e-10)))


def is_knowable(merged: SplitMerge) -> bool:
    """Tell whether the frames can show the result's error.

    They cannot on a finer grid, where most of it is detail that no frame resolved, nor where rendered frames are
    too few to tell their noise from what they share.
    """
    image = merged.template
    is_few = image.source.transfer == "srgb" and (image.frames_merged or 1) < _LEAST_RENDERED_FRAMES
    return merged.noise.is_measured and image.scale == 1 and not is_few
