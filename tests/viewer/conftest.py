import contextlib
import shutil
import subprocess
import sys

import pytest


@pytest.fixture(scope="session")
def start():
    """Runs `burst ui`, and gives its URL."""

    @contextlib.contextmanager
    def start(*arguments):
        command = [sys.executable, "-m", "burst", "ui", "--no-browser", *arguments]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                yield server.stdout.readline().strip()
            finally:
                server.terminate()

    return start


@pytest.fixture(scope="session")
def roll(tmp_path_factory, shoot):
    """Four small bursts, one with markup for a name; a damaged capture; and a link that leads out."""
    base = tmp_path_factory.mktemp("viewer")
    (folder := base / "roll").mkdir()
    for seed, name in enumerate(["a", "b", "c <img src=x onerror=alert(1)> $HOME 'é"]):
        shoot("coffee", seed=seed, frames=5, noise=0.04).save(folder / name, arrays=False)
    shoot("chelsea", frames=4, format="jpeg").save(folder / "d", arrays=False)
    shutil.copytree(folder / "a", folder / "e")
    for frame in (folder / "e").glob("*.dng"):
        frame.write_bytes(b"not a picture")
    shutil.copytree(folder / "a", base / "outside")
    (folder / "link").symlink_to(base / "outside")
    return folder
