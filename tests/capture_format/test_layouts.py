import numpy as np
import pytest
import tifffile

from capture_format import load
from tests import recordings
from tests.capture_format.builders import (
    START_NS,
    add_camm_track,
    camm_sample,
    mosaic,
    motion,
    table,
    video_index,
    write_dng,
    write_picture,
    write_video,
)

TIMES_NS, GYRO, ACCEL = motion()
FRAMES_NS = START_NS + 321 + 40_000_000 * np.arange(6)


def assert_holds(burst, layout, frames_ns=FRAMES_NS, times_ns=TIMES_NS):
    assert (burst.layout, [frame.timestamp_ns for frame in burst.frames]) == (layout, list(frames_ns))
    assert burst.gyro.units_known
    for log, values in ((burst.gyro, GYRO), (burst.accel, ACCEL)):
        np.testing.assert_array_equal(log.timestamp_ns, times_ns)
        np.testing.assert_allclose(log.values, values, atol=1e-5)


@pytest.mark.parametrize("stem", ["VID_20260102_030405", "VID_20260101_230405Z"], ids=["local", "UTC"])
def test_opencamera_sensors(tmp_path, stem):
    video = write_video(tmp_path / f"{stem}.mp4")
    (logs := tmp_path / "20260102_030405").mkdir()
    for ending, columns in {
        "gyro": (GYRO, TIMES_NS),
        "accel": (ACCEL, TIMES_NS),
        "magnetic": (5 * ACCEL, TIMES_NS),
        "_imu_timestamps": (FRAMES_NS,),
        "_recsync_timestamps": (FRAMES_NS + 999,),
    }.items():
        (logs / f"{video.stem}{ending}.csv").write_text(table("", *columns))
    write_picture(logs / f"{FRAMES_NS[0]}.jpg")
    for source in (tmp_path, video, logs):
        assert_holds(load(source), "OpenCamera Sensors")


def test_mars_logger(tmp_path):
    write_video(tmp_path / "movie.mp4")
    header = "Timestamp[nanosec],gx[rad/s],gy[rad/s],gz[rad/s],ax[m/s^2],ay[m/s^2],az[m/s^2],Unix time[nanosec]"
    (tmp_path / "gyro_accel.csv").write_text(table(header, TIMES_NS, GYRO, ACCEL, TIMES_NS + 10**18))
    header = "Frame timestamp[nanosec],Unix time[nanosec]"
    (tmp_path / "frame_timestamps.txt").write_text(table(header, FRAMES_NS - 321, FRAMES_NS + 10**18))
    header = "Timestamp[nanosec],fx[px],Frame No.,Exposure time[nanosec],Frame readout time[nanosec],ISO"
    results = FRAMES_NS[0] + 40_000_000 * np.arange(-2, 7), [52.5] * 9, np.arange(9) + 170, np.arange(9) + 10**7
    (tmp_path / "movie_metadata.csv").write_text(table(header, *results, [5_000_000] * 9, [100] * 9))
    (tmp_path / "edge_epochs.txt").write_text("#The source is SENSOR_INFO_TIMESTAMP_SOURCE_UNKNOWN.\n900\t200\t700\n")
    burst = load(tmp_path / "movie.mp4")
    assert_holds(burst, "MARS logger")
    assert [frame.exposure_ns - 10**7 for frame in burst.frames] == [2, 3, 4, 5, 6, 7]
    assert (burst.camera.focal_px, burst.camera.readout_ns, burst.camera.offset_hint_ns) == (52.5, 5_000_000, 700)


