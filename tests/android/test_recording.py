"""The app's recording logic runs on the JVM against a scripted phone, and `capture_format` reads what it wrote."""

import json
import subprocess
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image

import capture_format

SECOND_NS = 10**9


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """Frame k is a flat grey of 5 k."""
    folder = tmp_path_factory.mktemp("source")
    exif = Image.Exif()
    exif[0x0112] = 1
    for index in range(40):
        Image.new("RGB", (64, 48), (5 * index,) * 3).save(folder / f"{index:02}.jpg", exif=exif)
    return folder


@pytest.fixture
def phone(java, source, tmp_path):
    def run(status=0, **options):
        arguments = [f"{key}={value}" for key, value in ({"root": tmp_path, "source": source} | options).items()]
        done = subprocess.run([*java, "FakePhone", *arguments], capture_output=True, text=True)
        assert done.returncode == status, done.stderr
        outcome = SimpleNamespace(**({"folder": None, "leaked": 0} | json.loads(done.stdout or "{}")))
        assert outcome.leaked == 0
        return outcome

    return run


def saved_frames(folder):
    """Which of the camera's frames the folder holds. Each one's pixels must have met its own capture result."""
    capture = capture_format.load(folder)
    numbers = [frame.iso - 100 for frame in capture.frames]
    assert [round(frame.read().data.mean() / 5) for frame in capture.frames] == numbers
    others = {path.name for path in Path(folder).iterdir()} - {frame.name for frame in capture.frames}
    assert others - {"gyro.csv"} == {"frames.csv", "accel.csv", "camera.json"}
    return numbers


def facts(folder):
    return json.loads((Path(folder) / "camera.json").read_text())


@pytest.mark.parametrize("press_ms", [0, 9000])
def test_a_burst_is_a_native_capture_with_a_second_of_log_on_each_side(phone, press_ms):
    shot = phone(press_ms=press_ms)
    capture = capture_format.load(shot.folder)
    assert saved_frames(shot.folder) == list(range(6))
    assert capture.warnings == ()
    assert [frame.timestamp_ns for frame in capture.frames] == shot.stamps_ns
    assert {frame.exposure_ns for frame in capture.frames} == {20_000_000}
    assert capture.frames[0].read().orientation == 6
    camera = capture.camera
    assert (camera.focal_px, camera.principal_point_px, camera.readout_ns) == (48, (31.5, 23.5), 23_500_000)
    assert (camera.sensor_orientation, camera.facing, camera.offset_hint_ns) == (90, "back", 0)
    for log, step_ns in (capture.gyro, 2_000_000), (capture.accel, 5_000_000):
        assert 1 <= (shot.stamps_ns[0] - log.timestamp_ns[0]) / SECOND_NS < 1.5
        assert 1.044 <= (log.timestamp_ns[-1] - shot.stamps_ns[-1]) / SECOND_NS < 1.5
        assert set(np.diff(log.timestamp_ns)) == {step_ns}
    np.testing.assert_allclose(capture.gyro.values[:, 0], (capture.gyro.timestamp_ns - shot.boot_ns) / 1e11, rtol=1e-6)
    np.testing.assert_allclose(capture.gyro.values[0, 1:], [0, 1.2e-4])
    written = facts(shot.folder)
    assert (written["version"], written["model"]) == (1, 'Phone "X" \\ é\n')
    assert written["stabilisation"] == {"optical": False, "digital": False}
    assert "cut_short" not in written and "lens_distortion" not in written


def test_lens_distortion_reaches_the_reader_in_camera2s_order_and_units(phone):
    camera = capture_format.load(phone(distorted=1, frames=2).folder).camera
    assert (camera.focal_px, camera.lens_distortion) == (48, (0.03, -0.09, 0.06, 1e-4, -0.002))


def test_raw_frames_are_saved_as_dng(phone, samples, tmp_path_factory):
    originals = sorted(next(samples.glob("*/*.dng")).parent.glob("*.dng"))[:3]
    source = tmp_path_factory.mktemp("raw")
    for path in originals:
        (source / path.name).write_bytes(path.read_bytes())
    capture = capture_format.load(phone(source=source, frames=3).folder)
    assert [frame.name for frame in capture.frames] == ["frame_000.dng", "frame_001.dng", "frame_002.dng"]
    expected = capture_format.load(source).frames[2].read().data
    np.testing.assert_array_equal(capture.frames[2].read().data, expected)


@pytest.mark.parametrize(("clock", "truth", "within_ns"), [("uptime", "asleep_ns", 0), ("own", "boot_ns", 2e8)])
def test_the_hint_relates_a_camera_clock_of_its_own_to_the_sensors(phone, clock, truth, within_ns):
    shot = phone(clock=clock)
    assert abs(capture_format.load(shot.folder).camera.offset_hint_ns - getattr(shot, truth)) <= within_ns
    clocks = facts(shot.folder)["clocks"]
    assert clocks["start"]["elapsed_realtime_ns"] - clocks["start"]["uptime_ns"] == shot.asleep_ns
    assert clocks["end"]["unix_ms"] > clocks["start"]["unix_ms"] + 1000


