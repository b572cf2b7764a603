"""Judges a plan by how well it predicts a frame that it has not seen."""

from __future__ import annotations

from dataclasses import replace

import cv2
import numpy as np

from burst._shared.parallel import Tile
from burst._shared.separable import filtered
from burst.merge._plan import MergePlan
from burst.merge._tile import (
    VALUES_FROM_SPLINE,
    grid_of,
    operator_for,
    solve_tile,
)


def held_out_error(plan: MergePlan, tile: Tile) -> float:
    """Return the mean squared error with which the other frames predict one frame's samples in a tile."""
    operator, unseen = operator_for(plan, tile), len(plan.sources) - 1 if plan.kept_reference == 0 else 0
    image = solve_tile(
        plan, tile, replace(operator, kept_indices=[at for at in operator.kept_indices if at != unseen])
    )[1]
    inner = tile.scaled(plan.supersampling).within(grid_of(plan, tile).scaled(plan.supersampling))
    errors = operator.residuals([[unseen]], image)[0, :, *inner]
    # Both grids' errors are compared after the same smoothing.
    errors = np.stack([cv2.resize(plane, tile.shape[::-1], interpolation=cv2.INTER_AREA) for plane in errors])
    return (
        float(np.mean((filtered(errors, VALUES_FROM_SPLINE) if plan.supersampling > 1 else errors) ** 2))
        * plan.supersampling**4
    )
