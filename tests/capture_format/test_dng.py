from contextlib import nullcontext

import imagecodecs
import numpy as np
import pytest
import rawpy
import tifffile
from PIL import Image

from capture_format import CaptureError, load
from capture_format._images import read_image
from tests.capture_format.builders import (
    BYTE,
    DOUBLE,
    LONG,
    SHORT,
    SRATIONAL,
    XYZ_FROM_SRGB,
    light_of,
    mosaic,
    rationals,
    write_dng,
)

ORDERS = [(0, 1, 1, 2), (1, 0, 2, 1), (1, 2, 0, 1), (2, 1, 1, 0)]
X_TRANS = tuple("RGB".index(colour) for colour in "GGRGGB" + "GGBGGR" + "BRGRBG" + "GGBGGR" + "GGRGGB" + "RBGBRG")
CAMERA_FROM_XYZ = np.array([[0.72, -0.15, -0.10], [-0.55, 1.35, 0.17], [-0.21, 0.31, 0.58]])
D65, D50, TUNGSTEN = (0.9505, 1, 1.0890), (0.9642, 1, 0.8252), (1.0985, 1, 0.3558)


@pytest.fixture
def dng(tmp_path):
    return lambda data, *tags, **options: write_dng(tmp_path / "frame.dng", data, *tags, **options)


@pytest.mark.parametrize("cfa", ORDERS)
def test_pattern_and_black_levels_agree_with_libraw(dng, cfa):
    tags = (50713, SHORT, 2, (2, 2)), rationals(50714, (60, 61, 62, 63)), (50829, LONG, 4, (2, 4, 46, 60))
    pixels = read_image(path := dng(mosaic(), *tags, cfa=cfa))
    assert (pixels.cfa, pixels.black, pixels.white) == (cfa, (60, 61, 62, 63), 1023)
    with rawpy.imread(str(path)) as raw:
        np.testing.assert_array_equal(pixels.data, raw.raw_image_visible)
        phases = raw.raw_colors_visible[:2, :2].ravel()
        assert [raw.black_level_per_channel[phase] for phase in phases] == list(pixels.black)
        assert tuple("RGB".index("RGBG"[phase]) for phase in phases) == cfa


def test_pattern_and_crop_start_at_the_active_areas_corner(dng):
    path = dng(mosaic(), (50829, LONG, 4, (1, 3, 45, 61)), rationals(50719, (8, 4)), (50720, LONG, 2, (40, 30)))
    burst = load(path)
    pixels = burst.frames[0].read()
    np.testing.assert_array_equal(pixels.data, mosaic()[1:45, 3:61])
    assert (burst.width, burst.height, pixels.crop, pixels.cfa) == (58, 44, (8, 4, 40, 30), (0, 1, 1, 2))


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("suffix", [".dng", ".nef"], ids=["ours", "libraw"])
def test_orientation_is_reported_and_not_applied(dng, orientation, suffix):
    path = dng(mosaic(), (274, SHORT, 1, orientation), preview=True)
    pixels = read_image(path.rename(path.with_suffix(suffix)))
    assert (pixels.orientation, pixels.data.shape) == (orientation, (48, 64))


@pytest.mark.parametrize(
    "options",
    [
        {"compression": "zlib", "predictor": True, "tile": (16, 32)},
        {"compression": "jpeg", "compressionargs": {"lossless": True, "bitspersample": 16}, "bitspersample": 16},
        {"rowsperstrip": 1},
        {"byteorder": ">"},
        {"preview": True},
    ],
    ids=str,
)
def test_every_way_of_storing_the_samples(dng, options):
    np.testing.assert_array_equal(read_image(dng(mosaic(), **options)).data, mosaic())


def test_lossless_jpeg_tiles_of_two_components_as_adobe_writes_them(dng):
    data = mosaic(shape=(40, 56))
    padded = np.pad(data, ((0, 24), (0, 8)))
    tiles = [padded[y : y + 32, x : x + 32].reshape(32, 16, 2).copy() for y in (0, 32) for x in (0, 32)]
    encoded = (imagecodecs.jpeg8_encode(tile, lossless=True, bitspersample=16) for tile in tiles)
    path = dng(encoded, shape=data.shape, dtype="u2", tile=(32, 32), compression="jpeg", bitspersample=16)
    with rawpy.imread(str(path)) as raw:
        np.testing.assert_array_equal(raw.raw_image_visible, data)
    np.testing.assert_array_equal(read_image(path).data, data)


def test_linear_dngs_integer_and_floating(dng):
    data = mosaic(shape=(24, 32, 3))
    pixels = read_image(dng(data, rationals(50714, (1, 2, 3)), cfa=None))
    np.testing.assert_array_equal(pixels.data, data)
    assert (pixels.cfa, pixels.black, pixels.transfer) == (None, (1, 2, 3), "linear")
    floats = (data.astype(np.float32) - 128) / 1023  # some lie below black
    np.testing.assert_allclose(light_of(read_image(dng(floats, (50717,), cfa=None))), floats, atol=2e-5)


