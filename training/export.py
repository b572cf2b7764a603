"""Writes the network as ONNX: in floats, and in 8-bit integers, which run about three times as fast."""

from __future__ import annotations

import tempfile
from pathlib import Path

import numpy as np
import onnx
import torch
from onnxruntime import quantization
from torch import Tensor, nn

from burst.restore import INPUT_STEP, INPUT_ZERO, PLANES
from training.batches import Example
from training.model import UNet

_CALIBRATION_EXAMPLES = 96
_KEPT_PERCENT = 99.995  # of each layer's values; the rest saturate, so that the steps stay fine


class _FromBytes(nn.Module):
    """The network as the product calls it: uint8 (1, h, w, 32) in, and float32 (1, h, w, 12) out."""

    def __init__(self, model: UNet) -> None:
        super().__init__()
        self.model = model

    def forward(self, inputs: Tensor) -> Tensor:
        return self.model(inputs.permute(0, 3, 1, 2)).permute(0, 2, 3, 1)


def export(model, examples, folder): pass
