"""Compiled loops are kept on disk, and what is kept is never stale, damaged or in the way."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

from burst._shared import object_code
from burst._shared.jit import precompiled

PROGRAM = """
import sys
import numpy as np
from burst._shared.jit import jit, precompiled
from elsewhere import OFFSET

@{decorator}
def scale(values, factor, count, out):
    for index in range(count):
        out[index] = values[index, 1] * factor + OFFSET

out = np.zeros(3)
scale(np.arange(6, dtype=np.uint16).reshape(3, 2), np.float32(0.5), 2, out)
print(out.tolist(), "numba" in sys.modules)
"""
KINDS = """
import sys
from skimage import data
import burst
from burst.simulate import simulate

for options in ({}, {"scene": "shaken"}, {"scene": "phone"}, {"scene": "bracket"}, {"frames": 1}):
    result = burst.process(simulate(data.astronaut(), size=(160, 120), **options).capture)
    print(round(float(result.image.mean()), 4))
"""
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="elsewhere numba loads the kernels")


@pytest.fixture
def run(tmp_path):
    def run(offset=0, decorator="precompiled", **variables):
        (tmp_path / "elsewhere.py").write_text(f"OFFSET = {offset}")
        if not (program := tmp_path / f"{decorator}_program.py").exists():
            program.write_text(PROGRAM.format(decorator=decorator))
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")} | variables
        return subprocess.check_output([sys.executable, "-B", program], env=environment, text=True).strip()

    return run


@on_linux
def test_a_warm_run_does_not_start_numba(run):
    assert [run(), run()] == ["[0.5, 1.5, 0.0] True", "[0.5, 1.5, 0.0] False"]


@pytest.mark.parametrize("decorator", ["precompiled", "jit"])
def test_code_is_made_again_when_another_modules_constant_changes_or_it_is_cut_short(run, tmp_path, decorator):
    assert run(0, decorator) == "[0.5, 1.5, 0.0] True"
    assert run(1, decorator) == "[1.5, 2.5, 0.0] True"
    files = [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]
    for path in files:
        path.write_bytes(path.read_bytes()[:-40])
    assert files and run(1, decorator) == "[1.5, 2.5, 0.0] True"


@pytest.mark.parametrize("switch", ["BURST_NO_CACHE", "NUMBA_DISABLE_JIT"])
def test_a_switch_leaves_the_disk_alone(run, tmp_path, switch):
    assert run(**{switch: "1"}).startswith("[0.5, 1.5, 0.0]")
    assert not (tmp_path / "cache").exists()


@on_linux
def test_each_kind_of_burst_runs_from_a_partly_filled_cache(samples, tmp_path):
    def means(**variables):
        return subprocess.check_output([sys.executable, "-c", KINDS], env=os.environ | variables, text=True).split()

    warm, shared = means(), os.environ.get("NUMBA_CACHE_DIR")
    files = sorted(
        samples.parent.glob("burst/*/__pycache__/*.o") if not shared else tmp_path.joinpath(shared).glob("*.o")
    )
    # The vector loops of the merge are loaded, so deblurring's are the first that numba sees.
    for path in files:
        shutil.copy(path, tmp_path)
    assert len(files) > 20
    assert means(NUMBA_CACHE_DIR=str(tmp_path)) == warm


def mark(step, out):
    for index in range(0, len(out), step):
        out[index] = 1


def test_a_strided_array_is_written_in_place_and_an_error_is_raised():
    out, compiled = np.zeros(8), precompiled(mark)
    compiled(2, out[::2])
    assert out.tolist() == [1, 0, 0, 0, 1, 0, 0, 0]
    with pytest.raises(ValueError):
        compiled(0, out)


@on_linux
def test_numba_takes_over_where_object_code_cannot_be_loaded(monkeypatch):
    monkeypatch.setattr(object_code, "target_machine", lambda: 1 / 0)
    out = np.zeros(4)
    with pytest.warns(UserWarning, match="through numba"):
        precompiled(mark)(2, out)
    assert out.tolist() == [1, 0, 1, 0]
