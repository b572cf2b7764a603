import io
import struct
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageCms

from capture_format import CaptureError, load
from capture_format._images import read_image
from tests.capture_format.builders import write_picture

DATA = Path(__file__).parent / "data"


def linear_srgb(pixels):
    coded = pixels.data / pixels.white
    return np.where(coded <= 0.04045, coded / 12.92, ((coded + 0.055) / 1.055) ** 2.4) @ pixels.srgb_from_balanced.T


@pytest.mark.parametrize("name", ["srgb", "adobergb", "wide"])
def test_icc_profiles_agree_with_littlecms(tmp_path, name):
    if name == "wide":
        primaries = [0.68, 0.32, 1, 0.265, 0.69, 1, 0.15, 0.06, 1]
        profile = imagecodecs.cms_profile("rgb", whitepoint=[0.3127, 0.329, 1], primaries=primaries, gamma=1.8)
    else:
        profile = imagecodecs.cms_profile(name)
    image = Image.fromarray(np.random.default_rng(0).integers(100, 170, (8, 8, 3)).astype(np.uint8))
    image.save(tmp_path / "tagged.png", icc_profile=profile)
    ImageCms.profileToProfile(image, io.BytesIO(profile), ImageCms.createProfile("sRGB")).save(tmp_path / "srgb.png")
    got, expected = (linear_srgb(read_image(tmp_path / name)) for name in ("tagged.png", "srgb.png"))
    np.testing.assert_allclose(got, expected, atol=4e-3)


def test_exif_gives_orientation_exposure_focal_length_and_times(tmp_path):
    for index in range(3):
        exif = Image.Exif()
        details = {33434: 0.02, 34855: 400, 41989: 26, 36867: "2026:01:02 03:04:05", 36881: "+01:00"}
        exif.update({274: 6, 34665: details | {37521: f"{index + 1}25"}})
        write_picture(tmp_path / f"{index}.jpg", exif=exif)
    burst = load(tmp_path)
    assert [frame.timestamp_ns for frame in burst.frames] == [1767319445 * 10**9 + t * 10**6 for t in (125, 225, 325)]
    assert (burst.frames[0].exposure_ns, burst.frames[0].iso, round(burst.camera.focal_px)) == (20_000_000, 400, 48)
    pixels = burst.frames[0].read()
    assert (pixels.orientation, pixels.data.shape) == (6, (48, 64, 3))


@pytest.mark.parametrize("channels", [(), (3,), (4,)])
@pytest.mark.parametrize("suffix", [".png", ".tif"])
def test_sixteen_bits_are_kept(tmp_path, suffix, channels):
    data, path = (
        np.random.default_rng(0).integers(0, 65536, (10, 12, *channels)).astype(np.uint16),
        tmp_path / f"a{suffix}",
    )
    path.write_bytes(imagecodecs.png_encode(data)) if suffix == ".png" else tifffile.imwrite(path, data)
    pixels = read_image(path)
    assert pixels.white == 65535
    np.testing.assert_array_equal(pixels.data, data[..., :3] if channels else np.dstack([data] * 3))


@pytest.mark.parametrize(
    ("mode", "format"), [("L", "JPEG"), ("CMYK", "JPEG"), ("P", "PNG"), ("P", "TIFF"), ("RGB", "WEBP")]
)
def test_the_format_is_told_by_content(tmp_path, mode, format):
    Image.new("RGB", (16, 16), (102, 102, 102)).convert(mode).save(tmp_path / "a.jpg", format)
    pixels = read_image(tmp_path / "a.jpg")
    np.testing.assert_allclose(pixels.data / pixels.white, np.full((16, 16, 3), 0.4), atol=0.01)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_heic_comes_back_as_stored(orientation):
    """Each file is 96×64, red in its stored top-left corner, with the same turn in its boxes and in EXIF."""
    burst = load(DATA / f"turned_{orientation}.heic")
    pixels = burst.frames[0].read()
    assert (burst.width, burst.height, pixels.data.shape, pixels.orientation) == (96, 64, (64, 96, 3), orientation)
    np.testing.assert_allclose(pixels.data[8, 8] / pixels.white, (0.8, 0.1, 0.1), atol=0.03)


@pytest.mark.parametrize("damage", [lambda b: b.replace(b"Exif", b"\xffxif", 1), lambda b: b[:480]])
def test_a_damaged_heic_is_an_error_not_a_crash(tmp_path, damage):
    (tmp_path / "a.heic").write_bytes(damage((DATA / "turned_6.heic").read_bytes()))
    with pytest.raises(CaptureError, match="not a readable image"):
        read_image(tmp_path / "a.heic")


def test_a_truncated_jpeg_is_seen_past_its_thumbnail_and_a_trailer_is_no_harm(tmp_path):
    content = write_picture(tmp_path / "a.jpg", comment=b"\xff\xd9").read_bytes()
    (tmp_path / "a.jpg").write_bytes(content + b"motion photo" * 1000)
    assert load(tmp_path).frames[0].read().data.shape == (48, 64, 3)
    (tmp_path / "a.jpg").write_bytes(content[:-20])
    with pytest.raises(CaptureError, match="truncated"):
        load(tmp_path)


def test_200_megapixels_pass_and_300_do_not(tmp_path):
    content = write_picture(tmp_path / "a.png").read_bytes()

    def claim(height):
        chunk = b"IHDR" + struct.pack(">2I", 20_000, height) + content[24:29]
        (tmp_path / "a.png").write_bytes(content[:12] + chunk + struct.pack(">I", zlib.crc32(chunk)) + content[33:])
        return load(tmp_path)

    assert claim(10_000).height == 10_000
    with pytest.raises(CaptureError, match="250 megapixels"):
        claim(15_000)


def test_libraws_complaint_is_shown_as_text(tmp_path):
    (tmp_path / "a.nef").write_bytes(b"junk" * 8)
    with pytest.raises(CaptureError, match=r"not a readable image \([A-Z][\w/ ]+\)"):
        read_image(tmp_path / "a.nef")
