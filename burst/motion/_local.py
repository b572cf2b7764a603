"""Flow for parallax and moving subjects, kept only where it beats the global motion by more than noise would."""

from __future__ import annotations

from collections.abc import Callable

import cv2
import numpy as np

from burst.motion._flow import FlowField

_SIGMA = 4.0  # of the refining window, in binned pixels


def local_flow(
    image: np.ndarray, reference: np.ndarray, variance: np.ndarray, factor: int, flow: FlowField
) -> FlowField:
    """Improve a `flow` from a frame to the reference, given both binned by `factor` and their difference's variance."""
    if min(image.shape) < 48:
        return flow
    (target, inside), (spread, _) = flow.warp(reference, factor), flow.warp(variance, factor)
    target = np.where(inside, target, image)
    precision = 1 / spread
    grid = np.dstack(list(np.indices(image.shape, np.float32)[::-1]))

    def moved(shift: np.ndarray) -> np.ndarray:
        return cv2.remap(target, grid + shift, np.empty(0), cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)

    def cost(seen: np.ndarray) -> np.ndarray:
        return cv2.GaussianBlur(np.minimum((seen - image) ** 2 * precision, 12), (0, 0), 2.5)

    shift = _refined(image, precision, _searched(image, target), moved)
    # A free flow fits some of the noise, so it has to win by a margin.
    before, after = cost(target), cost(moved(shift))
    wins = (before > 1.25 * after + 0.4).astype(np.float32)
    keep = (cv2.GaussianBlur(wins, (0, 0), 4) > 0.3) & (after < before + 0.5)
    shift *= keep[..., None]

    nodes = np.ascontiguousarray(shift[::2, ::2].transpose(2, 0, 1)) * np.float32(factor)
    local = FlowField((factor - 1) / 2, 2 * factor, nodes)
    return FlowField(local.origin_px, local.step_px, nodes + flow.at(nodes, local))


def _searched(image: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Find a flow by dense inverse search (Kroeger et al. 2016), which reaches far and keeps motion edges."""
    top = float(np.sqrt(max(np.quantile(image[::4, ::4], 0.99), 1e-6)))
    first, second = (cv2.convertScaleAbs(np.sqrt(np.maximum(each, 0)), alpha=240 / top) for each in (image, target))
    search = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    search.setFinestScale(1 if min(image.shape) >= 200 else 0)
    return search.calc(first, second, None)  # type: ignore[call-overload]


def _refined(
    image: np.ndarray, precision: np.ndarray, shift: np.ndarray, moved: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """Refine a flow by noise-weighted Lucas-Kanade.

    Each window solves for its whole flow, so it also smooths the flow it is given.
    """
    for _ in range(2):
        seen = moved(shift)
        gx, gy = (cv2.Sobel(seen + image, cv2.CV_32F, *order, ksize=1, scale=0.25) for order in ((1, 0), (0, 1)))
        error = image - seen
        weight = precision / (1 + error * error * precision / 6)
        error += gx * shift[..., 0] + gy * shift[..., 1]
        xx, xy, yy, bx, by = (
            cv2.GaussianBlur(weight * a * b, (0, 0), _SIGMA)
            for a, b in ((gx, gx), (gx, gy), (gy, gy), (gx, error), (gy, error))
        )
        hold = 0.05 * (xx + yy) + 0.05
        smooth = cv2.GaussianBlur(shift, (0, 0), _SIGMA)
        xx, yy, bx, by = xx + hold, yy + hold, bx + hold * smooth[..., 0], by + hold * smooth[..., 1]
        solved = np.dstack([yy * bx - xy * by, xx * by - xy * bx]) / (xx * yy - xy * xy)[..., None]
        # Across a motion edge a window mixes two flows, and the searched one is better.
        cv2.copyTo(solved, cv2.inRange(solved - shift, (-1, -1), (1, 1)), shift)
    return shift
