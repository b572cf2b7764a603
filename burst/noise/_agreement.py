"""Tells whether a correction is earned: corrected frames must agree with one another better than they did."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from burst._shared.parallel import parallel_map
from burst.motion import AlignedBurst
from burst.noise._model import NoiseModel
from burst.sensor import DecodedFrame

_MOST_FRAMES = 4


def improves_agreement(aligned: AlignedBurst, noise: NoiseModel, corrected: Callable[[int], DecodedFrame]) -> bool:
    """Compare some frames with the reference, before and after `corrected` is applied to their kept indices.

    The loss is Cauchy's. It is decided where the frames all but agree, so a correction that only shrinks the large
    differences of parallax or aliasing, and spoils calm places to do so, loses.
    """
    reference, factor = aligned.kept_reference, aligned.reference_frame.factor
    others = [at for at in range(len(aligned.frames)) if at != reference]
    ours = aligned.reference_frame.grey, corrected(reference).grey
    precision = factor**2 / noise.binned_gain(factor, grey=True) / noise.variance(ours[0])

    def saving(at: int) -> float:
        losses = []
        for own, frame in zip(ours, (aligned.frames[at], corrected(at)), strict=True):
            theirs, inside = aligned.flows[at].warp(frame.grey, factor)
            losses.append(np.log1p((own - theirs) ** 2 * precision)[inside].sum(dtype=float))
        return losses[0] - losses[1]

    return sum(parallel_map(saving, others[:: -(-len(others) // _MOST_FRAMES)])) > 0
