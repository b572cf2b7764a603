"""Shows a merge to the training code exactly as the network will meet it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from burst._shared.parallel import Tile
from burst.merge import SplitMerge
from burst.restore._features import Conditions, packed, sigma_over
from burst.restore._job import Job
from burst.restore._settings import settings_for


@dataclass(frozen=True, eq=False)
class NetworkExample:
    """The network is to predict (clean − `guide`) / `sigma` from `inputs`."""

    inputs: np.ndarray
    """uint8 (H / 2, W / 2, PLANES)."""
    guide: np.ndarray
    """float32 (3, H, W), variance-stabilised."""
    sigma: np.ndarray
    """float32 (H / 2, W / 2)."""


def network_example(merged: SplitMerge, *, preset: str = "balanced") -> NetworkExample:
    """Return the network's view of a merge whose sides are even."""
    job = Job(merged, settings_for(merged, preset))
    guide, conditions = job.mmse.apply(job.noisy), Conditions.of(job)
    sigma = sigma_over(job.noisy, Tile(0, 0, *job.noisy.shape), conditions)
    return NetworkExample(packed(merged.image, guide, sigma, conditions), guide, sigma)
