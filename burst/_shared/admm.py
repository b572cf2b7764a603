"""The alternating direction method of multipliers, in the scaled form of Boyd et al. (2011), section 3."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class AdmmSolution:
    x: np.ndarray
    z: np.ndarray
    u: np.ndarray
    residuals: np.ndarray
    """(iterations, 2): RMS primal and dual residuals, the dual one divided by the penalty."""
    converged: bool


def admm(
    x_step: Callable[[np.ndarray], np.ndarray],
    z_step: Callable[[np.ndarray], np.ndarray],
    z: np.ndarray,
    *,
    operator: Callable[[np.ndarray], np.ndarray] = lambda x: x,
    u: np.ndarray | None = None,
    tolerance: float | None,
    max_iterations: int,
    relaxation: float = 1.0,
) -> AdmmSolution:
    """Minimise f(x) + g(z) subject to operator(x) = z.

    The steps own the penalty rho: `x_step(v)` minimises f(x) + rho/2 |operator(x) - v|², and `z_step(v)` minimises
    g(z) + rho/2 |z - v|². It stops when both residuals are below `tolerance`, in the units of z. With None
    they are not measured, and it runs every iteration.
    """
    u = np.zeros_like(z) if u is None else u
    residuals = []
    for _ in range(max_iterations):
        x = x_step(z - u)
        mapped = operator(x)
        target = (mapped if relaxation == 1 else relaxation * mapped + (1 - relaxation) * z) + u
        previous, z = z, z_step(target)
        u = target - z
        if tolerance is not None:
            residuals.append([float(np.linalg.norm(r)) / r.size**0.5 for r in (mapped - z, z - previous)])
            if max(residuals[-1]) <= tolerance:
                return AdmmSolution(x, z, u, np.array(residuals), True)
    return AdmmSolution(x, z, u, np.array(residuals), False)