def test_euroc(tmp_path):
    cam, imu = tmp_path / "mav0" / "cam0", tmp_path / "mav0" / "imu0"
    files = [write_picture(cam / "data" / f"{time_ns}.png").name for time_ns in FRAMES_NS]
    (cam / "data.csv").write_text(table("#timestamp [ns],filename", FRAMES_NS, files))
    (cam / "sensor.yaml").write_text(
        "%YAML:1.0\nT_BS:\n  cols: 4\n  data: [0, -1, 0, 0.02,\n 1, 0, 0, 0.06,\n 0, 0, 1, 0,\n 0, 0, 0, 1]\n"
        "intrinsics: [58.0, 57.0, 31.5, 24.25] #fu, fv, cu, cv\n"
    )
    imu.mkdir()
    names = [f"{kind}_RS_S_{axis} [{unit}]" for kind, unit in (("w", "rad s^-1"), ("a", "m s^-2")) for axis in "xyz"]
    (imu / "data.csv").write_text(table(",".join(["#timestamp [ns]", *names]), TIMES_NS, GYRO, ACCEL))
    for source in (tmp_path, cam.parent, cam):
        assert_holds(burst := load(source), "EuRoC/ASL")
    assert (burst.camera.focal_px, burst.camera.principal_point_px, burst.camera.readout_ns) == (57.5, (31.5, 24.25), 0)
    assert (burst.camera.R_cam_from_imu @ [0, 1, 0]).tolist() == [1, 0, 0]  # the camera's x is the body's y


def test_hdr_plus(tmp_path):
    matrix = np.array([[1.5, -0.25, -0.25], [-0.25, 1.5, -0.25], [0, -0.5, 1.5]])
    (tmp_path / "rgb2rgb.txt").write_text(" ".join(map(str, matrix.ravel())))
    for index in range(3):
        write_dng(tmp_path / f"payload_N00{index}.dng", mosaic(index))
        gains = np.full((13, 17, 4), (2 + index, 1.25, 1.75, 3), np.float32)
        tifffile.imwrite(tmp_path / f"lens_shading_map_N00{index}.tiff", gains, photometric="rgb")
    burst = load(tmp_path)
    pixels = burst.frames[2].read()
    assert (len(burst.frames), pixels.shading[:, 0, 0].tolist()) == (3, [4, 1.5, 3])
    np.testing.assert_array_equal(pixels.srgb_from_balanced, matrix)


@pytest.mark.parametrize(("orientation", "sign"), [("YxZ", 1), ("YXZ", -1)])
def test_gyroflow(tmp_path, orientation, sign):
    write_video(tmp_path / "other.mp4")
    keys = f"GYROFLOW IMU LOG\nversion,1.3\norientation,{orientation}\ntimestamp,1644159993\nframe_readout_time,15.5\n"
    keys += "frame_readout_direction,1\ntscale,0.0001\ngscale,0.001\nascale,0.0005\nt,gx,gy,gz,ax,ay,az"
    ticks = 25 * np.arange(200)
    (tmp_path / "clip.gcsv").write_text(table(keys, ticks, sign * GYRO * 1000, sign * ACCEL / 9.80665 * 2000))
    burst = load(write_video(tmp_path / "clip.mp4"))
    assert_holds(burst, "Gyroflow", 40_000_000 * np.arange(6), ticks * 100_000)
    assert (burst.camera.readout_ns, burst.camera.readout_direction) == (15_500_000, "up")
    assert load(tmp_path / "other.mp4").gyro is None


@pytest.mark.parametrize("exposure_samples", [range(6), [0]], ids=["each frame", "once"])
def test_camm(tmp_path, exposure_samples):
    video = write_video(tmp_path / "clip.mp4", pts_ms=[9 + 40 * index for index in range(6)], bf="0")
    times_us = 2500 * np.arange(200) + 7
    samples = [(40_000 * index, camm_sample(1, 10**7, 8 * 10**6)) for index in exposure_samples]
    samples += [(t, camm_sample(2, *g) + camm_sample(3, *a)) for t, g, a in zip(times_us, GYRO, ACCEL, strict=True)]
    add_camm_track(video, [*samples, (5, b"\xff" * 16)])
    burst = load(video)
    assert_holds(burst, "CAMM video", 40_000_000 * np.arange(6), times_us * 1000)
    assert (burst.frames[3].exposure_ns, burst.camera.readout_ns, video_index(burst.frames[3])) == (10**7, 8 * 10**6, 3)
    assert burst.camera.R_cam_from_imu.tolist() == np.eye(3).tolist() and "1 damaged" in burst.warnings[0]


