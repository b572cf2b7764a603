import json
import resource
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
import rawpy
from hypothesis import given, settings
from hypothesis import strategies as st

from capture_format import Burst, Camera, CaptureError, Frame, ImuLog, Pixels, load, save
from tests.capture_format.builders import assert_same_burst, mosaic, motion, write_native, write_video

DATA = Path(__file__).parent / "data"


def run(*arguments, **options):
    return subprocess.run(
        [sys.executable, "-m", "burst", *map(str, arguments)], capture_output=True, text=True, **options
    )


@st.composite
def bursts(draw):
    def maybe(value):
        return value if draw(st.booleans()) else None

    rng = np.random.default_rng(draw(st.integers(0, 999)))
    height, width, is_mosaic = draw(st.integers(2, 300)), draw(st.integers(2, 9)), draw(st.booleans())
    dtype = np.uint16 if is_mosaic or draw(st.booleans()) else np.uint8
    start_ns, has_times = draw(st.integers(-(10**12), 2 * 10**18)), draw(st.booleans())
    frames, transfer = [], draw(st.sampled_from(["linear", "srgb"]))
    for index in range(draw(st.integers(1, 3))):
        pixels = Pixels(
            data=rng.integers(
                0, np.iinfo(dtype).max, (height, width) if is_mosaic else (height, width, 3), dtype, True
            ),
            cfa=(1, 2, 0, 1) if is_mosaic else None,
            black=tuple(rng.uniform(0, 64, 4 if is_mosaic else 3).tolist()),
            white=rng.uniform(200, 255),
            transfer=transfer,
            neutral=(rng.uniform(0.3, 1), 1.0, rng.uniform(0.3, 1)),
            srgb_from_balanced=np.eye(3) + rng.normal(0, 0.1, (3, 3)),
            shading=maybe(rng.uniform(1, 3, (3, 2, 5)).astype(np.float32)),
            noise_profile=maybe(((rng.random(), 0.0),) * 3),
            crop=maybe((1, 0, width - 1, height)),
            orientation=draw(st.integers(1, 8)),
            exif=maybe(rng.bytes(20)),
            dng_tags=maybe({50708: "Téléphone", 50721: tuple(rng.random(9).tolist()), 50778: 21}) or {},
        )
        frames.append(
            Frame(
                name=draw(st.text(max_size=8) | st.sampled_from(["../up.dng", "a.dng", "A.png", "thumb.png", "7"])),
                read=lambda pixels=pixels: pixels,
                timestamp_ns=start_ns + index * 33_333_333 if has_times else None,
                exposure_ns=maybe(int(rng.integers(1, 10**9))),
                iso=maybe(800),
                extra=maybe({"Note": 'a, "b"; é'}) or {},
            )
        )
    times_ns, gyro, accel = motion(draw(st.integers(2, 50)), start_ns)
    camera = Camera(
        focal_px=maybe(rng.uniform(100, 4000)),
        principal_point_px=maybe((1.5, rng.random())),
        lens_distortion=maybe(tuple(rng.normal(0, 0.1, 5).tolist())),
        facing=maybe("front"),
        sensor_orientation=maybe(0),
        R_cam_from_imu=maybe(np.linalg.qr(rng.normal(size=(3, 3)))[0]),
        offset_hint_ns=maybe(start_ns),
        extra=maybe({"stabilisation": {"optical": [True, None]}}) or {},
    )
    return Burst(
        frames=tuple(frames),
        width=width,
        height=height,
        gyro=maybe(ImuLog(timestamp_ns=times_ns, values=gyro / 3, units_known=draw(st.booleans()))),
        accel=maybe(ImuLog(timestamp_ns=times_ns, values=accel * 1.001)),
        camera=camera,
    )


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(bursts())
def test_any_burst_survives_hdf5_and_then_a_folder(tmp_path_factory, burst):
    folder = tmp_path_factory.mktemp("round-trip")
    save(burst, folder / "a.h5")
    stored = load(folder / "a.h5")
    assert_same_burst(stored, burst)
    assert [frame.name for frame in stored.frames] == [frame.name for frame in burst.frames]
    save(stored, folder / "b")
    assert_same_burst(load(folder / "b"), burst)
    assert sorted(path.name for path in folder.iterdir()) == ["a.h5", "b"]


@pytest.mark.parametrize("suffix", [".dng", ".jpg"])
def test_frames_come_back_byte_for_byte(tmp_path, suffix):
    source = write_native(tmp_path / "source", suffix)
    save(load(source), tmp_path / "a.h5")
    save(load(tmp_path / "a.h5"), tmp_path / "back")
    assert sorted(path.name for path in (tmp_path / "back").iterdir()) == sorted(path.name for path in source.iterdir())
    for path in source.glob(f"*{suffix}"):
        assert (tmp_path / "back" / path.name).read_bytes() == path.read_bytes()
    assert_same_burst(load(tmp_path / "a.h5", frames=slice(1, 3)), load(source, frames=slice(1, 3)))


def test_a_video_becomes_plain_pngs(tmp_path):
    burst = load(write_video(tmp_path / "clip.mp4", 3))
    save(burst, tmp_path / "out")
    assert sorted(path.name for path in (tmp_path / "out").glob("frame_*")) == [f"frame_00{i}.png" for i in range(3)]
    assert_same_burst(load(tmp_path / "out"), burst)


