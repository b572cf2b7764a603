"""The networks: U-nets from half the resolution down, which compute in training just as they will in 8-bit integers."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional

from burst.restore import ERROR_ZERO, OUTPUT_CUBIC, OUTPUT_STEP, PLANES

LEVELS = 127
"""A layer's values are whole steps, at most this many either side of zero."""
_STEP, _GATE_STEP = 1 / 16, 1 / LEVELS
_WEIGHT_LEVELS = 64  # with 7-bit weights no processor's sums saturate, so all give the same


@dataclass(frozen=True)
class Shape:
    """Each tuple runs from the finest level to the coarsest, which has no way up."""

    widths: tuple[int, ...]
    blocks_down: tuple[int, ...]
    blocks_up: tuple[int, ...]


SHAPES = {
    "small": Shape((32, 48, 96), (1, 1, 2), (1, 1)),
    "large": Shape((64, 96, 128, 128), (2, 2, 2, 2), (1, 2, 2)),
}


def _rounded(values: Tensor, step: Tensor | float) -> Tensor:
    """Round to whole steps, with the gradient of not doing so."""
    return values + ((values / step).round() * step - values).detach()


def _as_bytes(values: Tensor, step: float = _STEP) -> Tensor:
    clipped = functional.hardtanh(values, -LEVELS * step, LEVELS * step)
    return clipped if torch.jit.is_tracing() else _rounded(clipped, step)  # an export is rounded by the quantiser


class Conv(nn.Module):
    """A convolution whose weights are one matrix, which is the shape that the Muon optimiser needs."""

    def __init__(self, inputs: int, outputs: int, size: int = 3, stride: int = 1, gain: float = 1.0) -> None:
        super().__init__()
        self.size, self.stride = size, stride
        self.weight = nn.Parameter(torch.randn(outputs, size * size * inputs) * gain / (size * inputs**0.5))
        self.bias = nn.Parameter(torch.zeros(outputs))

    def forward(self, x: Tensor) -> Tensor:
        weight, bias = self.weight, self.bias
        if not torch.jit.is_tracing():
            weight = _rounded(weight, weight.abs().amax(1, keepdim=True) / _WEIGHT_LEVELS).to(x.dtype)
            bias = bias.to(x.dtype)
        kernel = weight.view(weight.shape[0], self.size, self.size, -1).permute(0, 3, 1, 2)
        return functional.conv2d(x, kernel, bias, self.stride, (self.size - self.stride) // 2)


class GatedBlock(nn.Module):
    """Adds the product of two filters. Denoising multiplies detail by a gain, which rectifiers alone learn slowly."""

    def __init__(self, width: int, gate_size: int = 3) -> None:
        super().__init__()
        self.value, self.gate = Conv(width, width), Conv(width, width, gate_size)
        self.mix = Conv(width, width, 1, gain=0.3)

    def forward(self, x: Tensor) -> Tensor:
        gate = self.gate(x)
        self.drive = gate[0].float().square().mean()
        product = _as_bytes(_as_bytes(self.value(x)) * _as_bytes(gate, _GATE_STEP))
        return _as_bytes(x + _as_bytes(self.mix(product)))


class UNet(nn.Module):
    """Maps packed inputs, (N, H / 2, W / 2, PLANES), to a packed correction of the guide."""

    def __init__(self, shape: Shape) -> None:
        super().__init__()
        widths = shape.widths
        first = Conv(PLANES, widths[0], 1, gain=0.6)
        first.weight.data[:, 12:] *= 0.5  # the guide's edges and the context dwarf the residual
        self.enter = nn.ModuleList([first, *(Conv(fine, coarse, 2, 2) for fine, coarse in pairwise(widths))])
        self.down = nn.ModuleList(_blocks(*each) for each in zip(widths, shape.blocks_down, strict=True))
        self.lift = nn.ModuleList(Conv(coarse, fine, 1, gain=0.5) for fine, coarse in pairwise(widths))
        self.up = nn.ModuleList(
            _blocks(widths[level], count, 3 if level else 1) for level, count in enumerate(shape.blocks_up)
        )
        self.leave = Conv(widths[0], 16, gain=0.05)

    def terms(self, packed: Tensor) -> Tensor:
        """Return (N, h, w, 16): twelve terms to add and a gain for each channel's residual; and the error."""
        x, skips = packed.permute(0, 3, 1, 2), []
        for enter, blocks in zip(self.enter, self.down, strict=True):
            skips.append(x := blocks(_as_bytes(enter(x))))
        for level in reversed(range(len(self.up))):
            lifted = functional.interpolate(_as_bytes(self.lift[level](x)), scale_factor=2)
            x = self.up[level](_as_bytes(skips[level] + lifted))
        return _as_bytes(self.leave(x)).permute(0, 2, 3, 1)

    def forward(self, packed: Tensor) -> tuple[Tensor, Tensor]:
        """Return the correction in sigmas, (N, h, w, 3, 4); and the log of the squared error that it expects."""
        terms = self.terms(packed).float()
        added, residual = (each[..., :12].unflatten(3, (3, 4)) for each in (terms, packed))
        correction = added + OUTPUT_CUBIC * added**3 + terms[..., 12:15, None] * residual
        return correction * OUTPUT_STEP, terms[..., 15] + ERROR_ZERO

    def drive(self) -> Tensor:
        """Return how hard the last batch drove the gates. One that saturates stops learning."""
        return torch.stack([each.drive for each in self.modules() if isinstance(each, GatedBlock)]).mean()


def _blocks(width: int, count: int, gate_size: int = 3) -> nn.Sequential:
    return nn.Sequential(*(GatedBlock(width, gate_size) for _ in range(count)))
