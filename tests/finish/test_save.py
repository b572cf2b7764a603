import io
import shutil
import subprocess

import cv2
import numpy as np
import pytest
import rawpy
import tifffile
from PIL import Image, ImageCms
from PIL.ExifTags import IFD
from PIL.ExifTags import Base as Tag
from PIL.TiffImagePlugin import IFDRational
from skimage import data

import capture_format
from burst.finish import Look, render, save
from burst.sensor import LinearImage
from burst.simulate import simulate
from capture_format import CaptureError


@pytest.fixture(scope="module")
def exif():
    exif = Image.Exif()
    exif.update({Tag.Make: "Maker", Tag.Artist: "Zoë".encode(), Tag.Orientation: 6, Tag.ImageWidth: 9999})
    exif[IFD.Exif] = {Tag.ExposureTime: IFDRational(1, 15), Tag.MakerNote: b"offsets", Tag.ExifImageWidth: 9999}
    exif[IFD.GPSInfo] = {1: "N", 2: (48.0, 6.0, 30.0)}
    return exif.tobytes()


@pytest.fixture(scope="module")
def merged(tmp_path_factory):
    """A source DNG, and its perfect merge."""
    shot = simulate(data.coffee(), frames=1, size=(240, 160), noise=0, lens_blur_px=2, orientation=6)
    path = shot.save(tmp_path_factory.mktemp("source") / "capture", arrays=False) / "frame_000.dng"
    source = capture_format.load(path).frames[0].read()
    camera = shot.truth.image() @ np.linalg.inv(source.srgb_from_balanced).T * source.neutral
    return path, LinearImage(radiance=np.moveaxis(camera, -1, 0).astype(np.float32), source=source)


def libraw(path):
    with rawpy.imread(str(path)) as raw:
        return raw.postprocess(use_camera_wb=True, no_auto_bright=True, adjust_maximum_thr=0).astype(float)


@pytest.mark.parametrize(
    ("name", "linear", "dtype"),
    [("a.png", False, np.uint8), ("a.png", True, np.uint16), ("é.TIFF", False, np.uint16), ("a.tif", True, np.uint16)],
)
def test_lossless_files_hold_the_rendering(expose, light, tmp_path, name, linear, dtype):
    photo, look = expose(light, orientation=8), Look(linear=linear)
    save(photo, look, tmp_path / name)
    stored = cv2.imdecode(np.fromfile(tmp_path / name, np.uint8), cv2.IMREAD_UNCHANGED)[..., ::-1]
    np.testing.assert_array_equal(stored, render(photo, look, dtype=dtype), strict=True)


@pytest.mark.parametrize("shape", [(700, 53), (64, 64), (1, 1)])
def test_a_jpeg_made_in_bands_equals_one_made_whole(expose, light, tmp_path, shape):
    photo, whole = expose(cv2.resize(light, shape[::-1])), io.BytesIO()
    save(photo, Look(), tmp_path / "a.jpg")
    Image.fromarray(render(photo, Look(), dtype=np.uint8)).save(whole, "JPEG", quality=95, subsampling=0)
    with Image.open(tmp_path / "a.jpg") as stored:
        np.testing.assert_array_equal(stored, Image.open(whole))


@pytest.mark.parametrize("suffix", ["jpg", "png", "tif"])
def test_exif_is_kept_without_what_went_stale(expose, light, exif, tmp_path, suffix):
    save(expose(light, exif=exif, orientation=6), Look(), tmp_path / f"a.{suffix}")
    with Image.open(tmp_path / f"a.{suffix}") as image:
        tags = image.getexif()
        details = tags.get_ifd(IFD.Exif)
        assert (image.size, tags[Tag.Orientation], tags[Tag.Make]) == ((200, 300), 1, "Maker")
        assert tags[Tag.Artist].encode("latin-1").decode() == "Zoë"
        assert tags.get_ifd(IFD.GPSInfo)[2] == (48, 6, 30)
        assert details[Tag.ExposureTime] == IFDRational(1, 15)
        assert Tag.MakerNote not in details
        assert tags.get(Tag.ImageWidth, 200) == details.get(Tag.ExifImageWidth, 200) == 200


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_damaged_exif_does_not_cost_the_photo(expose, light, exif, tmp_path):
    rng = np.random.default_rng(0)
    for _ in range(40):
        damaged = np.frombuffer(exif, np.uint8).copy()
        damaged[rng.integers(6, len(exif), 4)] = rng.integers(0, 13, 4)
        save(expose(light[:8, :9], exif=damaged.tobytes()), Look(), tmp_path / "a.jpg")
        with Image.open(tmp_path / "a.jpg") as image:
            assert (image.size, image.getexif()[Tag.Software]) == ((9, 8), "burst")


