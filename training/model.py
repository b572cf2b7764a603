"""The network: a small U-net that works at a half, a quarter and an eighth of the resolution."""

from __future__ import annotations

from pathlib import Path

import onnx
import torch
from torch import Tensor, nn
from torch.nn import functional

from burst.restore import ERROR_ZERO, OUTPUT_CUBIC, OUTPUT_LIMIT, OUTPUT_STEP, PLANES


class Conv(nn.Module):
    """A convolution whose weights are one matrix, which is the shape that the Muon optimiser needs."""

    def __init__(self, inputs: int, outputs: int, size: int = 3, stride: int = 1, gain: float = 1.4) -> None:
        super().__init__()
        self.size, self.stride = size, stride
        self.weight = nn.Parameter(torch.randn(outputs, size * size * inputs) * gain / (size * inputs**0.5))
        self.bias = nn.Parameter(torch.zeros(outputs))

    def forward(self, x: Tensor) -> Tensor:
        kernel = self.weight.view(self.weight.shape[0], self.size, self.size, -1).permute(0, 3, 1, 2)
        return functional.conv2d(x, kernel, self.bias, self.stride, (self.size - self.stride) // 2)


def excess(values: Tensor) -> Tensor:
    """Return the mean of what lies beyond the limit. Such outliers would make the steps of 8-bit integers coarse."""
    return functional.softshrink(values, OUTPUT_LIMIT).abs().float().mean()


class GatedBlock(nn.Module):
    """Adds the product of two filters. Denoising multiplies detail by a gain, which rectifiers alone learn slowly."""

    def __init__(self, width: int, gate_size: int = 3) -> None:
        super().__init__()
        self.value, self.gate = Conv(width, width, gain=1), Conv(width, width, gate_size, gain=1)
        self.mix = Conv(width, width, 1, gain=0.5)

    def forward(self, x: Tensor) -> Tensor:
        gate, value = self.gate(x), self.value(x)
        self.drive, self.excess = gate[0].square().mean(), excess(value[:3])
        return x + self.mix(value * functional.hardtanh(gate))


class UNet(nn.Module):
    """Maps packed inputs, (N, 32, H / 2, W / 2), to a packed correction of the guide, (N, 12, H / 2, W / 2)."""

    def __init__(self, half: int = 32, quarter: int = 48, eighth: int = 64) -> None:
        super().__init__()
        self.enter = nn.Sequential(Conv(PLANES, half, 1, gain=0.6), GatedBlock(half))
        self.enter[0].weight.data[:, 12:] *= 0.5  # the guide's edges and the context dwarf the residual
        self.to_quarter = nn.Sequential(Conv(half, quarter, 2, 2, gain=1), GatedBlock(quarter))
        self.to_eighth = nn.Sequential(Conv(quarter, eighth, 2, 2, gain=1), GatedBlock(eighth), GatedBlock(eighth))
        self.from_eighth = Conv(eighth, quarter, 1, gain=0.5)
        self.from_quarter = nn.Sequential(GatedBlock(quarter), Conv(quarter, half, 1, gain=0.5))
        self.leave = nn.Sequential(GatedBlock(half, gate_size=1), Conv(half, 16, gain=0.01))

    def load_onnx(self, path: Path) -> None:
        """Take the weights of an exported `float32.onnx`."""
        graph = onnx.load(path).graph
        arrays = {each.name: torch.tensor(onnx.numpy_helper.to_array(each)) for each in graph.initializer}
        state = {}
        for _, kernel, bias in (node.input for node in graph.node if node.op_type == "Conv"):
            layer = bias.removeprefix("model.").removesuffix(".bias")  # the export keeps only the biases' names
            state |= {f"{layer}.bias": arrays[bias], f"{layer}.weight": arrays[kernel].permute(0, 2, 3, 1).flatten(1)}
        self.load_state_dict(state)

    def terms(self, packed: Tensor) -> Tensor:
        """Return 16 planes: twelve to add and a gain for each channel's residual, in OUTPUT_STEPs; and the error."""
        half = self.enter(packed)
        quarter = self.to_quarter(half)
        quarter = quarter + functional.interpolate(self.from_eighth(self.to_eighth(quarter)), scale_factor=2)
        return self.leave(half + functional.interpolate(self.from_quarter(quarter), scale_factor=2))

    def forward(self, packed: Tensor) -> tuple[Tensor, Tensor]:
        """Return the correction, and (N, h, w): the log of the squared error that it expects to leave."""
        terms, residual = (each.permute(0, 2, 3, 1) for each in (self.terms(packed).float(), packed[:, :12]))
        gained = (terms[..., 12:15, None] * residual.unflatten(3, (3, 4))).flatten(3)
        self.excess, added = excess(terms), functional.hardtanh(terms[..., :12], -OUTPUT_LIMIT, OUTPUT_LIMIT)
        return ((added + OUTPUT_CUBIC * added**3 + gained) * OUTPUT_STEP).permute(0, 3, 1, 2), terms[
            ..., 15
        ] + ERROR_ZERO
