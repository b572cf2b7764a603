"""Whole batches, on a real scheduler with two workers on loopback."""

import json
import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest
from distributed import Client
from PIL import Image

from burst import batch
from burst.batch._table import read_table
from burst.simulate import simulate
from capture_format import CaptureError

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder, started = tmp_path_factory.mktemp("cluster"), []

    def start(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK, "--scheduler-file", folder / "scheduler.json"]
        started.append(subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL))
        return started[-1]

    try:
        start("scheduler", "--port", "0")
        workers = {name: start("worker", "--no-nanny", "--nthreads", "1", "--name", name) for name in ("a", "b")}
        with Client(scheduler_file=folder / "scheduler.json", timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            yield SimpleNamespace(client=client, address=client.scheduler.address, workers=workers)
    finally:
        for process in started:
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def capture(tmp_path_factory, scene):
    folder = tmp_path_factory.mktemp("capture") / "capture"
    simulate(scene(0), size=(192, 144), frames=4).save(folder)
    return folder


@pytest.fixture
def archive(tmp_path, capture):
    for name in "one", "trip/=two":
        shutil.copytree(capture, tmp_path / "in" / name)
    return tmp_path / "in"


def photo_times(folder):
    return {path.stem: path.stat().st_mtime_ns for path in folder.rglob("*.jpg")}


def test_a_killed_worker_costs_one_attempt(cluster, archive, capture, tmp_path):
    for name in "three", "four":
        shutil.copytree(capture, archive / name)
    victim = next(a for a, facts in cluster.client.scheduler_info()["workers"].items() if facts["name"] == "a")
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(batch.run, archive, tmp_path / "out", scheduler=cluster.address, threads=1)
        while not cluster.client.processing()[victim] and not running.done():
            time.sleep(0.005)
        cluster.workers["a"].kill()
        rows = running.result()
    assert sorted((row.status, row.attempts) for row in rows) == [("done", 1)] * 3 + [("done", 2)]
    photos = {(tmp_path / "out" / row.photo).read_bytes() for row in rows}
    assert len(photos) == 1  # The same input gives the same photo, whichever attempt made it.
    assert len([path for path in (tmp_path / "out").rglob("*") if path.is_file()]) == 3 * 4 + 1  # and the truths


def test_a_bad_burst_costs_only_itself(cluster, cli, archive, tmp_path):
    (archive / "bad.h5").write_bytes(b"not a capture")
    done = cli(
        "batch", archive, "-o", tmp_path / "out", "--scheduler", cluster.address, "--format", "png", "--frames", "0:3"
    )
    assert done.returncode == 2 and "2 done, 1 refused" in done.stderr
    bad, one, two = read_table(tmp_path / "out")
    assert (bad.status, one.photo, two.photo) == ("refused", "one.png", "trip/=two.png")
    assert "bad.h5" in bad.message
    record = json.loads((tmp_path / "out/one.json").read_text())
    assert (one.frames, len(record["frames"])) == (3, 3)
    assert one.estimated_psnr_db == pytest.approx(record["estimated_psnr_db"], abs=1e-3)
    with Image.open(tmp_path / "out/one.png") as photo:
        assert photo.format == "PNG" and photo.width > 150


def test_a_run_redoes_just_what_changed(cluster, archive):
    out = archive / "photos"

    def redone(**options):
        before = photo_times(out)
        rows = batch.run(archive, out, scheduler=cluster.address, **options)
        assert [row.status for row in rows] == ["done", "done"]
        return {name for name, stamp in photo_times(out).items() if before.get(name) != stamp}

    assert redone() == {"one", "=two"}
    table = (out / "summary.csv").read_bytes()
    assert redone(threads=1, denoise="auto") == set()
    assert (out / "summary.csv").read_bytes() == table
    os.utime(archive / "one/gyro.csv")
    assert redone() == {"one"}
    (out / "trip/=two.jpg").write_bytes(b"cut")
    assert redone() == {"=two"}
    assert redone(denoise="none") == {"one", "=two"}
    assert redone(denoise="none", force=True) == {"one", "=two"}


def test_an_interrupted_run_keeps_its_photos_and_resumes(cluster, archive, tmp_path):
    def interrupt(line):
        if line.startswith("[1/"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        batch.run(archive, tmp_path / "out", scheduler=cluster.address, progress=interrupt)
    assert sorted(row.status for row in read_table(tmp_path / "out")) == ["done", "failed"]
    first = photo_times(tmp_path / "out")
    assert {row.status for row in batch.run(archive, tmp_path / "out", scheduler=cluster.address)} == {"done"}
    assert len(first) == 1 and first.items() < photo_times(tmp_path / "out").items()


def test_a_camera_roll_gives_a_photo_per_burst(cluster, scene, tmp_path):
    (tmp_path / "roll").mkdir()
    for seed in 1, 2:
        simulate(scene(seed), size=(192, 144), frames=3, format="jpeg").save(tmp_path / str(seed))
        for index, path in enumerate(sorted((tmp_path / str(seed)).glob("*.jpg"))):
            path.rename(tmp_path / f"roll/IMG_{seed}{index}.jpg")
    rows = batch.run(tmp_path / "roll", tmp_path / "out", scheduler=cluster.address)
    assert [(row.photo, row.frames) for row in rows] == [("IMG_10_burst.jpg", 3), ("IMG_20_burst.jpg", 3)]


def test_a_file_of_the_users_is_never_replaced(archive, tmp_path):
    mine = [tmp_path / "one.jpg", tmp_path / "trip/=two.json"]
    for path in mine:
        path.parent.mkdir(exist_ok=True)
        path.write_text("mine")
    assert [row.status for row in batch.run(archive, tmp_path, force=True)] == ["refused", "refused"]
    assert [path.read_text() for path in mine] == ["mine", "mine"]


@pytest.mark.parametrize(
    ("output", "options", "words"),
    [
        ("in", {}, "is a part of the input"),
        ("in/trip", {}, "is a part of the input"),
        ("taken", {}, "is not a batch summary"),
        ("taken/summary.csv", {}, "cannot be written"),
        ("out", {"format": "gif"}, "Choose from jpg"),
        ("out", {"workers": 0}, "1 or more"),
        ("out", {"profile": "absent.json"}, "absent.json"),
        ("out", {"profile": __file__}, "test_run.py"),
        ("out", {"linear": True}, "Choose from png"),
        ("out", {"load": {"gyro_units": "rpm"}}, "rpm"),
        ("out", {"preset": "slow"}, "slow"),
    ],
)
def test_a_batch_that_cannot_work_is_refused_before_it_writes(archive, tmp_path, output, options, words):
    (tmp_path / "taken").mkdir()
    (tmp_path / "taken/summary.csv").write_text("my,own\n")
    before = sorted(tmp_path.rglob("*"))
    with pytest.raises(CaptureError, match=words):
        batch.run(archive, tmp_path / output, **options)
    assert sorted(tmp_path.rglob("*")) == before


def test_a_folder_without_bursts_is_refused(tmp_path):
    with pytest.raises(CaptureError, match="holds no bursts"):
        batch.run(tmp_path, tmp_path / "out")
