"""Writes a network as ONNX in 8-bit integers, and reads its weights back."""

from __future__ import annotations

import io
from pathlib import Path

import numpy as np
import onnx
import torch
from onnx import TensorProto, helper, numpy_helper
from onnxruntime import quantization
from torch import Tensor, nn

from burst.restore import INPUT_STEP, INPUT_ZERO, PLANES
from capture_format._shared.atomic import atomic_output
from training.model import LEVELS, UNet

_BLANK = torch.zeros(1, 16, 16, PLANES)


class _Terms(nn.Module):
    def __init__(self, model: UNet) -> None:
        super().__init__()
        self.model = model

    def forward(self, inputs: Tensor) -> Tensor:
        return self.model.terms(inputs)


class _NoCalibration(quantization.CalibrationDataReader):
    """The quantiser insists on a sample, though training has fixed every range."""

    def __init__(self) -> None:
        self._samples = iter([{"values": _BLANK.numpy()}])

    def get_next(self) -> dict[str, np.ndarray] | None:
        return next(self._samples, None)


def export(model: UNet, path: Path) -> None:
    file, axes = io.BytesIO(), {name: {1: "h", 2: "w"} for name in ("values", "terms")}
    names = {"input_names": ["values"], "output_names": ["terms"]}
    torch.onnx.export(_Terms(model.cpu()), _BLANK, file, **names, dynamic_axes=axes, opset_version=17, dynamo=False)
    floats = onnx.load_from_string(file.getvalue())
    with atomic_output(path) as draft:
        quantization.quantize_static(
            floats,
            draft,
            _NoCalibration(),
            per_channel=True,
            reduce_range=True,
            activation_type=quantization.QuantType.QUInt8,
            extra_options={"TensorQuantOverrides": _with_fixed_steps(floats.graph)},
        )
        draft.write_bytes(_taking_bytes(onnx.load_from_string(draft.read_bytes())).SerializeToString())


def load_weights(model: UNet, path: Path) -> None:
    """Give a network the weights that `export` wrote."""
    graph, state = onnx.load(path).graph, {}
    arrays = {each.name: torch.tensor(numpy_helper.to_array(each)) for each in graph.initializer}
    sources = {node.output[0]: node.input for node in graph.node}
    for node in (each for each in graph.node if each.op_type == "Conv"):
        (kernel, kernel_steps, _), (bias, bias_steps, _) = (sources[name] for name in node.input[1:])
        layer = bias.removeprefix("model.").split(".bias")[0]  # the export keeps only the biases' names
        state[f"{layer}.weight"] = arrays[kernel].permute(0, 2, 3, 1).flatten(1) * arrays[kernel_steps][:, None]
        state[f"{layer}.bias"] = arrays[bias] * arrays[bias_steps]
    model.load_state_dict(state)


def _with_fixed_steps(graph: onnx.GraphProto) -> dict[str, list[dict[str, np.ndarray]]]:
    """Return each tensor's step, as the quantiser takes it: the one that puts the clip after it at LEVELS steps."""
    constants = {node.output[0]: node.attribute[0].t for node in graph.node if node.op_type == "Constant"}
    steps = {"values": INPUT_STEP}
    for node in graph.node:
        if node.op_type == "Clip":
            steps[node.input[0]] = steps[node.output[0]] = numpy_helper.to_array(constants[node.input[2]]) / LEVELS
        elif node.op_type in ("Transpose", "Resize"):
            steps[node.output[0]] = steps[node.input[0]]
    zero = np.array(INPUT_ZERO, np.uint8)
    return {name: [{"scale": np.array(step, np.float32), "zero_point": zero}] for name, step in steps.items()}


def _taking_bytes(model: onnx.ModelProto) -> onnx.ModelProto:
    """Give a model the input `bytes` in place of the `values` that they stand for."""
    graph = model.graph
    graph.input[0].name, graph.input[0].type.tensor_type.elem_type = "bytes", TensorProto.UINT8
    graph.initializer.append(helper.make_tensor("step", TensorProto.FLOAT, [], [INPUT_STEP]))
    graph.initializer.append(helper.make_tensor("zero", TensorProto.UINT8, [], [INPUT_ZERO]))
    graph.node.insert(0, helper.make_node("DequantizeLinear", ["bytes", "step", "zero"], ["values"]))
    used = {name for node in graph.node for name in node.input}
    for node in list(graph.node):
        node.doc_string = ""  # it would name this machine's paths
        if node.op_type == "Constant" and node.output[0] not in used:  # the clips' limits, which steps have replaced
            graph.node.remove(node)
    return model
