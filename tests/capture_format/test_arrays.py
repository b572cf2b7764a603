import numpy as np
import pytest

from capture_format import Camera, CaptureError, Pixels, from_arrays, load, save
from tests.capture_format.builders import assert_same_burst, motion

RGB = np.random.default_rng(0).integers(0, 256, (3, 20, 24, 3), np.uint8)
MOSAICS = np.random.default_rng(1).integers(0, 1024, (3, 20, 24), np.uint16)
RAW = {"cfa": "GRBG", "black_level": 64, "white_level": 1023}


def light(pixels):
    return (pixels.data - pixels.black[0]) / (pixels.white - pixels.black[0])


@pytest.mark.parametrize("frames", [RGB, list(RGB), RGB * np.uint16(257), RGB / 255, np.float32(RGB / 255)])
def test_every_type_gives_the_same_picture(frames):
    capture = from_arrays(frames)
    assert (capture.width, capture.height, capture.frames[2].read().transfer) == (24, 20, "srgb")
    np.testing.assert_allclose(light(capture.frames[2].read()), RGB[2] / 255, atol=1e-5)


def test_float_mosaics_keep_their_noise_below_black():
    floats = (MOSAICS - 64.0) / 959
    np.testing.assert_allclose(light(from_arrays(floats, cfa="RGGB").frames[0].read()), floats[0], atol=2e-5)


def test_the_capture_shares_no_memory_with_its_caller():
    frames = RGB.copy()
    capture = from_arrays(frames)
    frames[:] = capture.frames[0].read().data[:] = 0
    np.testing.assert_array_equal(capture.frames[0].read().data, RGB[0])


@pytest.mark.parametrize("target", ["folder", "capture.h5"])
def test_times_logs_and_camera_are_kept_exactly_and_can_be_saved(tmp_path, target):
    times_ns, gyro, accel = motion(50, 1_700_000_000_000_000_001)
    capture = from_arrays(
        MOSAICS,
        **RAW,
        timestamps_ns=times_ns[10:40:10],
        exposure_ns=10**7,
        iso=[100, 200, 400],
        gyro=(times_ns, gyro),
        accel=[(time, *row) for time, row in zip(times_ns.tolist(), accel, strict=True)],
        camera=Camera(focal_px=300.0, lens_distortion=(0.1, -0.2, 0.05, 0.001, 0.0)),
    )
    last = capture.frames[2]
    assert (last.timestamp_ns, last.exposure_ns, last.iso, last.read().cfa) == (times_ns[30], 10**7, 400, (1, 0, 2, 1))
    assert capture.accel.timestamp_ns.tolist() == capture.gyro.timestamp_ns.tolist() == times_ns.tolist()
    save(capture, tmp_path / target)
    assert_same_burst(stored := load(tmp_path / target), capture)
    assert stored.camera.lens_distortion == (0.1, -0.2, 0.05, 0.001, 0.0)


@pytest.mark.parametrize(
    ("frames", "options", "said"),
    [
        ([], {}, "no frames"),
        (RGB[0], {}, "shape"),
        (RGB.transpose(0, 3, 1, 2), {}, "shape"),
        (RGB, RAW, "shape"),
        ([RGB[0], RGB[1, 1:]], {}, "one size"),
        (RGB.astype(int), {}, "dtype int64"),
        (RGB.astype(float), {}, "from 0 to 255"),
        (RGB * np.nan, {}, "NaN"),
        (RGB, {"black_level": 16}, "sensor data"),
        (MOSAICS, {"cfa": "RGGB"}, "white_level"),
        (MOSAICS * 64, RAW, "above the white level"),
        (MOSAICS, RAW | {"cfa": "RGBG"}, "Bayer"),
        (MOSAICS, RAW | {"black_level": 2000}, "not below"),
        (RGB, {"timestamps_ns": [0, 0.033, 0.066]}, "nanoseconds"),
        (RGB, {"timestamps_ns": [0, 10**8, 10**7]}, "increase"),
        (RGB, {"exposure_ns": 0.02}, "exposure_ns"),
        (RGB, {"iso": [100, 200]}, "iso"),
        (RGB, {"gyro": np.zeros((50, 3))}, "gyro"),
        (RGB, {"camera": {"lens_distortion": [0.1]}}, "k1, k2, k3"),
    ],
)
def test_a_mistake_is_named(frames, options, said):
    with pytest.raises(CaptureError, match=said):
        from_arrays(frames, **options)


@pytest.mark.parametrize(
    "fields",
    [
        {"data": np.float32(RGB[0])},
        {"data": MOSAICS[0]},
        {"data": np.float32(MOSAICS[0]), "cfa": (0, 1, 1, 2)},
        {"data": MOSAICS[0], "cfa": "RGGB"},
    ],
)
def test_pixels_built_by_hand_are_checked(fields):
    with pytest.raises(CaptureError, match="from_arrays"):
        Pixels(**fields)
