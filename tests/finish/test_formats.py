"""AVIF, Ultra HDR and the metadata, read back by decoders that did not write them."""

import io

import av
import cv2
import imagecodecs
import numpy as np
import pytest
from PIL import Image
from PIL.ExifTags import IFD
from PIL.ExifTags import Base as Tag

import burst
import capture_format
from burst.finish import Look, render, save
from capture_format import CaptureError

WINDOW, WALL = np.s_[6:18, 6:26], np.s_[40:, :]


@pytest.fixture
def room(expose):
    """A dim wall, and in its top left corner a window that is 40 times as bright."""
    light = np.full((96, 128), 0.02)
    light[:24, :32] = 0.8
    return lambda **facts: expose(light, **facts)


def on_an_hdr_screen(path):
    """Linear light by libultrahdr, where 1 is an ordinary screen's white."""
    return imagecodecs.ultrahdr_decode(path.read_bytes())[..., 1].astype(float)


def test_ffmpeg_reads_the_avif(expose, light, tmp_path):
    photo = expose(light, orientation=6)
    save(photo, Look(), tmp_path / "a.avif")
    with av.open(tmp_path / "a.avif") as file:
        seen = next(file.decode(video=0)).to_ndarray(format="rgb24")
    error = seen - 255 * render(photo, Look())
    assert abs(error).mean() < 4
    assert abs(cv2.blur(error, (32, 32))).max() < 2  # a wrong range or matrix would show here


@pytest.mark.parametrize("suffix", ["jpg", "avif"])
def test_quality_trades_size_for_error(expose, light, tmp_path, suffix):
    photo, sizes, errors = expose(light), [], []
    for quality in (30, 90):
        save(photo, Look(quality=quality), path := tmp_path / f"a.{suffix}")
        sizes.append(path.stat().st_size)
        errors.append(np.abs(Image.open(io.BytesIO(path.read_bytes())) - 255 * render(photo, Look())).mean())
    assert sizes[0] < sizes[1] / 2
    assert errors[0] > 1.5 * errors[1]


@pytest.mark.parametrize(("orientation", "turns"), [(1, 0), (6, 1), (3, 2), (8, 3)])
def test_an_hdr_screen_shows_the_window_as_bright_as_it_was(room, tmp_path, orientation, turns):
    save(room(orientation=orientation), Look(hdr=True), tmp_path / "hdr.jpg")
    save(room(orientation=orientation), Look(), tmp_path / "plain.jpg")
    np.testing.assert_array_equal(Image.open(tmp_path / "hdr.jpg"), plain := Image.open(tmp_path / "plain.jpg"))
    light, ordinary = (np.rot90(each, turns) for each in (on_an_hdr_screen(tmp_path / "hdr.jpg"), np.array(plain)))
    assert light[WALL].mean() == pytest.approx((ordinary[WALL].mean() / 255 / 1.055 + 0.052) ** 2.4, rel=0.05)
    assert light[WINDOW].min() > 1.5
    assert light[WINDOW].mean() / light[WALL].mean() == pytest.approx(40, rel=0.3)


@pytest.mark.parametrize("container", [None, "capture.h5"])
def test_the_gain_map_of_an_input_is_kept_and_turned_with_the_photo(tmp_path, container):
    light = np.full((96, 128, 4), 0.2, np.float16)
    light[:32, :48] = 4
    content, exif = imagecodecs.ultrahdr_encode(light, 95, gamut=0), Image.Exif()
    exif[Tag.Orientation] = 6
    segment = b"\xff\xe1" + (len(exif.tobytes()) + 2).to_bytes(2) + exif.tobytes()
    (tmp_path / "in.jpg").write_bytes(content[:2] + segment + content[2:])
    capture = capture_format.load(tmp_path / "in.jpg")
    if container:
        capture_format.save(capture, tmp_path / container)
    burst.process(tmp_path / (container or "in.jpg"), denoise="none").save(tmp_path / "out.jpg")
    before, after = on_an_hdr_screen(tmp_path / "in.jpg"), np.rot90(on_an_hdr_screen(tmp_path / "out.jpg"))
    assert before[WINDOW].mean() > 3
    for part in (WINDOW, WALL):
        assert after[part].mean() == pytest.approx(before[part].mean(), rel=0.05)


def test_a_phones_gain_map_is_found(real):
    gain_map = capture_format.read_image(real / "single-files" / "pixel-ultra-hdr.jpg").gain_map
    assert len(gain_map) == 37085


@pytest.mark.parametrize("gps", [True, False])
@pytest.mark.parametrize("name", ["a.jpg", "hdr.jpg", "a.avif", "a.png", "a.tif", "a.dng"])
def test_date_camera_and_place_are_kept_unless_the_place_is_refused(room, tmp_path, name, gps):
    exif = Image.Exif()
    exif.update({Tag.Model: "Phone", Tag.Orientation: 6, IFD.GPSInfo: {1: "N", 18: "Brest"}})
    exif[IFD.Exif] = {Tag.DateTimeOriginal: "2024:05:06 07:08:09"}
    save(room(exif=exif.tobytes(), orientation=6), Look(gps=gps, hdr=name == "hdr.jpg"), tmp_path / name)
    with Image.open(tmp_path / name) as image:
        tags = image.getexif()
        assert (tags[Tag.Model], tags.get_ifd(IFD.Exif)[Tag.DateTimeOriginal]) == ("Phone", "2024:05:06 07:08:09")
        assert bool(tags.get_ifd(IFD.GPSInfo)) == gps == (b"Brest" in (tmp_path / name).read_bytes())


@pytest.mark.parametrize(("name", "look"), [("a.png", Look(hdr=True)), ("a.avif", Look(linear=True))])
def test_a_format_that_cannot_hold_the_look_is_refused(room, tmp_path, name, look):
    with pytest.raises(CaptureError, match=name):
        save(room(), look, tmp_path / name)
    assert not list(tmp_path.iterdir())
