"""The app's geometry, sample buffer and EXIF patch, on the JVM."""

import numpy as np
import pytest
from PIL import Image, ImageOps


@pytest.mark.parametrize(
    ("size", "crop"),
    [((4000, 3000), (0, 0, 4000)), ((1920, 1080), (0, 375, 4000)), ((1000, 1000), (500, 0, 3000))],
)
def test_intrinsics_put_a_ray_where_cropping_and_scaling_put_it(ask, size, crop):
    focal, cx, cy, readout_ns = ask("intrinsics", 3100, 2010.25, 1480.5, 3000, *size)
    left, top, crop_width = crop
    ray = np.array([0.21, -0.13])
    on_sensor = 3100 * ray + [2010.25, 1480.5]  # Camera2's coordinates, with pixel edges at integers
    in_stream = (on_sensor - [left, top]) * size[0] / crop_width - 0.5
    np.testing.assert_allclose(focal * ray + [cx, cy], in_stream, atol=1e-6)
    row_ns = 30e6 / 3000 * crop_width / size[0]
    assert readout_ns == pytest.approx(row_ns * (size[1] - 1), abs=1)


@pytest.mark.parametrize(
    ("stated", "expected"),
    [((0, 0, 0), 3000), ((6000, 4000, 3000), 3000), ((3100, 0, 0), 3100), (("NaN", "NaN", "NaN"), 3000)],
)
def test_implausible_calibration_gives_way_to_the_nominal_lens(ask, stated, expected):
    assert ask("intrinsics", *stated, 3000, 4000, 3000)[:3] == [expected, 1999.5, 1499.5]


@pytest.mark.parametrize(
    ("crop", "expected"),
    [
        ((1000, 600, 2000, 1500), [6000, 1999.5, 1799.5, 14_995_000]),
        ((8, 8, 4000, 3000), [3000, 1999.5, 1499.5, 29.99e6]),
    ],
)
def test_intrinsics_follow_a_crop_region_that_lies_on_the_sensor(ask, crop, expected):
    assert ask("crop", *crop) == pytest.approx(expected)


LENS = [0.03, -0.09, 0.06, 0.001, -0.002]


@pytest.mark.parametrize(
    ("focal_px", "stream", "stated", "kept"),
    [
        (3100, "raw", LENS, True),
        (3100, "0", LENS, True),  # JPEGs, by their DISTORTION_CORRECTION_MODE
        (3100, "1", LENS, False),
        (3100, "unknown", LENS, False),
        (6000, "raw", LENS, False),  # The calibration that it belongs to is of another sensor mode.
        (3100, "raw", [0] * 5, False),
        (3100, "raw", [0.1, 0, 0, "NaN", 0], False),
        (3100, "raw", [-0.9, 0, 0, 0, 0], False),
        (3100, "raw", [1, *LENS], False),
    ],
)
def test_distortion_is_recorded_only_where_it_describes_the_stored_frames(ask, focal_px, stream, stated, kept):
    assert ask("distortion", stream, focal_px, *stated) == (stated if kept else None)


@pytest.mark.parametrize("front", [0, 1])
@pytest.mark.parametrize("sensor_degrees", [0, 90, 180, 270])
def test_a_tap_finds_the_point_that_the_preview_shows(ask, sensor_degrees, front):
    frame = np.zeros((30, 40))
    frame[7, 11] = 1
    preview = np.rot90(frame, -sensor_degrees // 90)[:, :: -1 if front else 1]
    row, column = (np.argwhere(preview)[0] + 0.5) / preview.shape
    assert ask("tap", sensor_degrees, front, column, row) == pytest.approx([11.5 / 40, 7.5 / 30])


@pytest.mark.parametrize("phone_degrees", [0, 44, 46, 180, 270, 359])
@pytest.mark.parametrize(("sensor_degrees", "front"), [(90, 0), (270, 0), (270, 1), (0, 1)])
def test_the_orientation_tag_turns_a_frame_upright(ask, sensor_degrees, front, phone_degrees):
    scene = np.arange(12, dtype=np.uint8).reshape(3, 4)
    # A phone turned clockwise sees the world turn anticlockwise; a front camera looks the other way.
    on_screen = np.rot90(scene, round(phone_degrees / 90) * (-1 if front else 1))
    frame = Image.fromarray(np.rot90(on_screen, sensor_degrees // 90))
    frame.getexif()[0x0112] = ask("orientation", sensor_degrees, front, phone_degrees)
    np.testing.assert_array_equal(ImageOps.exif_transpose(frame), scene)


@pytest.mark.parametrize("endian", "<>")
def test_a_jpeg_gets_its_orientation_and_no_other_change(ask, tmp_path, endian):
    exif = Image.Exif()
    exif.endian = endian
    exif.update({0x010F: "maker", 0x0112: 1, 0x0131: "software"})
    path = tmp_path / "a.jpg"
    Image.new("RGB", (16, 8)).save(path, exif=exif)
    before = path.read_bytes()
    ask("jpeg", path, 8)
    with Image.open(path) as image:
        assert image.getexif()[0x0112] == 8
    assert sum(a != b for a, b in zip(before, path.read_bytes(), strict=True)) == 1


@pytest.mark.parametrize("length", [0, 5, 30, None])
def test_a_jpeg_without_exif_stays_as_it_is(ask, tmp_path, length):
    path = tmp_path / "a.jpg"
    Image.new("RGB", (16, 8)).save(path)
    before = path.read_bytes()[:length]
    path.write_bytes(before)
    ask("jpeg", path, 6)
    assert path.read_bytes() == before


@pytest.mark.parametrize(("pinned", "first"), [(-1, 19_900), (5000, 5000)])
def test_the_buffer_keeps_the_recent_and_the_pinned_in_order(ask, pinned, first):
    size, text = ask("samples", 20_000, pinned)
    rows = np.loadtxt(text.splitlines()[1:], delimiter=",")
    np.testing.assert_array_equal(rows[:, :2].T, [np.arange(first, 20_000)] * 2)
    assert size <= len(rows) + 1024
