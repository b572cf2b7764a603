"""Each frame's blur everywhere, as paths in the reference frame's geometry."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from burst._shared.jit import precompiled
from burst.imu import CameraPath
from burst.motion import GlobalMotion

_MOST_STEPS = 400
_NODES = 24  # along the longer side


@dataclass(frozen=True, eq=False)
class BlurTrajectories:
    """Where the light of a point of the result falls, at even steps of each exposure, less the frame's flow."""

    spacing_px: float
    nodes: list[np.ndarray]
    """For each frame, float32 (rows, columns, steps, 2); node (i, j) is at pixel `spacing_px × (j, i)`."""

    def at(self, frame: int, points: np.ndarray) -> np.ndarray:
        """Return a frame's (n, steps, 2) trajectories at (n, 2) reference pixels."""
        nodes = self.nodes[frame]
        out = np.empty((len(points), *nodes.shape[2:]), np.float32)
        flat = np.ascontiguousarray(nodes, np.float32).reshape(*nodes.shape[:2], -1)
        _between(flat, np.ascontiguousarray(points / self.spacing_px, np.float32), out.reshape(len(out), flat.shape[2]))
        return out

    def reach_px(self) -> float:
        return max(float(abs(nodes).max()) for nodes in self.nodes)

    def blur_px(self, frame: int) -> float:
        return float(np.median(blur_length_px(self.nodes[frame])))


def blur_length_px(trajectories: np.ndarray) -> np.ndarray:
    """Return the length of the straight streak that has the same spread as each (..., steps, 2) trajectory."""
    return np.sqrt(12 * trajectories.var(-2).sum(-1))


def drawn_kernel(trajectory: np.ndarray, reach: int) -> np.ndarray:
    """Draw a (steps, 2) trajectory as a square kernel that reaches so many pixels from its middle."""
    x, y = np.maximum(1 - abs(trajectory.T[..., None] - np.arange(-reach, reach + 1, dtype=np.float32)), 0)
    return y.T @ x / np.float32(len(trajectory))


def node_points(shape: tuple[int, int]) -> tuple[float, np.ndarray]:
    """Return the spacing, and the (rows, columns, 2) places, of nodes that cover a frame."""
    spacing_px = max(max(shape) / _NODES, 32.0)
    y, x = (np.arange(np.ceil(length / spacing_px) + 1) * spacing_px for length in shape)
    return spacing_px, np.stack(np.meshgrid(x, y), -1)


def steps_for(path: CameraPath, frame: int, spacing_px: float) -> int:
    """Return how many steps keep a frame's trajectory about `spacing_px` apart."""
    trajectory = path.trajectory(frame, np.array([path.calibration.principal_point_px]), 48)[0]
    return int(np.clip(np.linalg.norm(np.diff(trajectory, axis=0), axis=1).sum() / spacing_px, 12, _MOST_STEPS))


class Viewpoints:
    """Points of the reference, as each frame sees them."""

    def __init__(self, motion: GlobalMotion, points: np.ndarray) -> None:
        nudges = np.array([[0, 0], [8, 0], [0, 8]])[:, None]
        found = motion.positions((points + nudges).reshape(-1, 2)).reshape(-1, 3, len(points), 2)
        # A row outside the frame was never exposed; the nearest one that was stands for it.
        self._places = np.clip(found[:, 0], 0, [motion.calibration.width - 1, motion.calibration.height - 1])
        # Far outside a frame, its homography can stretch without bound.
        stretch = (found[:, 1:] - found[:, :1]).transpose(0, 2, 1, 3) / 8 - np.eye(2)
        self._to_reference = np.linalg.inv(np.eye(2) + stretch.clip(-0.35, 0.35))

    def trajectories(self, path: CameraPath, frame: int, steps: int) -> np.ndarray:
        """Return (n, steps, 2) trajectories about each point's place at mid-exposure, turned into the reference's
        geometry.
        """
        return path.trajectory(frame, self._places[frame], steps) @ self._to_reference[frame]


@precompiled
def _between(nodes: np.ndarray, points: np.ndarray, out: np.ndarray) -> None:
    rows, columns, count = nodes.shape
    for index in range(len(points)):
        x, y = min(max(points[index, 0], 0), columns - 1), min(max(points[index, 1], 0), rows - 1)
        left, top = min(int(x), columns - 2), min(int(y), rows - 2)
        across, down = np.float32(x - left), np.float32(y - top)
        a, b, c, d = nodes[top, left], nodes[top, left + 1], nodes[top + 1, left], nodes[top + 1, left + 1]
        for k in range(count):
            upper, lower = a[k] + (b[k] - a[k]) * across, c[k] + (d[k] - c[k]) * across
            out[index, k] = upper + (lower - upper) * down
