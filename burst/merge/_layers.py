"""Splits a bracket into layers, each of which is an ordinary burst whose frames all clip at one level.

The lowest layer has every frame, held to the white of the longest exposure. Each higher one has the frames that reach
a higher white. So no sample is ever dropped for being clipped, and no fit meets the edge of a lamp that is a hundred
times as bright as its surroundings, at which a linear estimator rings in all colours.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

import numpy as np

from burst.merge._robustness import WeightedFrame
from burst.merge._weigh import WeightedBurst

_TRACE = 1e-4  # the weight of a reference that clips below a layer: it only keeps the layer defined everywhere


def split_layers(weighted: WeightedBurst) -> list[tuple[WeightedBurst, float]]:
    """Return each layer, lowest first, with the precision that its weight of 1 stands for."""
    whites = weighted.template.exposure_whites
    if len(whites) < 2:
        return [(weighted, 1.0)]
    lowest = replace(weighted, frames=[_held(source, whites[0]) for source in weighted.frames])
    return [(lowest, 1.0), *(_layer(weighted, *pair) for pair in pairwise(whites))]


def _layer(weighted: WeightedBurst, floor: float, white: float) -> tuple[WeightedBurst, float]:
    """Return the burst that serves from `floor` to `white`, with weights relative to its best frame's.

    The frames that measure in it have `white` as their ceiling. A reference that clips sooner has none.
    """
    reference = weighted.kept_reference
    members = [at for at, source in enumerate(weighted.frames) if source.frame.gain >= white or at == reference]
    sources = [weighted.frames[at] for at in members]
    unit = max(source.full_weight for source in sources if source.frame.gain >= white)

    def rescaled(source: WeightedFrame) -> WeightedFrame:
        if source.frame.gain < white:
            return replace(source, weight=np.full((1, 1), 255, np.uint8), full_weight=_TRACE, precision=_TRACE)
        return replace(_held(source, white), full_weight=source.full_weight / unit, precision=source.full_weight / unit)

    layer = replace(
        weighted,
        frames=[rescaled(source) for source in sources],
        indices=tuple(weighted.indices[at] for at in members),
        kept_reference=members.index(reference),
        noise=weighted.noise.for_frame(1 / unit, 1.0),
        mean_radiance=max(weighted.mean_radiance, floor / 2),
        detail_radiance=max(weighted.detail_radiance, floor / 2),
    )
    return layer, unit


def _held(source: WeightedFrame, white: float) -> WeightedFrame:
    return replace(source, frame=replace(source.frame, ceiling=white))
