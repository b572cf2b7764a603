"""Writes the network as ONNX: in floats, and in 8-bit integers, which run about three times as fast."""

from __future__ import annotations

import tempfile
from pathlib import Path

import numpy as np
import onnx
import torch
from onnx import TensorProto, helper
from onnxruntime import quantization
from torch import Tensor, nn

from burst.restore import INPUT_STEP, INPUT_ZERO, PLANES
from training.batches import Example, random_batch
from training.model import UNet

_CALIBRATION_PATCHES, _CALIBRATION_SIDE = 400, 48
_KEPT_PERCENT = 99.99  # of each layer's values; the rest saturate, so that the steps stay fine


class _ChannelsLast(nn.Module):
    """The network as the product calls it: (1, h, w, 32) in, and (1, h, w, 16) out."""

    def __init__(self, model: UNet) -> None:
        super().__init__()
        self.model = model

    def forward(self, inputs: Tensor) -> Tensor:
        return self.model.terms(inputs.permute(0, 3, 1, 2)).permute(0, 2, 3, 1)


class _Calibration(quantization.CalibrationDataReader):
    def __init__(self, examples: list[Example]) -> None:
        batch = random_batch(examples, _CALIBRATION_PATCHES, _CALIBRATION_SIDE, np.random.default_rng(0))
        self._parts = iter(np.split(batch.inputs.permute(0, 2, 3, 1).numpy(), 20))

    def get_next(self) -> dict[str, np.ndarray] | None:
        return next(({"values": part} for part in self._parts), None)


def export(model: UNet, examples: list[Example], folder: Path) -> None:
    """Write `float32.onnx` and `int8.onnx`. The `examples` set the integers' ranges."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        floats, integers = Path(scratch, "float32.onnx"), Path(scratch, "int8.onnx")
        names, axes = {"input_names": ["values"], "output_names": ["correction"]}, {0: "n", 1: "h", 2: "w"}
        example, axes = torch.zeros(1, 16, 16, PLANES), {"values": axes, "correction": axes}
        torch.onnx.export(
            _ChannelsLast(model), example, floats, **names, dynamic_axes=axes, opset_version=17, dynamo=False
        )
        as_bytes = [{"scale": np.array(INPUT_STEP, np.float32), "zero_point": np.array(INPUT_ZERO, np.uint8)}]
        quantization.quantize_static(
            floats,
            integers,
            _Calibration(examples),
            per_channel=True,
            reduce_range=True,  # with 7-bit weights no processor's sums saturate, so all give the same
            activation_type=quantization.QuantType.QUInt8,
            calibrate_method=quantization.CalibrationMethod.Percentile,
            extra_options={"CalibPercentile": _KEPT_PERCENT, "TensorQuantOverrides": {"values": as_bytes}},
        )
        for path in (floats, integers):
            onnx.save(_taking_bytes(onnx.load(path)), folder / path.name)


def _taking_bytes(model: onnx.ModelProto) -> onnx.ModelProto:
    """Give a model the input `bytes` in place of the `values` that they stand for."""
    graph = model.graph
    graph.input[0].name, graph.input[0].type.tensor_type.elem_type = "bytes", TensorProto.UINT8
    graph.initializer.append(helper.make_tensor("step", TensorProto.FLOAT, [], [INPUT_STEP]))
    graph.initializer.append(helper.make_tensor("zero", TensorProto.UINT8, [], [INPUT_ZERO]))
    graph.node.insert(0, helper.make_node("DequantizeLinear", ["bytes", "step", "zero"], ["values"]))
    for node in graph.node:
        node.doc_string = ""  # it would name this machine's paths
    return model
