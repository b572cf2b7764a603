"""Stops a value that is not finite, which clipping would otherwise turn into a black or white photo."""

from __future__ import annotations

import numpy as np


def require_finite(values: np.ndarray, what: str) -> None:
    """Raise `FloatingPointError` if any of the values is NaN or infinite."""
    flat = values.reshape(-1)
    if not np.isfinite(np.dot(flat, flat)):
        raise FloatingPointError(f"{what} holds values that are not finite. This is a fault in burst; please report it")
