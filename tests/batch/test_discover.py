import json
import os
from datetime import datetime, timedelta

import numpy as np
import pytest
from PIL import Image

from burst.batch._discover import MARKER, find_bursts
from burst.simulate import simulate
from capture_format import CaptureError


def shoot(folder, picture, first, count, at_s=None, *, step_px=4, noise=10, gains=(1,), model="A", fraction=True):
    """Saves IMG_<first>.jpg onwards, 0.3 s apart, and returns their names."""
    folder.mkdir(parents=True, exist_ok=True)
    rng, names = np.random.default_rng(first), []
    for index in range(count):
        view = picture[20:260, 10 + index * step_px :][:, :320] * gains[index % len(gains)]
        exif = Image.Exif()
        exif[0x0110] = model
        if at_s is not None:
            when = datetime(2024, 5, 1, 23, 59, 50) + timedelta(seconds=at_s + 0.3 * index)
            exif.get_ifd(0x8769)[0x9003] = f"{when:%Y:%m:%d %H:%M:%S}"
            if fraction:
                exif.get_ifd(0x8769)[0x9291] = f"{when:%f}"
        names.append(f"IMG_{first + index}.jpg")
        noisy = np.clip(view + rng.normal(0, noise, view.shape), 0, 255).astype(np.uint8)
        Image.fromarray(noisy).save(folder / names[-1], exif=exif, quality=90)
    return names


def found(folder):
    sources, rows = find_bursts(folder)
    return {s.name: [p.name for p in s.paths] for s in sources}, {row.burst: row.status for row in rows}


def touch(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(b"x")


@pytest.mark.parametrize("fraction", [True, False])
def test_a_roll_splits_where_the_time_or_the_view_jumps(tmp_path, scene, fraction):
    first = shoot(tmp_path, scene(0), 7, 5, 0, fraction=fraction)
    same_view_later = shoot(tmp_path, scene(0), 12, 4, 9, fraction=fraction)  # across midnight
    other_view_at_once = shoot(tmp_path, scene(1), 16, 3, 10.5, fraction=fraction)
    shoot(tmp_path, scene(2), 19, 1, 60, fraction=fraction)
    assert found(tmp_path) == (
        {"IMG_7_burst": first, "IMG_12_burst": same_view_later, "IMG_16_burst": other_view_at_once},
        {"IMG_19.jpg": "skipped"},
    )


@pytest.mark.parametrize("seed", range(4))
def test_without_times_the_view_decides_through_noise_and_brackets(tmp_path, scene, seed):
    dark = shoot(tmp_path, scene(seed), 0, 4, noise=25, gains=(0.4,))
    bracket = shoot(tmp_path, scene(seed + 10), 4, 4, gains=(1, 0.3, 1.5), step_px=15)
    wall = shoot(tmp_path, np.full((360, 480, 3), 90), 8, 3)
    assert list(found(tmp_path)[0].values()) == [dark, bracket, wall]


def test_a_pan_is_cut_before_its_frames_stop_overlapping(tmp_path, scene):
    shoot(tmp_path, scene(0, 800, 400), 0, 12, 0, step_px=24)
    assert [len(names) for names in found(tmp_path)[0].values()] == [4, 4, 4]


def test_two_cameras_and_a_broken_file_do_not_disturb_a_burst(tmp_path, scene):
    mine = shoot(tmp_path, scene(0), 0, 4, 0)
    yours = shoot(tmp_path, scene(0), 10, 3, 0.1, model="B")
    (tmp_path / mine[1]).write_bytes((tmp_path / mine[1]).read_bytes()[:2000])
    assert found(tmp_path) == ({"IMG_0_burst": [mine[0], *mine[2:]], "IMG_10_burst": yours}, {mine[1]: "refused"})


def test_raw_frames_are_split_too_and_outrank_their_jpeg_twins(tmp_path, scene):
    roll = tmp_path / "roll"
    for seed in 0, 1:
        simulate(scene(seed), scene="night", size=(192, 144), frames=3, seed=seed).save(tmp_path / f"{seed}")
        shoot(roll, scene(seed), 3 * seed, 3)
        for index, path in enumerate(sorted((tmp_path / f"{seed}").glob("*.dng"))):
            path.rename(roll / f"IMG_{3 * seed + index}.dng")
    assert list(found(roll)[0].values()) == [[f"IMG_{3 * seed + index}.dng" for index in range(3)] for seed in (0, 1)]


def test_every_kind_of_capture_is_found_once_and_named_after_its_path(tmp_path, scene):
    plain = shoot(tmp_path / "2024/plain", scene(0), 0, 2)
    touch(tmp_path, "camera.json", "notes.txt", "2024/native/a.dng", "2024/native/frames.csv", "x.h5", "X.zip")
    touch(tmp_path, "mars/movie.mp4", "mars/gyro_accel.csv", "logger/Gyroscope.csv", "logger/Camera/1.jpg")
    touch(tmp_path, "euroc/mav0/cam0/data/1.png", "euroc/mav0/imu0/data.csv", "log only/gyro.csv")
    touch(tmp_path, "oc/VID_1.mp4", "oc/1/VID_1gyro.csv", "oc/1/99.jpg", "oc/VID_2.mp4", "oc/VID_2.gcsv")
    touch(tmp_path, ".hidden/a.h5", "out/a.jpg", f"out/{MARKER}/x", "cal/a.dng")
    (tmp_path / "cal/camera.json").write_text(json.dumps({"purpose": "calibration-rest"}))
    (tmp_path / "2024/loop").symlink_to(tmp_path)
    whole = {name: [name.split("/")[-1]] for name in ("2024/native", "euroc", "logger", "mars")}
    files = {"x": ["x.h5"], "X~2": ["X.zip"], "oc/VID_1": ["VID_1.mp4"], "oc/VID_2": ["VID_2.mp4"]}
    assert found(tmp_path) == (whole | files | {"2024/plain": plain}, {"cal": "skipped"})


def test_the_real_recordings_are_one_capture_each(real):
    names = found(real)[0]
    for recording in "cc9-gyro-video", "deepgyro-shield-burst", "mars-android-burst":
        assert [len(paths) for name, paths in names.items() if name.split("/")[0] == recording] == [1]


@pytest.mark.parametrize("changed", ["a/gyro.csv", "a/new.dng", "VID_1.gcsv", "1/VID_1gyro.csv"])
def test_a_fingerprint_follows_a_bursts_own_files_and_not_its_place(tmp_path, changed):
    archive = tmp_path / "here"
    touch(archive, "a/f.dng", "a/gyro.csv", "VID_1.mp4", "VID_1.gcsv", "1/VID_1gyro.csv")
    before = [source.fingerprint for source in find_bursts(archive)[0]]
    archive = archive.rename(tmp_path / "there")
    touch(archive, changed)
    os.utime(archive / changed, (1, 1))
    same = [source.fingerprint in before for source in find_bursts(archive)[0]]
    assert same == ([True, False] if changed.startswith("a/") else [False, True])


def test_a_missing_folder_is_refused(tmp_path):
    with pytest.raises(CaptureError, match="is not a folder"):
        find_bursts(tmp_path / "absent")