def test_each_plane_has_its_own_white_level(dng):
    data, whites = mosaic(shape=(24, 32, 3)), (1023, 2000, 4095)
    pixels = read_image(dng(data, rationals(50714, (1, 2, 3)), (50717, LONG, 3, whites), cfa=None))
    np.testing.assert_allclose(light_of(pixels), (data - [1, 2, 3]) / np.subtract(whites, [1, 2, 3]), atol=2e-4)


@pytest.mark.parametrize(("rows", "columns"), [(2, 2), (5, 1), (1, 3)])
def test_interleaved_rows_and_columns_are_put_back(dng, rows, columns):
    stored = np.block([[mosaic()[y::rows, x::columns] for x in range(columns)] for y in range(rows)])
    pixels = read_image(dng(stored, (50975, SHORT, 1, rows), (52547, SHORT, 1, columns)))
    np.testing.assert_array_equal(pixels.data, mosaic())


@pytest.mark.parametrize("container", [False, True])
@pytest.mark.parametrize(("stream_bits", "stated_bits", "white"), [(10, 10, 1023), (10, 10, 65535), (10, 16, 1023),
    (10, 16, 65535), (12, 16, 65535), (14, 14, 16383), (16, 16, 65535)])  # fmt: skip
def test_jpeg_xl_with_levels_on_its_own_scale_or_on_16_bits(dng, stream_bits, stated_bits, white, container):
    data = mosaic(shape=(48, 80)) << (stream_bits - 10)
    tile = imagecodecs.jpegxl_encode(data, lossless=True, effort=1, bitspersample=stream_bits, usecontainer=container)
    path = dng(iter([tile]), (50717, LONG, 1, white), shape=data.shape, dtype="u2", tile=data.shape, compression=52546)
    with tifffile.TiffFile(path, mode="r+b") as tiff:
        tiff.pages[0].tags["BitsPerSample"].overwrite(stated_bits)
    np.testing.assert_allclose(light_of(read_image(path)), data / (2**stream_bits - 1), atol=1e-5)


@pytest.mark.parametrize("cfa", ORDERS[::3])
@pytest.mark.parametrize("block", [2, 3])
def test_quad_and_nona_bayer_become_bayer_with_their_detail_in_place(dng, cfa, block):
    pattern, neutral = np.kron(np.reshape(cfa, (2, 2)), np.ones((block, block), int)), np.array([0.5, 1, 0.7])
    y, x = np.indices((420, 48))
    scene = (0.3 + 0.001 * y + 0.1 * (-1) ** x * (block == 2))[..., None] + [0.1, 0, -0.1]
    colours = pattern[y % len(pattern), x % len(pattern)]
    data = np.rint(64 + 959 * (scene * neutral)[y, x, colours]).astype(np.uint16)
    tags = rationals(50728, neutral), rationals(50714, 64)
    pixels = read_image(dng(data, *tags, cfa=tuple(pattern.ravel().tolist())))
    expected = (scene * neutral)[y, x, np.reshape(pixels.cfa, (2, 2))[y % 2, x % 2]]
    np.testing.assert_allclose(light_of(pixels)[6:-6, 6:-6], expected[6:-6, 6:-6], atol=0.004)


@pytest.mark.parametrize(
    ("version", "backward", "is_read"),
    [((2, 0, 0, 0), (1, 7, 1, 0), True), ((1, 8, 0, 0), (1, 8, 0, 0), False), ((2, 0, 0, 0), None, False)],
)
def test_only_the_backward_version_must_be_known(dng, version, backward, is_read):
    path = dng(mosaic(), (50706, BYTE, 4, version), backward and (50707, BYTE, 4, backward))
    with nullcontext() if is_read else pytest.raises(CaptureError, match=r"reads up to 1\.7\.1"):
        assert load(path).width == 64


