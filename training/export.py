"""Writes the network as ONNX: in floats, and in 8-bit integers, which run about three times as fast."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch
from onnxruntime import quantization
from torch import Tensor, nn

from burst.restore import INPUT_STEP, INPUT_ZERO, PLANES
from training.batches import Example
from training.model import Conv, UNet


class _ChannelsLast(nn.Module):
    """The network as the product calls it: (1, h, w, 32) in, and (1, 12, h, w) out."""

    def __init__(self, model: UNet) -> None:
        super().__init__()
        self.model = model

    def forward(self, inputs: Tensor) -> Tensor:
        return self.model(inputs.permute(0, 3, 1, 2))
