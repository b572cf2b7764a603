"""The local covariance of the gradient (Takeda 2010, eq. 2.13), which steers the library's kernels and the merge."""

from __future__ import annotations

import numpy as np

from burst._shared.separable import filtered


def structure_tensor(dx: np.ndarray, dy: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """Return the structure tensor, (3, H, W): xx, xy and yy summed under `taps`.

    Gradients are (H, W), or (channels, H, W), whose products are averaged.
    """
    products = [first * second for first, second in ((dx, dx), (dx, dy), (dy, dy))]
    return filtered(np.stack([each if each.ndim == 2 else each.mean(0) for each in products]), taps)
