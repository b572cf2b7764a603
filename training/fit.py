"""Fits networks for the least error, side by side on the same batches. It is seeded, and goes on from a checkpoint."""

from __future__ import annotations

import time
from collections.abc import Callable
from pathlib import Path

import torch
from torch import Tensor

from capture_format._shared.atomic import atomic_output
from training.batches import Batch, Examples
from training.model import UNet
from training.muon import Muon

RATE = 1e-3
_BIAS_SHARE, _DECAY = 0.2, 0.05
_WARM_UP_STEPS, _COOLING_SHARE = 300, 0.8
_OPEN_GATES, _ERROR_LOSS = 7e-4, 0.02
_ROUND_STEPS, _REPORT_STEPS = 1000, 5000
# The share of the examples that the first step draws from, and of the steps after which it draws from all.
_FIRST_EXAMPLES, _ARRIVING = 0.02, 0.85
# The squared error past which the loss is an absolute one. It learns faster so, and ends near squares.
_FIRST_KNEE, _LAST_KNEE = 1.0, 40.0


class _Learner:
    def __init__(self, model: UNet, device: torch.device) -> None:
        self.model, self._is_on_gpu = model.to(device), device.type == "cuda"
        matrices, biases = ([each for each in model.parameters() if each.ndim == ndim] for ndim in (2, 1))
        self.muon = Muon(matrices, _DECAY).to(device)
        self.adam = torch.optim.Adam(biases, torch.zeros((), device=device), fused=True, capturable=self._is_on_gpu)
        self._dtype = torch.bfloat16 if self._is_on_gpu or torch.cpu._is_avx512_bf16_supported() else torch.float32
        self._loss = torch.compile(_loss, dynamic=False, disable=not self._is_on_gpu)

    def step(self, batch: Batch, rate: Tensor, knee: Tensor) -> None:
        self.model.zero_grad()
        self._loss(self.model, batch, knee, self._dtype).backward()
        torch.nn.utils.clip_grad_norm_(self.model.parameters(), 1.0)
        self.adam.param_groups[0]["lr"] = rate * _BIAS_SHARE
        self.adam.step()
        self.muon.step(rate)


def fit(
    models: dict[str, UNet],
    train: Examples,
    held_out: Examples,
    checkpoint: Path,
    device: torch.device,
    *,
    steps: int,
    patches: int,
    rate: float,
    seed: int,
) -> None:
    """Train the models in place. Later examples join as it goes, so that they can be made meanwhile."""
    learners = [_Learner(model, device) for model in models.values()]
    parts, done = [part for each in learners for part in (each.model, each.muon, each.adam)], 0
    if checkpoint.exists():
        done, states = torch.load(checkpoint, device)
        for part, state in zip(parts, states, strict=True):
            part.load_state_dict(state)
    now_rate, knee = torch.zeros((), device=device), torch.ones((), device=device)
    draws = torch.zeros(patches, 4, device=device)
    cut = torch.compile(train.patches, dynamic=False, disable=device.type != "cuda")

    def advance() -> None:
        batch = cut(draws)
        for learner in learners:
            learner.step(batch, now_rate, knee)

    train.read_up_to(1)
    step_once, started_s = _replayed(advance) if device.type == "cuda" else advance, time.monotonic()
    for first in range(done, steps, _ROUND_STEPS):
        train.read_up_to(1 + int(train.total * (_FIRST_EXAMPLES + first / steps / _ARRIVING)))
        knee.fill_(_FIRST_KNEE * (_LAST_KNEE / _FIRST_KNEE) ** min(1.5 * first / steps, 1))
        generator, last = torch.Generator(device).manual_seed(seed * 2**24 + first), min(first + _ROUND_STEPS, steps)
        for step in range(first, last):
            now_rate.fill_(rate * min((step + 1) / _WARM_UP_STEPS, 1, (1 - step / steps) / _COOLING_SHARE))
            draws.uniform_(generator=generator)
            step_once()
        with atomic_output(checkpoint) as draft:
            torch.save((last, [part.state_dict() for part in parts]), draft)
        if last % _REPORT_STEPS == 0 or last == steps:
            gains = ", ".join(f"{name} {gains_db(model, held_out).mean():+.3f} dB" for name, model in models.items())
            print(f"step {last}, {time.monotonic() - started_s:.0f} s: {gains} over the guide", flush=True)


def _replayed(step: Callable[[], None]) -> Callable[[], None]:
    """Record a step as a CUDA graph, since launching its kernels would take longer than running them."""
    torch.backends.cudnn.benchmark = torch.backends.cuda.matmul.allow_tf32 = True
    stream, graph = torch.cuda.Stream(), torch.cuda.CUDAGraph()
    torch.cuda.synchronize()
    with torch.cuda.stream(stream):
        for _ in range(3):  # compiles; the rate is still 0
            step()
    with torch.cuda.graph(graph, stream=stream):
        step()
    return graph.replay


def _loss(model: UNet, batch: Batch, knee: Tensor, dtype: torch.dtype) -> Tensor:
    correction, log_error = model(batch.values(dtype))
    errors, per_sigma = batch.errors(correction)
    # This has the slope of an exponential distribution's likelihood, so that it is least at the mean error.
    ratio = errors.detach() / (per_sigma * log_error.detach().exp() + 1e-12)
    surprise = ((1 - ratio.clamp(max=50)) * log_error).mean()
    return ((errors + knee) * knee).sqrt().mean() + _ERROR_LOSS * surprise + _OPEN_GATES * model.drive()


@torch.no_grad()
def gains_db(model: UNet, examples: Examples) -> Tensor:
    """Return by how much the network lowers the guide's error on each example."""
    examples.read_up_to(examples.total)
    batches = map(examples.whole, range(examples.total))
    ratios = [b.change.float().square().mean() / b.errors(model(b.values(torch.float32))[0])[0].mean() for b in batches]
    return 10 * torch.stack(ratios).log10()
