"""Holds the examples in memory, and cuts batches from them in all eight orientations."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from burst.restore import INPUT_STEP, INPUT_ZERO, PLANES

_LEAST_ERROR = 0.25  # of the noise; a burst that the guide all but solves must not outweigh the rest
_MOST_ERROR = 4.0  # of the noise; beyond it the frames were all but noiseless, and the error is the codec's


@dataclass(frozen=True)
class Example:
    inputs: np.ndarray
    target: np.ndarray
    weight: np.ndarray
    """Scaled so that the guide's error is about 1: every burst then counts by the decibels that it gains."""
    mix: np.ndarray


@dataclass(frozen=True)
class Batch:
    inputs: Tensor
    target: Tensor
    weight: Tensor
    mix: Tensor

    def errors(self, correction: Tensor) -> Tensor:
        """Return each packed pixel's mean squared error as it shows, for the network's (N, 12, h, w) output."""
        error = (correction.permute(0, 2, 3, 1).float() - self.target) * self.weight[..., None]
        return (error.flatten(1, 2) @ self.mix.transpose(1, 2)).square().mean(2)


def load(path: Path, target: str) -> Example | None:
    """Read an example; None if it lacks that target, or if its error is not of the noise's making."""
    with np.load(path) as file:
        clean = file["clean"]
        if target not in file or not np.square(clean, dtype=np.float32).mean() < _MOST_ERROR**2:
            return None
        weight, mix = file["weight"], np.kron(file["mix"], np.eye(4, dtype=np.float32))
        error = np.mean((clean * weight[..., None] @ mix.T) ** 2)
        unit = np.sqrt(error + _LEAST_ERROR**2 * np.mean(weight**2) * np.mean(mix**2) * len(mix) / 2)
        return Example(file["inputs"], file[target], weight / unit, mix)


def stacked(examples: list[Example]) -> Batch:
    inputs, target, weight, mix = (
        torch.from_numpy(np.stack(each)) for each in zip(*(vars(e).values() for e in examples), strict=True)
    )
    return Batch(((inputs.float() - INPUT_ZERO) * INPUT_STEP).permute(0, 3, 1, 2), target.float(), weight, mix)


def random_batch(examples: list[Example], count: int, side: int, rng: np.random.Generator) -> Batch:
    """Cut `count` patches of `side` packed pixels."""
    return stacked([_patch(examples[index], side, rng) for index in rng.integers(len(examples), size=count)])


def _patch(example: Example, side: int, rng: np.random.Generator) -> Example:
    top, left = rng.integers(np.array(example.weight.shape) - side + 1)
    down, across, turn = rng.choice([-1, 1], 3)

    def oriented(planes: np.ndarray) -> np.ndarray:
        planes = planes[::down, ::across]
        return planes.swapaxes(0, 1) if turn < 0 else planes

    def cut(planes: np.ndarray) -> np.ndarray:
        return oriented(planes[top : top + side, left : left + side])

    order = np.arange(PLANES)
    order[:24] = (4 * np.arange(6)[:, None] + oriented(np.arange(4).reshape(2, 2)).ravel()).ravel()
    return Example(
        cut(example.inputs)[..., order], cut(example.target)[..., order[:12]], cut(example.weight), example.mix
    )
