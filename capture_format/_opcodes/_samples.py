"""Applies opcodes to a frame's samples."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from capture_format._opcodes._bad_pixels import fix_bad_pixels
from capture_format._opcodes._steps import BadPixels, Curve, Gain, PerLine

_BAND_ROWS = 64  # small enough to stay in the processor's cache
SampleStep = Curve | PerLine | Gain | BadPixels


@dataclass(frozen=True, eq=False)
class Stage:
    """What the values mean to one opcode list."""

    pattern: np.ndarray | None
    """The colours that repeat across a mosaic, from its top left sample."""
    limits: tuple[float, float]
    """Values are clipped to these after each opcode. The second is what a full table's last entry stands for."""
    is_demosaiced: bool = False
    """Planes are then colours. On a mosaic, each sample takes what the opcode does to its own colour."""


def apply_step(values: np.ndarray, step: SampleStep, stage: Stage) -> None:
    """Change float32 `values`, (H, W, planes), in place."""
    if isinstance(step, BadPixels):
        for plane in np.moveaxis(values, -1, 0):
            fix_bad_pixels(plane, step, np.zeros((1, 1), int) if stage.pattern is None else stage.pattern)
        return
    size, pattern = (values.shape[0], values.shape[1]), stage.pattern if stage.is_demosaiced else None
    rows, columns = step.area.within(size)
    if isinstance(step, PerLine):
        rows, columns = (rows[: len(step.amounts)], columns) if step.axis == 0 else (rows, columns[: len(step.amounts)])
    x = np.array(columns, int)
    for plane in (plane for plane in range(values.shape[2] if pattern is None else 3) if plane in step.area.planes):
        for first in range(0, len(rows) if columns else 0, _BAND_ROWS):
            band = rows[first : first + _BAND_ROWS]
            y = np.array(band)
            view = values[_slice(band), _slice(columns), plane if pattern is None else 0]
            if isinstance(step, Curve):
                at_zero = step.function(np.zeros(1, np.float32), stage.limits[1])
                changed = step.function(np.abs(view), stage.limits[1])
                changed = np.where(view < 0, 2 * at_zero - changed, changed)
            elif isinstance(step, PerLine):
                amounts = step.amounts[first : first + len(y), None] if step.axis == 0 else step.amounts[: len(x)]
                changed = step.operation(view, amounts)
            else:
                changed = view * step.sample(plane, y, x, size)
            is_own = True if pattern is None else pattern[y % pattern.shape[0]][:, x % pattern.shape[1]] == plane
            np.copyto(view, np.clip(changed, *stage.limits), where=is_own)


def _slice(lines: range) -> slice:
    return slice(lines.start, lines.stop, lines.step)
