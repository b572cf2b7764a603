"""What holds for every command: the version, consoles that are not UTF-8, and running out of memory."""

import os
import subprocess
import sys

import cv2
import pytest
from PIL import Image

from burst._shared.version import VERSION
from capture_format._shared.errors import is_out_of_memory
from tests.capture_format.builders import write_picture

BURST = [sys.executable, "-m", "burst"]


def test_version():
    assert subprocess.check_output([*BURST, "--version"], text=True) == f"burst {VERSION}\n"


@pytest.mark.parametrize("encoding", ["ascii", "cp932"])
def test_output_needs_no_utf_8(tmp_path, encoding):
    path = write_picture(tmp_path / "Zoë😀.png")
    said = subprocess.check_output([*BURST, "info", path], env=os.environ | {"PYTHONIOENCODING": encoding})
    assert b"Zo\\xeb" in said


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces ulimit -v")
def test_a_memory_limit_gives_one_message(tmp_path):
    Image.new("L", (12000, 12000)).save(path := tmp_path / "large.jpg")
    command = ["bash", "-c", 'ulimit -v 1500000 && exec "$@"', "-", *BURST, "process", path, "-o", tmp_path / "a.jpg"]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"})
    assert done.returncode == 2 and "memory" in done.stderr and len(done.stderr.splitlines()) == 1


def test_opencv_running_out_of_memory_is_recognised():
    with pytest.raises(cv2.error) as raised:
        cv2.getGaussianKernel(-1, 1)
    assert not is_out_of_memory(raised.value)
    with pytest.raises(cv2.error) as raised:
        cv2.getStructuringElement(cv2.MORPH_RECT, (2**30, 2**30))
    assert is_out_of_memory(raised.value)
