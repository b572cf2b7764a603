"""The network: a small U-net that works at a half, a quarter and an eighth of the resolution."""

from __future__ import annotations

import torch
from torch import Tensor, nn
from torch.nn import functional

from burst.restore import PLANES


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


class Block(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.first, self.second = Conv(width, width), Conv(width, width, gain=0.3)

    def forward(self, x: Tensor) -> Tensor:
        return x + self.second(self.first(x).relu_())


class UNet(nn.Module):
    """Maps packed inputs, (N, 32, H / 2, W / 2), to the packed correction of the guide, (N, 12, H / 2, W / 2)."""

    def __init__(self, half: int = 32, quarter: int = 48, eighth: int = 64) -> None:
        super().__init__()
        self.enter = nn.Sequential(Conv(PLANES, half), nn.ReLU(True), Conv(half, half, gain=1))
        self.to_quarter = nn.Sequential(Conv(half, quarter, 2, 2, gain=1), Block(quarter))
        self.to_eighth = nn.Sequential(Conv(quarter, eighth, 2, 2, gain=1), Block(eighth), Block(eighth))
        self.from_eighth = Conv(eighth, quarter, 1, gain=0.5)
        self.from_quarter = nn.Sequential(Block(quarter), Conv(quarter, half, 1, gain=0.5))
        self.leave = nn.Sequential(Conv(half, half), nn.ReLU(True), Conv(half, 12, gain=0.01))

    def forward(self, packed: Tensor) -> Tensor:
        half = self.enter(packed)
        quarter = self.to_quarter(half)
        quarter = quarter + functional.interpolate(self.from_eighth(self.to_eighth(quarter)), scale_factor=2)
        return self.leave(half + functional.interpolate(self.from_quarter(quarter), scale_factor=2))
