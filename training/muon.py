"""The Muon optimiser of Jordan et al. (2024), with the step size of Liu et al. (2025).

Torch's own takes one matrix at a time, which on a GPU costs more than the networks do.
"""

from __future__ import annotations

import torch
from torch import Tensor, nn
from torch.nn import functional

_MOMENTUM = 0.95
_NEWTON_SCHULZ = 3.4445, -4.7750, 2.0315  # the authors' quintic, applied five times


class Muon(nn.Module):
    """Steps each matrix along its Nesterov momentum, with all of that momentum's singular values set near 1."""

    def __init__(self, matrices: list[Tensor], decay: float) -> None:
        super().__init__()
        self._matrices, self._decay, self._sizes = matrices, decay, [each.numel() for each in matrices]
        rows, columns = (max(side(each.shape) for each in matrices) for side in (min, max))
        self._stacked_shape = len(matrices), rows, columns  # zeros around a matrix change nothing
        slots = torch.arange(len(matrices) * rows * columns).view(self._stacked_shape)
        places = [
            (slot if each.shape[0] <= each.shape[1] else slot.T)[: each.shape[0], : each.shape[1]].flatten()
            for slot, each in zip(slots, matrices, strict=True)
        ]
        gains = [torch.full((each.numel(),), 0.2 * max(each.shape) ** 0.5) for each in matrices]
        self.register_buffer("places", torch.cat(places), persistent=False)
        self.register_buffer("gains", torch.cat(gains), persistent=False)
        self.register_buffer("mean", torch.zeros(sum(self._sizes)))

    @torch.no_grad()
    def step(self, rate: Tensor) -> None:
        gradient = torch.cat([each.grad.flatten() for each in self._matrices])
        stacked = gradient.new_zeros(self._stacked_shape)
        stacked.view(-1)[self.places] = gradient.lerp(self.mean.lerp_(gradient, 1 - _MOMENTUM), _MOMENTUM)
        direction = _orthogonalised(stacked).view(-1)[self.places] * self.gains
        flat = [each.view(-1) for each in self._matrices]
        torch._foreach_sub_(flat, (rate * (direction + self._decay * torch.cat(flat))).split(self._sizes))


def _orthogonalised(matrices: Tensor) -> Tensor:
    a, b, c = _NEWTON_SCHULZ
    matrices = functional.normalize(matrices.flatten(1), dim=1).view_as(matrices)
    for _ in range(5):
        gram = matrices @ matrices.mT
        matrices = torch.baddbmm(matrices, torch.baddbmm(gram, gram, gram, beta=b, alpha=c), matrices, beta=a)
    return matrices
