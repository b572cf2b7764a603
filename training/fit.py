"""Fits the network for the least error. It is seeded, and goes on from its checkpoint."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from capture_format._shared.atomic import atomic_output
from training.batches import Batch, Example, random_batch, stacked
from training.model import GatedBlock, UNet
from training.muon import Muon

_RATE, _BIAS_RATE, _DECAY = 1e-3, 2e-4, 0.1
_FURTHER = 0.5  # of those rates, for weights that have been trained before
_WARM_UP_STEPS, _COOLING_SHARE = 200, 0.8
_OPEN_GATES = 2e-4  # the penalty on a gate's drive: one that saturates stops learning
_ERROR_LOSS, _EXCESS = 0.01, 1.0
_SAVE_EVERY = 1000
# Patches and their side, in packed pixels. The coarsest level needs room to learn that an image has an inside.
_EARLY, _LATE = (10, 40), (6, 56)
_KNEES = (
    0.5,
    8.0,
)  # the squared error past which the loss is an absolute one; it learns faster so, and ends near squares


def fit(
    train: list[Example], held_out: list[Example], checkpoint: Path, *, steps: int, seed: int, start: Path | None = None
) -> UNet:
    """Return the network after `steps`, from random weights or from those of the ONNX file `start`."""
    torch.manual_seed(seed)
    model = UNet()
    if start:
        model.load_onnx(start)
    matrices, biases = ([each for each in model.parameters() if each.ndim == ndim] for ndim in (2, 1))
    optimisers = (
        Muon(matrices, _RATE, _DECAY),
        torch.optim.Adam(biases, _BIAS_RATE),
    )
    parts, done = (model, *optimisers), 0
    if checkpoint.exists():
        done, states = torch.load(checkpoint)
        for part, state in zip(parts, states, strict=True):
            part.load_state_dict(state)
    for step in range(done, steps):
        is_late = step > 0.65 * steps
        batch = random_batch(train, *_LATE if is_late else _EARLY, np.random.default_rng([seed, step]))
        for optimiser, rate in zip(optimisers, (_RATE, _BIAS_RATE), strict=True):
            share = (_FURTHER if start else 1) * min(
                (step + 1) / _WARM_UP_STEPS, 1, (1 - step / steps) / _COOLING_SHARE
            )
            optimiser.param_groups[0]["lr"] = rate * share
        with torch.autocast("cpu", torch.bfloat16, enabled=torch.cpu._is_avx512_bf16_supported()):
            correction, log_error = model(batch.inputs)
        knee = _KNEES[is_late]
        errors = batch.errors(correction)
        loss = ((errors + knee) * knee).sqrt().mean() + _ERROR_LOSS * _surprise(errors.detach(), log_error, batch)
        blocks = [each for each in model.modules() if isinstance(each, GatedBlock)]
        loss += _OPEN_GATES * sum(each.drive for each in blocks) + _EXCESS * sum(b.excess for b in (model, *blocks))
        loss.backward()
        torch.nn.utils.clip_grad_norm_(model.parameters(), 1.0)
        for optimiser in optimisers:
            optimiser.step()
        model.zero_grad()
        if (step + 1) % _SAVE_EVERY == 0 or step + 1 == steps:
            with atomic_output(checkpoint) as draft:
                torch.save((step + 1, [part.state_dict() for part in parts]), draft)
            print(f"step {step + 1}: {gains_db(model, held_out).mean():+.3f} dB over the guide", flush=True)
    return model


def _surprise(errors: Tensor, log_error: Tensor, batch: Batch) -> Tensor:
    """Return a loss with the slope of an exponential distribution's likelihood, so that it is least at the mean."""
    ratio = errors.view_as(log_error) / (batch.weight**2 * log_error.detach().exp() + 1e-12)
    return ((1 - ratio.clamp(max=30)) * log_error * (log_error > -12)).mean()


@torch.no_grad()
def gains_db(model: UNet, examples: list[Example]) -> np.ndarray:
    """Return by how much the network lowers the guide's error on each example."""
    batches = (stacked([example]) for example in examples)
    ratios = [
        each.errors(torch.zeros(1, 12, 1, 1)).mean() / each.errors(model(each.inputs)[0]).mean() for each in batches
    ]
    return 10 * np.log10(torch.stack(ratios).numpy())
