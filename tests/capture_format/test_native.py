import json
import shutil
import subprocess
import sys
import unicodedata
import zipfile

import numpy as np
import pytest

from capture_format import CaptureError, _zip, load, save
from capture_format._shared import limits as _limits
from tests.capture_format.builders import (
    FRAME_NS,
    START_NS,
    assert_same_burst,
    mosaic,
    motion,
    table,
    write_dng,
    write_native,
    write_picture,
)

TIMES_NS = [START_NS + index * FRAME_NS for index in range(4)]


@pytest.fixture
def folder(tmp_path):
    return write_native(tmp_path / "café 夜")


def edit(path, change):
    path.write_text(change(path.read_text()))


def names(burst):
    return [frame.name for frame in burst.frames]


def test_a_native_folder(folder):
    burst = load(folder)
    assert [(f.timestamp_ns, f.exposure_ns, f.iso) for f in burst.frames] == [(t, 10**7, 1600) for t in TIMES_NS]
    np.testing.assert_array_equal(burst.frames[2].read().data, mosaic(2))
    np.testing.assert_array_equal(burst.accel.values, motion()[2])
    assert (burst.camera.focal_px, burst.camera.readout_ns, burst.gyro.units_known) == (50.5, 25_000_000, True)
    assert burst.warnings == () and set(burst.files) == set(folder.iterdir())


def test_loading_it_imports_nothing_heavy(folder):
    code = "import sys, capture_format; capture_format.load(sys.argv[1]).frames[0].read(); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code, folder], capture_output=True, text=True, check=True).stdout
    assert not {"pandas", "scipy", "h5py", "av", "rawpy", "cv2"} & set(modules.split())


@pytest.mark.parametrize(
    "change",
    [
        lambda text: "\ufeffMy burst\n\n" + text.upper().replace(",", ";").replace("\n", "\r\n"),
        lambda text: text.partition("\n")[2],
        lambda text: "".join("\t".join(line.split(",")[::-1]) + "\n" for line in text.splitlines()),
        lambda text: "\n,,,\n".join(text.splitlines()[index] for index in (0, 3, 1, 4, 2, 2)),
        lambda text: text.replace("frame_", ".\\frame_").replace(",1600", ',"1,600"'),
        lambda text: text.replace("exposure_ns", "Exposure (s)").replace(",10000000,", ",1/100,"),
        lambda text: text + "frame_004.dng,8640",
        lambda text: text.rstrip() + ",,7",  # found by fuzzing: a last line longer than the one before
        lambda text: text.replace("864", "\uff18\uff16\uff14"),
    ],
)
def test_frames_csv_as_people_save_it(folder, tmp_path, change):
    edit(folder / "frames.csv", change)
    assert_same_burst(load(folder), load(write_native(tmp_path / "clean")))


def test_a_half_written_exposure_is_not_believed(folder):
    edit(folder / "frames.csv", lambda text: text[:-9])
    assert [frame.exposure_ns for frame in load(folder).frames] == [10**7] * 3 + [None]


def test_accents_match_whichever_way_they_are_stored(folder):
    (folder / "frame_001.dng").rename(folder / unicodedata.normalize("NFD", "é, 1.dng"))
    (folder / "frames.csv").write_bytes(
        (folder / "frames.csv").read_bytes().replace(b"frame_001.dng", '"é, 1.dng"'.encode())
    )
    assert [frame.timestamp_ns for frame in load(folder).frames] == TIMES_NS


@pytest.mark.parametrize("has_table", [True, False])
def test_strays_do_no_harm(folder, has_table):
    for name in (".DS_Store", "._frame_000.dng", "Thumbs.db", "notes.txt", "._gyro.csv"):
        (folder / name).write_bytes(b"\0\5\26\7")
    for name in ("thumbnail.jpg", ".thumbnails/1.jpg", *(f"frame_00{index}.jpg" for index in range(4))):
        write_picture(folder / name)
    if not has_table:
        (folder / "frames.csv").unlink()
    assert names(load(folder)) == [f"frame_00{index}.dng" for index in range(4)]