def test_a_burst_longer_than_the_buffers_slows_down_and_loses_nothing(phone):
    shot = phone(frames=32, slots=4, disk_ms=300)
    assert saved_frames(shot.folder) == list(range(32))
    assert (shot.most_held, shot.most_queued) == (4, 0)
    assert list(np.diff(shot.stamps_ns[:4])) == [33_000_000] * 3


@pytest.mark.parametrize("seed", range(6))
def test_lost_images_and_results_cost_only_their_own_frames(phone, seed):
    rng = np.random.default_rng(seed)
    images, results = rng.choice(16, 2, replace=False), rng.choice(16, 3, replace=False)
    lost = {"lose_images": ",".join(map(str, images)), "lose_results": ",".join(map(str, results))}
    shot = phone(frames=16, slots=3 + seed, seed=seed, **lost)
    assert saved_frames(shot.folder) == sorted(set(range(16)) - {*images, *results})
    assert shot.most_held <= 3 + seed
    assert "The camera" in shot.message


@pytest.mark.parametrize("report_ms", [-20, 20])
def test_buffers_reported_lost_before_or_after_their_results_do_not_stall_the_burst(phone, report_ms):
    # Both slots are lost at once, so no later image can reveal the loss. Frame 5 loses its result too.
    shot = phone(frames=8, slots=2, lose_images="0,1,5,7", lose_results=5, report_ms=report_ms)
    assert saved_frames(shot.folder) == [2, 3, 4, 6]
    assert facts(shot.folder)["cut_short"] == "The camera dropped frames."


@pytest.mark.parametrize(
    ("trouble", "words"),
    [
        ({"full_at": 3}, "The storage is full"),
        ({"bad_metadata_at": 3}, "no colour matrix"),
        ({"silent_from": 3}, "stopped delivering"),
        ({"leave_ms": 5300, "slots": 3, "disk_ms": 400}, "The app was left"),
    ],
)
def test_trouble_gives_a_shorter_valid_capture_and_says_why(phone, trouble, words):
    shot = phone(**trouble)
    assert saved_frames(shot.folder) == [0, 1, 2]
    assert "Saved 3 of 6 frames" in shot.message and words in shot.message
    assert words in facts(shot.folder)["cut_short"]
    assert capture_format.load(shot.folder).gyro.timestamp_ns[-1] > shot.stamps_ns[2] + 44_000_000


@pytest.mark.parametrize("trouble", [{"full_at": 0}, {"silent_from": 0}, {"press_ms": 0, "leave_ms": 500}])
def test_no_frame_means_no_folder(phone, tmp_path, trouble):
    assert phone(**trouble).message.startswith("Nothing was saved.")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("frames", [0, 4])
def test_the_next_start_finishes_what_a_killed_app_left(phone, tmp_path, frames):
    phone(status=9, die_at=frames)
    [draft] = tmp_path.iterdir()
    assert draft.name.startswith(".")
    (draft / f"frame_{frames:03}.jpg").write_bytes(b"renamed, but not yet listed")
    assert phone(recover=1).recovered == min(frames, 1)
    assert [saved_frames(folder) for folder in tmp_path.iterdir()] == ([[0, 1, 2, 3]] if frames else [])


def test_two_captures_of_one_second_keep_apart(phone):
    first, second = phone(frames=2), phone(frames=3)
    assert (saved_frames(first.folder), saved_frames(second.folder)) == ([0, 1], [0, 1, 2])


def test_a_phone_that_tells_nothing_and_has_no_gyro_still_gives_a_capture(phone):
    shot = phone(legacy=1, no_gyro=1)
    capture = capture_format.load(shot.folder)
    assert (len(capture.frames), capture.gyro, capture.camera.readout_ns) == (6, None, None)
    assert capture.frames[0].exposure_ns is None
    assert "focal_px" not in facts(shot.folder)
    assert "no gyroscope log" in shot.message


def test_stabilisation_on_any_frame_is_recorded(phone):
    assert facts(phone(stabilised=2).folder)["stabilisation"]["optical"] is True


def test_the_calibration_modes_record_paced_frames_and_a_minute_at_rest(phone):
    motion = phone(mode="motion")
    assert saved_frames(motion.folder) == list(range(30))
    assert np.median(np.diff(motion.stamps_ns)) == 100_000_000
    rest = phone(mode="rest", press_ms=5000)
    stamps_ns = capture_format.load(rest.folder).gyro.timestamp_ns
    assert stamps_ns[0] - rest.boot_ns > 7 * SECOND_NS  # The press has died away.
    assert len(stamps_ns) > 60 * 500 and set(np.diff(stamps_ns)) == {2_000_000}
    assert facts(rest.folder)["purpose"] == "calibration-rest"
