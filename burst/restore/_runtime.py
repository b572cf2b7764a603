"""Loads the network into onnxruntime, which is imported only then."""

from __future__ import annotations

import threading
from contextlib import nullcontext
from functools import cache
from pathlib import Path

import numpy as np

DEVICES = ("auto", "cpu")
_MODELS = Path(__file__).with_name("models")
_CPU = "CPUExecutionProvider"
_GPUS = ("CUDAExecutionProvider", "MIGraphXExecutionProvider", "ROCMExecutionProvider", "DmlExecutionProvider")


class Runtime:
    """One model on one device. A call uses one thread, so the result cannot depend on how many there are."""

    def __init__(self, name: str, provider: str = _CPU, warning: str | None = None) -> None:
        import onnxruntime

        onnxruntime.disable_telemetry_events()
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads, options.log_severity_level = 1, 3
        self._session = onnxruntime.InferenceSession(_MODELS / f"{name}.onnx", options, [provider])
        if provider not in self._session.get_providers():
            raise RuntimeError("its libraries or its driver are missing")
        self._turn = nullcontext() if provider == _CPU else threading.Lock()
        self.name, self.warning = name, warning

    def __call__(self, inputs: np.ndarray) -> np.ndarray:
        """Return the float32 (h, w, 16) terms for uint8 (h, w, PLANES) inputs, in whole coarsest pixels."""
        with self._turn:
            return self._session.run(None, {"bytes": inputs[None]})[0][0]


@cache
def runtime(name: str, device: str) -> Runtime:
    """Return the `small` or `large` model. With `auto` a GPU runs it, if onnxruntime has one that works."""
    import onnxruntime

    gpus = [each for each in _GPUS if device == "auto" and each in onnxruntime.get_available_providers()]
    if not gpus:
        return Runtime(name)
    try:
        return Runtime(name, gpus[0])
    except Exception as error:  # each provider raises its own
        cause = " ".join(str(error).split())[:120]
        return Runtime(name, warning=f"The network ran on the CPU, since {gpus[0]} did not start: {cause}")