def test_edited_pixels_are_saved_as_a_dng_that_libraw_opens(tmp_path):
    burst = load(write_native(tmp_path / "source"))
    edited = replace(burst.frames[0].read(), data=mosaic(9))
    save(replace(burst, frames=(replace(burst.frames[0], read=lambda: edited),)), tmp_path / "out")
    with rawpy.imread(str(tmp_path / "out" / "frame_000.dng")) as raw:
        np.testing.assert_array_equal(raw.raw_image_visible, mosaic(9))


@pytest.mark.parametrize("name", ["version_1.h5", "version_1"])
def test_version_1_stays_readable(name):
    burst = load(DATA / name)
    pixels = burst.frames[1].read()
    assert pixels.data.tolist() == (100 + np.arange(48).reshape(6, 8)).tolist()
    assert (pixels.cfa, pixels.black, pixels.shading.shape) == ((1, 0, 2, 1), (60, 61, 62, 63), (3, 2, 2))
    assert (burst.frames[1].timestamp_ns, burst.camera.focal_px, burst.gyro.values[1, 2]) == (1033333333, 750.5, 0.5)


@pytest.fixture
def stored(tmp_path):
    save(load(write_native(tmp_path / "source")), tmp_path / "a.h5")
    return tmp_path / "a.h5"


def _virtual(file, name):
    layout = h5py.VirtualLayout((48, 64), "u2")
    layout[:] = h5py.VirtualSource("other.h5", "x", (48, 64))
    file.create_virtual_dataset(name, layout)


@pytest.mark.parametrize(
    ("name", "make", "cause"),
    [
        ("gyro", lambda f, name: f.update({name: h5py.ExternalLink("other.h5", "/")}), "external"),
        ("frames/00001/pixels", lambda f, name: f.update({name: h5py.SoftLink("/x")}), "link"),
        ("frames/00001/pixels", lambda f, name: f.create_dataset(name, (48, 64), "u2", external="other"), "external"),
        ("frames/00001/pixels", _virtual, "external"),
        ("frames/00001/pixels", lambda f, name: f.create_dataset(name, (10**6, 10**6), "u2"), "among frames"),
        ("gyro/timestamp_ns", lambda f, name: f.create_dataset(name, (10**10,), "i8"), "limit"),
        ("camera", lambda f, name: None, "missing"),
        ("warnings", lambda f, name: f.attrs.update(version=2), "Upgrade"),
        ("warnings", lambda f, name: f.attrs.clear(), "not a capture"),
    ],
)
def test_unsafe_or_foreign_hdf5_is_refused(stored, name, make, cause):
    with h5py.File(stored, "r+") as file:
        del file[name]
        make(file, name)
    with pytest.raises(CaptureError, match=cause):
        load(stored)


def test_a_flipped_bit_costs_one_frame(stored, tmp_path):
    with h5py.File(stored) as file:
        at = file["frames/00002/pixels"].id.get_chunk_info(0).byte_offset + 99
    content = bytearray(stored.read_bytes())
    content[at] ^= 1
    stored.write_bytes(content)
    (warning,) = save(load(stored), tmp_path / "out")
    assert "frame 2" in warning and len(load(tmp_path / "out").frames) == 3


@pytest.mark.parametrize("output", ["a.h5", "source", "source/gyro.csv", "nowhere/b", "nowhere/b.h5", "b.zip"])
def test_outputs_that_would_harm_or_cannot_be_written(stored, tmp_path, output):
    before = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*") if path.is_file()}
    with pytest.raises(CaptureError):
        save(load(stored), tmp_path / output)
    assert {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*") if path.is_file()} == before


@pytest.mark.parametrize("output", ["b.h5", "b"])
def test_ctrl_c_and_a_full_disk_leave_nothing(stored, tmp_path, output):
    def interrupt():
        raise KeyboardInterrupt

    burst = load(stored)
    with pytest.raises(KeyboardInterrupt):
        save(replace(burst, frames=(*burst.frames, Frame(name="x", read=interrupt))), tmp_path / output)
    limit = 20_000 if output == "b.h5" else 5_000
    done = run(
        "convert",
        stored,
        "-o",
        tmp_path / output,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
    )
    assert (done.returncode, done.stderr.count("\n")) == (2, 1) and "cannot be written" in done.stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.h5", "source"]


def test_a_ctrl_c_inside_a_finaliser_still_stops_the_hdf5_writer(stored, tmp_path, request):
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts out ignoring it
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, inherited))

    class Interrupts:
        def __del__(self):
            signal.raise_signal(signal.SIGINT)

    burst = load(stored)
    frame = replace(burst.frames[0], read=lambda: Interrupts() and burst.frames[0].read())
    with pytest.raises(KeyboardInterrupt):
        save(replace(burst, frames=(frame, *burst.frames[1:])), tmp_path / "b.h5")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.h5", "source"]


def test_convert_and_info_commands(tmp_path):
    source = write_native(tmp_path / "source")
    (source / "frame_003.dng").write_bytes(b"")
    assert run("convert", source, "-o", tmp_path / "a.h5", "--frames", "1:", "--focal", "900").returncode == 0
    done = run("info", tmp_path / "a.h5", "--json", tmp_path / "a.json")
    assert "2 of 64×48" in done.stdout and "frame_003.dng: is empty" in done.stdout
    facts = json.loads((tmp_path / "a.json").read_text())
    assert (facts["pixels"]["cfa"], facts["camera"]["focal_px"], facts["gyro"]["samples"]) == ("RGGB", 900, 200)
    assert json.loads(run("info", source / "accel.csv", "--json", "-").stdout)["accel"]["rms"] == pytest.approx(
        9.8, abs=0.1
    )
    assert run("info", source, "--json", source / "camera.json").returncode == 2
