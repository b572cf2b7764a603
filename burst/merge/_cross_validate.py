"""Judges a plan by how well it predicts a frame that it has not seen."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from burst._shared.parallel import Tile
from burst._shared.separable import filtered
from burst.merge._plan import MergePlan
from burst.merge._root_curve import RootCurve
from burst.merge._tile import VALUES_FROM_SPLINE, at_scale, curved, grid_of, operator_for, solve_tile


def held_out_error(plan: MergePlan, tile: Tile, curve: RootCurve) -> float:
    """Return the mean squared error, after `curve`, with which the other frames predict one frame's samples."""
    operator, unseen = curved(plan, operator_for(plan, tile)), len(plan.sources) - 1 if plan.kept_reference == 0 else 0
    others = replace(operator, kept_indices=[at for at in operator.kept_indices if at != unseen])
    image = solve_tile(plan, tile, others)[1]
    errors = at_scale(plan, operator.residuals([[unseen]], image)[0]) * plan.supersampling**2
    if not plan.curve:
        errors /= curve.slope(curve.forward(at_scale(plan, image)))
    if plan.supersampling > 1:  # both grids' errors are compared after the same smoothing
        errors = filtered(errors, VALUES_FROM_SPLINE)
    return float(np.mean(errors[:, *tile.within(grid_of(plan, tile))] ** 2))