@pytest.mark.parametrize(
    ("name", "linear", "expected"), [("a.jpg", False, (55, 128, 9)), ("a.png", True, (128, 188, 53))]
)
def test_littlecms_reads_the_profile(expose, light, tmp_path, name, linear, expected):
    save(expose(light), Look(linear=linear), tmp_path / name)
    with Image.open(tmp_path / name) as image:
        profile = io.BytesIO(image.info["icc_profile"])
    shown = ImageCms.profileToProfile(Image.new("RGB", (1, 1), (55, 128, 9)), profile, ImageCms.createProfile("sRGB"))
    np.testing.assert_allclose(shown.getpixel((0, 0)), expected, atol=1)


@pytest.mark.parametrize(("name", "linear"), [("a.gif", False), ("a.jpg", True), ("missing/a.jpg", False)])
def test_a_bad_name_is_refused_and_leaves_nothing(expose, light, tmp_path, name, linear):
    with pytest.raises(CaptureError, match=r"a\.(gif|jpg)"):
        save(expose(light), Look(linear=linear), tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_libraw_shows_the_dng_as_it_shows_a_source_frame(merged, tmp_path):
    source, photo = merged
    save(photo, Look(), tmp_path / "a.dng")
    assert np.abs(libraw(tmp_path / "a.dng") - libraw(source)).mean() < 1
    with rawpy.imread(str(tmp_path / "a.dng")) as raw:
        np.testing.assert_array_equal(np.rot90(raw.extract_thumb().data, -1), render(photo, Look(), dtype=np.uint8))


@pytest.mark.skipif(not shutil.which("darktable-cli"), reason="darktable is not installed")
def test_darktable_shows_the_dng_as_it_shows_a_source_frame(merged, tmp_path):
    def darktable(path):
        options = ["--configdir", tmp_path, "--cachedir", tmp_path, "--conf", "plugins/darkroom/workflow=none"]
        output = tmp_path / f"{path.stem}.png"
        subprocess.run(["darktable-cli", path, output, "--core", *options], check=True, capture_output=True)
        return cv2.imread(str(output)).astype(float)

    source, photo = merged
    save(photo, Look(), tmp_path / "a.dng")
    difference = darktable(tmp_path / "a.dng") - darktable(source)
    assert np.abs(difference.mean((0, 1))).max() < 1
    assert np.median(np.abs(difference)) <= 2


def test_the_dng_keeps_brackets_crop_and_exif_and_bakes_in_shading(expose, light, exif, tmp_path):
    shading = np.full((3, 2, 2), 1.2, np.float32)
    photo = expose(light * 3, clip_level=4, scale=2, crop=(3, 5, 120, 80), exif=exif, orientation=6, shading=shading)
    save(photo, Look(), tmp_path / "a.dng")
    pixels = capture_format.load(tmp_path / "a.dng").frames[0].read()
    assert (pixels.crop, pixels.orientation, pixels.shading) == ((6, 10, 240, 160), 6, None)
    camera = pixels.data / pixels.white * 2 ** pixels.dng_tags[Tag.BaselineExposure]
    np.testing.assert_allclose(camera / pixels.neutral @ pixels.srgb_from_balanced.T, light * 3.6, atol=1e-3)
    with tifffile.TiffFile(tmp_path / "a.dng") as file:
        assert file.pages.first.tags["ExifTag"].value["ExposureTime"] == (1, 15)