@pytest.mark.parametrize("has_video", [False, True])
def test_sensor_logger(tmp_path, has_video):
    frames_ms, times_ns = 1781801311100 + 40 * np.arange(6), TIMES_NS - START_NS + 1781801311100 * 10**6
    for time_ms in frames_ms[: 1 if has_video else None]:
        write_video(tmp_path / f"Camera/{time_ms}.mp4") if has_video else write_picture(
            tmp_path / f"Camera/{time_ms}.jpg"
        )
    (tmp_path / "Metadata.csv").write_text("version,platform,standardisation\n3,android,false\n")
    for name, values in (
        ("Gyroscope", GYRO),
        ("TotalAcceleration", ACCEL),
        ("Accelerometer", GYRO),
        ("Gravity", -ACCEL),
    ):
        columns = times_ns, (times_ns - times_ns[0]) / 1e9, values[:, ::-1]
        (tmp_path / f"{name}.csv").write_text(table("time,seconds_elapsed,z,y,x", *columns))
    assert_holds(load(tmp_path), "Sensor Logger", frames_ms * 10**6, times_ns)


def test_frames_with_a_phyphox_export_beside_them(tmp_path):
    for index in range(6):
        write_picture(tmp_path / f"IMG_{index}.jpg")
    (tmp_path / "export").mkdir()
    for name, unit, values in (
        ("Linear Acceleration", "m/s^2", GYRO),
        ("Accelerometer", "m/s^2", ACCEL),
        ("Gyroscope", "rad/s", GYRO),
    ):
        header = ",".join(['"Time (s)"', *(f'"{axis} ({unit})"' for axis in "XYZ")])
        (tmp_path / "export" / f"{name}.csv").write_text(table(header, np.arange(200) / 100, values))
    assert_holds(load(tmp_path, fps=25), "folder of frames", 40_000_000 * np.arange(6), 10**7 * np.arange(200))


def test_real_mars(real):
    burst = recordings.mars(real)
    assert (burst.width, burst.height, len(burst.frames), burst.frames[0].timestamp_ns) == (
        1080,
        1920,
        10,
        1560201774322,
    )
    assert 1400 < burst.camera.focal_px < 1600 and "full sensor" in burst.warnings[0]
    authors = load(real / "mars-android-burst/parse_test/video_frames").frames[3].read().data
    assert np.abs(burst.frames[3].read().data - authors.astype(float)).mean() < 3


def test_real_cc9(real):
    burst = recordings.cc9(real, slice(1, 3))
    assert [frame.name for frame in burst.frames] == ["RE_frame-100.jpg", "RE_frame-101.jpg"]
    line_100 = (real / "cc9-gyro-video/framestamp.txt").read_text().split()[99]
    assert burst.frames[0].timestamp_ns == pytest.approx(float(line_100) * 1e9, abs=2)
    assert (burst.gyro.timestamp_ns[0], burst.gyro.values[0, 0]) == (4328042702319000, pytest.approx(0.371713))


def test_real_deepgyro_as_it_is_and_by_flags(real):
    folder = real / "deepgyro-shield-burst"
    by_flags = load(folder.glob("images/*.jpg"), gyro=folder / "imu/imu.txt", timestamps=folder / "images/images.txt")
    for burst in (recordings.deepgyro(real), by_flags):
        assert (burst.frames[1].timestamp_ns, burst.frames[1].exposure_ns) == (767734321000, 20_000_000)
        assert (burst.gyro.values[0, 0], burst.accel.values[0, 0]) == (-3.1111047, 8.0077066)


@pytest.mark.parametrize(
    ("stated", "direction"),
    [("TopToBottom", "down"), ("180", "up"), ("270", "right"), ("90", "left"), ("3.0", "left"), ("sideways", None)],
)
def test_a_gcsv_names_its_readout_direction_by_index_angle_or_word(tmp_path, stated, direction):
    keys = f"GYROFLOW IMU LOG\nframe_readout_time,15\nframe_readout_direction,{stated}\ngscale,1\nt,gx,gy,gz"
    (tmp_path / "clip.gcsv").write_text(table(keys, 2 * np.arange(200), GYRO))
    burst = load(write_video(tmp_path / "clip.mp4"))
    assert burst.camera.readout_direction == direction
    assert any("frame_readout_direction" in warning for warning in burst.warnings) == (direction is None)