def test_loose_files_come_in_natural_order_without_a_small_preview(tmp_path):
    paths = [write_picture(tmp_path / f"shot-{number}.jpg") for number in (10, 9, 100)]
    write_picture(tmp_path / "cover.jpg", size=(16, 12))
    for source in (paths, tmp_path):
        assert names(load(source)) == ["shot-9.jpg", "shot-10.jpg", "shot-100.jpg"]
    assert load(paths).gyro is None


def test_a_glob_of_the_folder_is_the_folder(folder):
    assert_same_burst(load(folder.iterdir()), load(folder))


@pytest.mark.parametrize("damage", [lambda b: b[:2000], lambda b: b[:6], lambda b: b"", lambda b: b"junk" * 99])
def test_a_corrupt_frame_is_skipped_unless_no_burst_is_left(folder, damage):
    (folder / "frame_001.dng").write_bytes(damage((folder / "frame_001.dng").read_bytes()))
    burst = load(folder)
    assert [frame.timestamp_ns for frame in burst.frames] == [TIMES_NS[index] for index in (0, 2, 3)]
    assert burst.warnings[0].startswith("frame_001.dng")
    with pytest.raises(CaptureError, match=r"frame_001\.dng"):
        load(folder, frames=slice(0, 2))


def test_a_frame_that_goes_bad_later_raises_when_read(folder):
    burst = load(folder)
    (folder / "frame_001.dng").write_bytes((folder / "frame_001.dng").read_bytes()[:2000])
    with pytest.raises(CaptureError, match="truncated"):
        burst.frames[1].read()


@pytest.mark.parametrize(
    ("file", "change", "cause"),
    [
        ("frames.csv", lambda text: text.replace("frame_001", "../frame_001"), "outside the capture"),
        ("frames.csv", lambda text: text.replace("frame_001", "/frame_001"), "outside the capture"),
        ("frames.csv", lambda text: text.replace("frame_001", "C:\\frame_001"), "outside the capture"),
        ("frames.csv", lambda text: text.replace(str(TIMES_NS[1]), "soon"), "line 3 has 'soon'"),
        ("frames.csv", lambda _: table("file,timestamp_ns", list("abcd"), ["8.64E+13"] * 4), "spreadsheet"),
        ("frames.csv", lambda text: text.replace("frame_", "gone_"), "no frames"),
        ("gyro.csv", lambda _: "not a log\n", "gyro.csv: is not a sensor log"),
        ("camera.json", lambda text: text[:-1], "not valid JSON"),
        ("camera.json", lambda _: '{"sensor_orientation": 45}', "0, 90, 180 or 270"),
        ("camera.json", lambda _: '{"focal_px": NaN}', "focal length in pixels"),
        ("camera.json", lambda _: '{"version": 2}', "Upgrade"),
    ],
)
def test_bad_tables_are_refused(folder, file, change, cause):
    edit(folder / file, change)
    with pytest.raises(CaptureError, match=cause):
        load(folder)


def test_other_refusals(folder, tmp_path, monkeypatch):
    (tmp_path / "empty").mkdir()
    write_dng(write_native(tmp_path / "mixed") / "frame_002.dng", mosaic(shape=(24, 32)))
    monkeypatch.setattr(_limits, "MAX_FRAMES", 4)
    for source, options, cause in [
        (tmp_path / "nowhere", {}, "does not exist"),
        (tmp_path / "empty", {}, "holds no frames"),
        (tmp_path / "mixed", {}, r"frame_002\.dng: is 32×24"),
        (tmp_path, {}, "several captures"),
        (write_native(tmp_path / "z", count=5), {}, "--frames"),
        (folder, {"frames": slice(7, 9)}, "within 0:4"),
        (folder, {"focal_px": 4.7}, "not millimetres"),
        (folder, {"gyro_axes": "x,x,z"}, "once each"),
        (folder, {"gyro": tmp_path / "nowhere.csv"}, "nowhere.csv: does not exist"),
    ]:
        with pytest.raises(CaptureError, match=cause):
            load(source, **options)