def test_linearisation_table_and_black_level_per_row(dng):
    curve, row_black = (np.arange(1024) ** 2 // 20).astype(int), np.arange(48) % 5
    tags = (50712, SHORT, 1024, curve.tolist()), rationals(50716, row_black, SRATIONAL), (50717, LONG, 1, 60000)
    pixels = read_image(dng(mosaic(), *tags))
    np.testing.assert_array_equal(pixels.data - pixels.black[0], curve[mosaic()] - row_black[:, None])


def test_colours_under_daylight_come_back_as_they_were(dng):
    tags = rationals(50721, CAMERA_FROM_XYZ, SRATIONAL), rationals(50728, CAMERA_FROM_XYZ @ D65)
    pixels = read_image(dng(mosaic(), *tags))
    colour = np.array([0.6, 0.2, 0.1])
    seen = CAMERA_FROM_XYZ @ XYZ_FROM_SRGB @ colour / (CAMERA_FROM_XYZ @ D65)[1]
    np.testing.assert_allclose(pixels.srgb_from_balanced @ (seen / pixels.neutral), colour, atol=1e-3)
    np.testing.assert_allclose(pixels.dng_tags[50721], CAMERA_FROM_XYZ.ravel())


@pytest.mark.parametrize(("white", "daylight_share"), [(D65, 1), (TUNGSTEN, 0), ((1.0098, 1, 0.6445), 0.51)])
def test_forward_matrices_blend_by_the_lights_inverse_temperature(dng, white, daylight_share):
    """The third light is at 4000 K."""
    d50_from_srgb = np.array([[0.4361, 0.3851, 0.1431], [0.2225, 0.7169, 0.0606], [0.0139, 0.0971, 0.7142]])
    in_daylight = np.array([[1.6, -0.5, -0.1], [-0.2, 1.4, -0.2], [0.0, -0.6, 1.6]])
    in_tungsten = np.array([[1.3, -0.1, -0.2], [-0.4, 1.5, -0.1], [-0.1, -1.1, 2.2]])
    warm_camera = CAMERA_FROM_XYZ * [[1.1], [1], [0.9]]
    tags = (
        rationals(50721, CAMERA_FROM_XYZ, SRATIONAL),
        rationals(50722, warm_camera, SRATIONAL),
        (50779, SHORT, 1, 17),
        rationals(50964, d50_from_srgb @ in_daylight, SRATIONAL),
        rationals(50965, d50_from_srgb @ in_tungsten, SRATIONAL),
        rationals(50728, (daylight_share * CAMERA_FROM_XYZ + (1 - daylight_share) * warm_camera) @ white),
    )
    expected = daylight_share * in_daylight + (1 - daylight_share) * in_tungsten
    np.testing.assert_allclose(read_image(dng(mosaic(), *tags)).srgb_from_balanced, expected, atol=0.01)


def test_white_given_as_a_chromaticity(dng):
    tags = rationals(50721, CAMERA_FROM_XYZ, SRATIONAL), (50728,), rationals(50729, (0.3457, 0.3585))
    neutral = CAMERA_FROM_XYZ @ D50
    np.testing.assert_allclose(read_image(dng(mosaic(), *tags)).neutral, neutral / neutral[1], atol=1e-3)


def test_noise_profile_and_exif_in_the_main_directory(dng):
    tags = (51041, DOUBLE, 2, (4e-4, 1e-6)), rationals(33434, 1 / 50), (34855, SHORT, 1, 800), (41989, SHORT, 1, 26)
    burst = load(dng(mosaic(), *tags, (272, 2, 0, "Phone 9")))
    pixels, exif = burst.frames[0].read(), Image.Exif()
    exif.load(pixels.exif)
    assert pixels.noise_profile == ((4e-4, 1e-6),) * 3
    assert (burst.frames[0].exposure_ns, burst.frames[0].iso) == (20_000_000, 800)
    assert burst.camera.focal_px == pytest.approx(26 * 80 / 43.27, rel=1e-3)
    assert (exif[272], exif.get_ifd(34665)[34855]) == ("Phone 9", 800) and 50721 not in exif


def test_x_trans_is_demosaiced_but_not_balanced(dng):
    levels = np.array([200, 500, 300], np.uint16)
    data = np.tile(levels[np.reshape(X_TRANS, (6, 6))], (88, 90))
    pixels = read_image(dng(data, rationals(50728, (0.4, 1, 0.6)), cfa=X_TRANS))
    assert (pixels.cfa, pixels.transfer, pixels.neutral) == (None, "linear", (0.4, 1, 0.6))
    np.testing.assert_allclose(pixels.data[60, 60] / pixels.white, levels / 1023, atol=2e-3)


def test_monochrome_comes_as_grey(dng):
    with tifffile.TiffFile(path := dng(mosaic(), (50721,), (50728,)), mode="r+b") as tiff:
        tiff.pages[0].tags[262].overwrite(34892)  # LinearRaw, which tifffile will not write with one sample
    pixels = read_image(path)
    np.testing.assert_array_equal(pixels.data, np.dstack([mosaic()] * 3))


def test_other_raw_formats_go_through_libraw(dng):
    path = dng(mosaic(), rationals(50714, 64), rationals(50728, (0.5, 1, 0.625)), cfa=ORDERS[2])
    pixels = read_image(path.rename(path.with_suffix(".nef")))
    np.testing.assert_array_equal(pixels.data, mosaic())
    assert (pixels.cfa, pixels.black, pixels.white, pixels.neutral) == (ORDERS[2], (64,) * 4, 1023, (0.5, 1, 0.625))


def test_missing_strips_are_not_filled_with_black(dng):
    with tifffile.TiffFile(path := dng(mosaic(), compression="zlib", rowsperstrip=8), mode="r+b") as tiff:
        tiff.pages[0].tags["ImageLength"].overwrite(96)
    with pytest.raises(CaptureError, match="more rows"):
        load(path)


def test_a_huge_frame_is_refused_from_its_header(dng):
    with tifffile.TiffFile(path := dng(mosaic()), mode="r+b") as tiff:
        for name in ("ImageWidth", "ImageLength"):
            tiff.pages[0].tags[name].overwrite(60_000)
    with pytest.raises(CaptureError, match="250 megapixels"):
        load(path)
