"""Bare kernels: compiled once, then loaded without numba."""

import os
import subprocess
import sys

import numpy as np
import pytest

from burst._shared.jit import precompiled

PROGRAM = """
import sys
import numpy as np
from burst._shared.jit import precompiled

@precompiled
def scale(values, factor, count, out):
    for index in range(count):
        out[index] = values[index, 1] * factor + {offset}

out = np.zeros(3)
scale(np.arange(6, dtype=np.uint16).reshape(3, 2), np.float32(0.5), 2, out)
print(out.tolist(), "numba" in sys.modules)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere numba loads the kernels")
def test_code_is_reused_until_its_source_changes_or_it_is_damaged(tmp_path):
    def run(offset):
        (tmp_path / "program.py").write_text(PROGRAM.format(offset=offset))
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output([sys.executable, tmp_path / "program.py"], env=environment, text=True).strip()

    assert run(0) == "[0.5, 1.5, 0.0] True"
    assert run(0) == "[0.5, 1.5, 0.0] False"
    assert run(1) == "[1.5, 2.5, 0.0] True"
    (code,) = (tmp_path / "cache").iterdir()
    code.write_bytes(code.read_bytes()[:-40])
    assert run(1) == "[1.5, 2.5, 0.0] True"


@precompiled
def mark(step, out):
    for index in range(0, len(out), step):
        out[index] = 1


def test_a_strided_array_is_written_in_place_and_an_error_is_raised():
    out = np.zeros(8)
    mark(2, out[::2])
    assert out.tolist() == [1, 0, 0, 0, 1, 0, 0, 0]
    with pytest.raises(ValueError):
        mark(0, out)
