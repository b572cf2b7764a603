"""Holds the examples on the device, and cuts batches from them in all eight orientations."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice, product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from burst.restore import INPUT_STEP, INPUT_ZERO, PLANES
from training.examples import PACKED_SHAPE, RECORD

_SIDE = 72  # in packed pixels; the coarsest level needs room to learn that an image has an inside
_STEP = 0.01


class Batch(NamedTuple):
    """The fields of RECORD, for several patches."""

    inputs: Tensor
    guide: Tensor
    change: Tensor
    sigma: Tensor
    roots_from_opponent: Tensor
    shown_from_balanced: Tensor
    offset: Tensor
    unit: Tensor

    def values(self, dtype: torch.dtype) -> Tensor:
        return ((self.inputs.float() - INPUT_ZERO) * INPUT_STEP).to(dtype)

    def errors(self, correction: Tensor) -> tuple[Tensor, Tensor]:
        """Return each packed pixel's mean squared error as it shows, and what an error of one sigma would give."""
        guide, change = (each.float().unflatten(3, (3, 4)) for each in (self.guide, self.change))
        sigma = self.sigma.float()[..., None, None]
        roots = guide + _mixed(self.roots_from_opponent, correction) * sigma
        shown = self._shown(roots)
        per_sigma = (self._shown(roots + _STEP) - shown) / _STEP * sigma
        return (shown - self._shown(guide) - change).square().mean((3, 4)), per_sigma.detach().square().mean((3, 4))

    def _shown(self, roots: Tensor) -> Tensor:
        light = _mixed(self.shown_from_balanced, roots * roots.abs() - self.offset.view(-1, 1, 1, 1, 1))
        curved = 1.055 * light.clamp(min=0.0031308) ** (1 / 2.4) - 0.055
        return torch.where(light <= 0.0031308, 12.92 * light, curved) / self.unit.view(-1, 1, 1, 1, 1)


def _mixed(matrices: Tensor, colours: Tensor) -> Tensor:
    """Apply (N, 3, 3) to (N, h, w, 3, 4), in a form that the compiler fuses with its neighbours."""
    return sum(matrices[:, None, None, :, at, None] * colours[..., at, None, :] for at in range(3))


class Examples:
    """Room for `total` examples, which are read from `paths` as they are needed."""

    def __init__(self, paths: Iterator[Path], total: int, device: torch.device) -> None:
        self.total, self._paths = total, paths
        self._count = torch.zeros((), dtype=torch.long, device=device)
        fields = (torch.from_numpy(np.zeros((), RECORD)[name].copy()) for name in Batch._fields)
        self._all = Batch(*(each.new_zeros((total, *each.shape), device=device) for each in fields))
        self._rows, self._columns, self._orders = (each.to(device) for each in _orientations())

    def read_up_to(self, count: int) -> None:
        held = int(self._count)
        for index, path in enumerate(islice(self._paths, max(min(count, self.total) - held, 0)), held):
            record = np.load(path)
            for name, field in zip(Batch._fields, self._all, strict=True):
                field[index] = torch.from_numpy(record[name])
            self._count += 1

    def whole(self, index: int) -> Batch:
        return Batch(*(field[index : index + 1] for field in self._all))

    def patches(self, draws: Tensor) -> Batch:
        """Cut a patch for each row of `draws`, which holds four numbers from 0 to below 1."""
        index, turn = (draws[:, 0] * self._count).long().minimum(self._count - 1), (draws[:, 1] * 8).long()
        top, left = ((draws[:, 2 + axis] * (PACKED_SHAPE[axis] - _SIDE + 1)).long() for axis in range(2))
        at = index[:, None, None], top[:, None, None] + self._rows[turn], left[:, None, None] + self._columns[turn]
        order = self._orders[turn][:, None, None]
        planes = (field[*(each[..., None] for each in at), order[..., : field.shape[3]]] for field in self._all[:3])
        return Batch(*planes, self._all.sigma[at], *(field[index] for field in self._all[4:]))


def _orientations() -> tuple[Tensor, Tensor, Tensor]:
    """Return, for each orientation, a patch's rows and columns, and the order into which it puts the planes."""
    rows, columns, orders = [], [], []
    for down, across, axes in product((1, -1), (1, -1), ((0, 1), (1, 0))):
        y, x, phases = (
            each[::down, ::across].transpose(axes) for each in (*np.mgrid[:_SIDE, :_SIDE], np.arange(4).reshape(2, 2))
        )
        rows.append(y)
        columns.append(x)
        orders.append([*(4 * np.arange(6)[:, None] + phases.ravel()).ravel(), *range(24, PLANES)])
    return torch.tensor(np.array(rows)), torch.tensor(np.array(columns)), torch.tensor(orders)