def test_flags_overrule_the_files_which_may_then_be_broken(folder, tmp_path):
    (folder / "gyro.csv").rename(tmp_path / "elsewhere.txt")
    (folder / "gyro.csv").write_text("broken")
    assert load(folder, imu=False).gyro is None
    (tmp_path / "times.txt").write_text("10.5\n10.6\n10.7\n10.8\n")
    flags = {"gyro": tmp_path / "elsewhere.txt", "timestamps": tmp_path / "times.txt", "frames": slice(1, 3)}
    burst = load(folder, **flags, focal_px=900, readout_ms=8, exposure_ms=2, gyro_axes="-y,z,-x")
    assert [(f.timestamp_ns, f.exposure_ns) for f in burst.frames] == [
        (106 * 10**8, 2 * 10**6),
        (107 * 10**8, 2 * 10**6),
    ]
    assert (burst.camera.focal_px, burst.camera.readout_ns, len(burst.accel.values)) == (900, 8_000_000, 200)
    assert (burst.camera.R_cam_from_imu @ [1, 2, 3]).tolist() == [-2, 3, -1]


def test_missing_frame_times_and_gaps_are_reported(folder):
    edit(folder / "gyro.csv", lambda text: "\n".join(np.delete(text.split("\n"), range(60, 80))))
    assert "1 gap near the frames, up to 5" in load(folder).warnings[0]
    (folder / "frames.csv").unlink()
    assert "--fps" in load(folder).warnings[0]
    assert [frame.timestamp_ns for frame in load(folder, fps=10).frames] == [0, 10**8, 2 * 10**8, 3 * 10**8]


def test_brisk_rates_leave_the_unit_to_the_images_unless_it_is_stated(folder):
    times_ns, gyro, _ = motion()
    (folder / "gyro.csv").write_text(table("timestamp_ns,x,y,z", times_ns, np.degrees(gyro)))
    assert not load(folder).gyro.units_known
    save(load(folder), folder / "a.h5")
    (folder / "camera.json").write_text('{"gyro_units": "deg"}')
    for burst in (load(folder), load(folder / "a.h5", gyro_units="deg")):
        assert burst.gyro.units_known
        np.testing.assert_allclose(burst.gyro.values, gyro, atol=1e-6)


def test_a_table_that_only_sounds_like_frame_times_is_set_aside(folder):
    (folder / "frames.csv").unlink()
    (folder / "times.txt").write_text("sunrise at 6\nsunset at 18\n")
    burst = load(folder)
    assert len(burst.frames) == 4 and burst.warnings[0].startswith("times.txt")


def test_camera_json_keeps_unknown_keys(folder):
    (folder / "camera.json").write_text(json.dumps({"offset_hint_ns": 2**60 + 1, "stabilisation": {"optical": False}}))
    camera = load(folder).camera
    assert (camera.offset_hint_ns, camera.extra) == (2**60 + 1, {"stabilisation": {"optical": False}})


def test_a_zip_reads_like_its_folder_and_cleans_up(folder, tmp_path, monkeypatch):
    archive = shutil.make_archive(tmp_path / "capture", "zip", tmp_path, folder.name)
    with zipfile.ZipFile(archive, "a") as file:
        file.writestr(f"__MACOSX/{folder.name}/._frame_000.dng", b"\0")
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(scratch))
    burst = load(archive)
    assert_same_burst(burst, load(folder))
    assert burst.files == (tmp_path / "capture.zip",) and any(scratch.iterdir())
    del burst
    assert not any(scratch.iterdir())


@pytest.mark.parametrize(
    ("name", "size", "cause"),
    [
        ("../out.dng", 1, "outside"),
        ("a\\..\\..\\out.dng", 1, "outside"),
        ("a.dng", 1 << 22, "unpack to"),
        ("a.dng", 9, r"bad\.zip.a\.dng"),
    ],
)
def test_bad_zips_are_refused(tmp_path, monkeypatch, name, size, cause):
    monkeypatch.setattr(_zip, "_RATIO_FREE_BYTES", 1 << 20)
    with zipfile.ZipFile(tmp_path / "bad.zip", "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr(name, bytes(size))
    with pytest.raises(CaptureError, match=cause):
        load(tmp_path / "bad.zip")


def test_a_version_may_stand_in_quotes(tmp_path):
    folder = write_native(tmp_path / "capture")
    (folder / "camera.json").write_text('{"version": "1", "focal_px": 288}')
    assert load(folder).camera.focal_px == 288
    (folder / "camera.json").write_text('{"version": "2"}')
    with pytest.raises(CaptureError, match="Upgrade"):
        load(folder)
