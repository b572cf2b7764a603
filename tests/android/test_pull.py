"""`burst pull` against a stand-in adb program."""

import json
import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the stand-in phone uses this machine's sh and stat")


class Bench:
    def __init__(self, folder):
        self.folder, self.phone, self.out = folder, folder / "the phone's $HOME", folder / "out"
        self.settings = folder / "adb.json"
        program = shlex.join([sys.executable, "-S", str(Path(__file__).with_name("fake_adb.py"))])
        (folder / "adb").write_text(f'#!/bin/sh\nexec {program} "$@"\n')
        (folder / "adb").chmod(0o755)
        self.phone.mkdir()

    def shoot(self, name):
        (self.phone / name).mkdir()
        for file in "frame_000.dng", "frame_001.dng", "gyro.csv":
            (self.phone / name / file).write_bytes(os.fsencode(name + file) * 20)

    def pull(self, *options, path=None, **phone):
        self.settings.write_text(json.dumps({"devices": {"A1": "device"}} | phone))
        self.settings.with_suffix(".log").write_text("")
        before = contents(self.phone)
        env = {name: value for name, value in os.environ.items() if name != "ANDROID_SERIAL"}
        env |= {"PATH": path or f"{self.folder}{os.pathsep}{env['PATH']}", "FAKE_ADB": str(self.settings)}
        command = [sys.executable, "-m", "burst", "pull", self.out, "--from", self.phone, *options]
        done = subprocess.run(command, env=env, cwd=self.folder, capture_output=True, text=True)
        assert "Traceback" not in done.stderr, done.stderr
        assert contents(self.phone) == before
        calls = map(json.loads, self.settings.with_suffix(".log").read_text().splitlines())
        self.copied = [(call[1], Path(call[3]).name) for call in calls if "pull" in call]
        return done


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def bench(tmp_path):
    bench = Bench(tmp_path)
    bench.shoot("one")
    return bench


def test_only_new_and_finished_captures_are_copied(bench):
    assert bench.pull().returncode == 0
    bench.shoot("two")
    finished = contents(bench.phone)
    bench.shoot(".draft-three")
    assert "1 new of 2" in bench.pull().stderr
    assert len(bench.copied) == 3
    assert contents(bench.out) == finished
    assert sorted(path.name for path in bench.out.iterdir()) == ["one", "two"]


def test_a_copy_that_the_user_changed_is_left_alone(bench):
    bench.pull()
    (bench.out / "one/gyro.csv").write_text("mine")
    assert "differs from the phone's" in bench.pull().stderr
    assert (bench.out / "one/gyro.csv").read_text() == "mine"


@pytest.mark.parametrize(("how", "words"), [("loudly", "connection reset"), ("silently", "10 of its 320 bytes")])
def test_a_cut_transfer_shows_no_half_capture_and_resumes(bench, how, words):
    bench.shoot("two")
    done = bench.pull(cut=["two/frame_001.dng", how])
    assert done.returncode == 2 and words in done.stderr
    assert [path.name for path in bench.out.glob("[!.]*")] == ["one"]
    assert bench.pull().returncode == 0
    assert bench.copied == [("A1", "frame_001.dng"), ("A1", "gyro.csv")]
    assert contents(bench.out) == contents(bench.phone)


@pytest.mark.parametrize(
    "trouble",
    [
        {"cut": ["frame_001.dng", "loudly"], "then": {}},
        {"cut": ["frame_001.dng", "silently"], "then": {"A1": "offline"}},
        {"listing_bytes": 22, "then": {"B2": "device"}},
    ],
)
def test_a_cut_cable_is_named_as_such(bench, trouble):
    done = bench.pull(**trouble)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
    assert "phone A1: was disconnected" in done.stderr and "cable" in done.stderr
    assert list(bench.out.glob("[!.]*")) == []


@pytest.mark.parametrize("length", [0, 22, 23, -5])
def test_a_cut_listing_copies_nothing(bench, length):
    done = bench.pull(listing_bytes=length)
    assert done.returncode == 2 and "could not be listed in full" in done.stderr
    assert bench.copied == []


def test_odd_names_arrive_as_they_are(bench):
    for name in " a  b ", "-r", 'it\'s "$(touch made)";*', "夜景 é", "two\nlines\x1b[2J", "back\\slash", "\udcff":
        bench.shoot(name)
    done = bench.pull()
    assert done.returncode == 0 and "\x1b" not in done.stderr
    assert contents(bench.out) == contents(bench.phone)
    assert not (bench.folder / "made").exists()


@pytest.mark.parametrize(
    ("devices", "options", "words"),
    [
        ({}, [], "sees no phone"),
        ({"A1": "device", "B2": "device"}, [], "--serial: A1, B2"),
        ({"A1": "device"}, ["-s", "B2"], "sees no device B2"),
        ({"A1": "unauthorized"}, [], "accept the USB debugging prompt"),
        ({"A1": "offline"}, [], "not ready (offline)"),
        ({"A1": "no permissions (user in plugdev group)"}, [], "udev rules"),
    ],
)
def test_a_phone_that_is_not_ready_gets_one_message(bench, devices, options, words):
    done = bench.pull(*options, devices=devices)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1) and words in done.stderr
    assert not bench.out.exists()


def test_serial_picks_one_of_two_phones(bench):
    bench.pull("--serial", "B2", devices={"A1": "unauthorized", "B2": "device"})
    assert {serial for serial, _ in bench.copied} == {"B2"}


def test_no_adb_no_app_and_no_room_are_explained(bench):
    assert "platform tools" in bench.pull(path=str(bench.phone)).stderr
    bench.out.touch()
    assert "cannot be written" in bench.pull().stderr
    shutil.rmtree(bench.phone)
    assert "shoot a burst with the app" in bench.pull().stderr


def test_an_empty_phone_is_no_error(tmp_path):
    done = Bench(tmp_path).pull("--process")
    assert done.returncode == 0 and "0 new of 0" in done.stderr


def test_process_makes_a_photo_of_what_was_pulled(tmp_path, samples):
    bench = Bench(tmp_path)
    shutil.copytree(min(samples.glob("*/frames.csv")).parent, bench.phone / "burst_1")
    done = bench.pull("--process")
    assert done.returncode == 0, done.stderr
    assert (bench.out / "photos/burst_1.jpg").stat().st_size > 5000
