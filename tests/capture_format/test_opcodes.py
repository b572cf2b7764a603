import struct

import numpy as np
import pytest

from capture_format import CaptureError, load, read_image, save
from capture_format._shared.gain_table import gain_table_of
from capture_format._shared.warps import stored_px, warps_of
from tests.capture_format.builders import (
    LONG,
    UNDEFINED,
    assert_same_burst,
    gain_map,
    light_of,
    mosaic,
    opcode,
    opcode_list,
    rationals,
    write_dng,
)
from tests.capture_format.test_dng import ORDERS, X_TRANS

STORED, LINEAR, DEMOSAICED = 51008, 51009, 51022
WHOLE = struct.pack(">8I", 0, 0, 0, 0, 0, 3, 1, 1)
LIGHT = (mosaic() - 100.0) / 923
SQUARE = opcode(8, WHOLE + struct.pack(">I3d", 2, 0, 0, 1))
BARREL = opcode(1, struct.pack(">I8d", 1, 1, -0.1, 0, 0, 0, 0, 0.5, 0.5))
VIGNETTE = opcode(3, struct.pack(">7d", 0.8, 0, 0, 0, 0, 0.5, 0.5))


@pytest.fixture
def dng(tmp_path):
    def write(lists, data=None, *tags, **options):
        listed = [(code, UNDEFINED, len(body := opcode_list(*opcodes)), body) for code, opcodes in lists.items()]
        data = mosaic() if data is None else data
        return write_dng(tmp_path / "frame.dng", data, rationals(50714, 100), *listed, *tags, **options)

    return write


def test_a_polynomial_is_mirrored_below_black(dng):
    np.testing.assert_allclose(light_of(read_image(dng({LINEAR: [SQUARE]}))), LIGHT * abs(LIGHT), atol=2e-5)


def test_the_first_list_sees_stored_codes_and_the_whole_sensor(dng):
    table = opcode(7, struct.pack(">9I", 0, 0, 10, 64, 0, 1, 1, 1, 512) + np.arange(0, 1024, 2, dtype=">u2").tobytes())
    line = opcode(8, WHOLE + struct.pack(">I2d", 1, 7, 1))
    expected = mosaic()
    expected[:10] = 2 * np.minimum(expected[:10], 511)
    pixels = read_image(dng({STORED: [table, line]}, None, (50829, LONG, 4, (4, 2, 48, 64))))
    np.testing.assert_array_equal(pixels.data, expected[4:, 2:] + 7)


def test_a_table_in_the_second_list_spans_black_to_white(dng):
    table = opcode(7, WHOLE + (65536).to_bytes(4) + (np.arange(65536) // 2).astype(">u2").tobytes())
    np.testing.assert_allclose(light_of(read_image(dng({LINEAR: [table]}))), LIGHT / 2, atol=4e-5)


@pytest.mark.parametrize(("number", "axis", "operation"), [(10, 0, np.add), (11, 1, np.add), (12, 0, np.multiply),
    (13, 1, np.multiply)])  # fmt: skip
def test_changes_per_row_and_column_keep_to_their_area_and_pitch(dng, number, axis, operation):
    data, area = mosaic(shape=(200, 64)), np.s_[3:180:2, 5:50:3]
    expected = (data - 100.0) / 923
    amounts = np.linspace(0.1, 0.6, expected[area].shape[axis])
    body = struct.pack(">9I", 3, 5, 180, 50, 0, 1, 2, 3, len(amounts)) + amounts.astype(">f4").tobytes()
    expected[area] = np.minimum(operation(expected[area], np.expand_dims(amounts, 1 - axis)), 1)
    np.testing.assert_allclose(light_of(read_image(dng({LINEAR: [opcode(number, body)]}, data))), expected, atol=2e-5)


def test_in_the_third_list_a_plane_is_a_colour(dng):
    halve_red = opcode(8, struct.pack(">9I2d", 0, 0, 48, 64, 0, 1, 1, 1, 1, 0, 0.5))
    expected = LIGHT.copy()
    expected[1::2, ::2] /= 2
    pixels = read_image(dng({DEMOSAICED: [halve_red]}, cfa=(1, 2, 0, 1)))
    np.testing.assert_allclose(light_of(pixels), expected, atol=2e-5)


def test_a_gain_waits_for_the_merge_only_where_the_order_allows(dng):
    half = gain_map(np.full((1, 1), 0.5), (49, 65), pitch=1)
    last, first = (read_image(dng({LINEAR: opcodes})) for opcodes in ([SQUARE, half], [half, SQUARE]))
    np.testing.assert_allclose(last.shading, 0.5)
    np.testing.assert_allclose(light_of(last), LIGHT * abs(LIGHT), atol=2e-5)
    assert first.shading is None
    np.testing.assert_allclose(light_of(first), LIGHT * abs(LIGHT) / 4, atol=2e-5)


def test_a_gain_map_over_part_of_the_frame_has_exact_edges(dng):
    expected = LIGHT.copy()
    expected[10:29, 20:39] /= 2
    pixels = read_image(dng({LINEAR: [gain_map(np.full((2, 2), 0.5), (30, 40), 10, 20, pitch=1)]}))
    np.testing.assert_allclose(light_of(pixels), expected, atol=2e-5)


@pytest.mark.parametrize("cfa", ORDERS)
def test_gain_maps_reach_the_right_colours_and_corners(dng, cfa):
    y, x = np.mgrid[0:1:5j, 0:1:7j]
    slopes = {0: (0.5, 0.1), 1: (0.2, 0.3), 2: (0.9, 0.7)}
    maps = [gain_map(1 + slopes[c][0] * x + slopes[c][1] * y, (480, 640), *divmod(i, 2)) for i, c in enumerate(cfa)]
    shading = read_image(dng({LINEAR: maps}, mosaic(shape=(480, 640)), cfa=cfa)).shading
    y, x = np.mgrid[0 : 1 : shading.shape[1] * 1j, 0 : 1 : shading.shape[2] * 1j]
    np.testing.assert_allclose(shading, [1 + along * x + down * y for along, down in slopes.values()], atol=2e-3)


def test_a_real_phones_neutral_maps_change_nothing(tmp_path, real):
    opcodes = (real / "android-dng-tags" / "s6_OpcodeList2.bin").read_bytes()
    burst = load(write_dng(tmp_path / "frame.dng", mosaic(), (LINEAR, UNDEFINED, len(opcodes), opcodes)))
    assert burst.frames[0].read().shading is None and not burst.warnings
    np.testing.assert_array_equal(burst.frames[0].read().data, mosaic())


@pytest.mark.parametrize("cfa", [ORDERS[0], X_TRANS], ids=["bayer", "x-trans"])
def test_a_vignette_after_a_warp_is_stated_in_the_warped_image(dng, cfa):
    data = np.full((528, 540), 500, np.uint16)
    before = read_image(dng({DEMOSAICED: [VIGNETTE, BARREL]}, data, cfa=cfa)).shading
    after = read_image(dng({DEMOSAICED: [BARREL, VIGNETTE]}, data, cfa=cfa)).shading
    radius = np.linspace(0, 0.7, 50)
    np.testing.assert_allclose(before[:, 64 + 32, 64 + 32], 1 + 0.8 * 0.5**2, atol=1e-3)
    moved = np.interp(0.5, radius * (1 - 0.1 * radius**2), radius)
    np.testing.assert_allclose(after[:, 64 + 32, 64 + 32], 1 + 0.8 * moved**2, atol=1e-3)


@pytest.mark.parametrize("cfa", ORDERS[:2])
def test_bad_pixels_columns_and_patches_are_filled_from_their_own_colour(dng, cfa):
    y, x = np.indices((48, 64))
    sound = (150 + 2 * x + 3 * y + np.array([0, 300, 100])[np.reshape(cfa, (2, 2))[y % 2, x % 2]]).astype(np.uint16)
    data = sound.copy()
    data[:, 30], data[20:24, 8:12], data[[0, 7, 9], [0, 41, 41]], data[[30, 31], [50, 51]] = 1023, 1023, 0, 9
    listed = opcode(5, struct.pack(">15I", 0, 2, 2, 30, 50, 31, 51, 0, 30, 48, 31, 20, 8, 24, 12))
    pixels = read_image(dng({STORED: [opcode(4, bytes(8)), listed]}, data, cfa=cfa))
    assert np.abs(pixels.data - sound.astype(int))[1:].max() <= 1 and abs(int(pixels.data[0, 0]) - sound[0, 0]) < 12


@pytest.mark.parametrize("code", [LINEAR, DEMOSAICED])
def test_a_trim_keeps_the_pattern_and_the_shading_in_place(dng, code):
    burst = load(dng({code: [VIGNETTE, opcode(6, struct.pack(">4I", 1, 32, 47, 64))]}))
    pixels = burst.frames[0].read()
    assert (burst.width, burst.height, pixels.cfa) == (32, 46, (1, 2, 0, 1))
    np.testing.assert_array_equal(pixels.data, mosaic()[1:47, 32:])
    np.testing.assert_allclose(pixels.shading[:, 64, 0], 1, atol=1e-3)


def test_a_trim_after_a_warp_is_a_crop(dng):
    path = dng({DEMOSAICED: [BARREL, opcode(6, struct.pack(">4I", 2, 4, 40, 60))]}, None, rationals(50719, (1, 1)))
    assert (load(path).width, read_image(path).crop) == (64, (5, 3, 55, 37))


def test_the_warps_follow_the_specifications_formulas(dng):
    def source(*opcodes):
        warps = warps_of(read_image(dng({DEMOSAICED: opcodes})).dng_tags)
        return (stored_px(warps, 2, np.array(60.0), np.array(80.0), (61, 81)) - [30, 40]) / 50  # from (0.6, 0.8)

    per_colour = struct.pack(">I20d", 3, *[1, 0, 0, 0, 0, 0] * 2, 1, -0.1, 0.02, 0.01, 0.01, 0.02, 0.5, 0.5)
    tangential = np.array([0.02 * 0.96 + 0.01 * 1.72, 0.01 * 0.96 + 0.02 * 2.28])
    np.testing.assert_allclose(source(opcode(1, per_colour)), 0.93 * np.array([0.6, 0.8]) + tangential)
    fisheye = opcode(2, struct.pack(">I6d", 1, 1, 0.1, 0, 0, 0.5, 0.5))
    np.testing.assert_allclose(source(fisheye), (np.pi / 4 + 0.1 * (np.pi / 4) ** 3) * np.array([0.6, 0.8]))
    second = struct.pack(">I21dI", 1, 1, 0.2, *[0] * 15, 0, 0.5, 0.5, 0.5, 1)
    np.testing.assert_allclose(source(opcode(14, second, optional=True), fisheye), np.array([0.6, 0.8]) / 1.1)


@pytest.mark.parametrize("code", [STORED, LINEAR, DEMOSAICED])
@pytest.mark.parametrize(("number", "version"), [(200, 0x01030000), (9, 0x02000000), (9, 0x01030000)])
def test_an_unknown_newer_or_damaged_opcode_is_refused_unless_optional(dng, code, number, version):
    with pytest.raises(CaptureError, match="needs"):
        load(dng({code: [opcode(number, bytes(8), version=version)]}))
    burst = load(dng({code: [opcode(number, bytes(8), optional=True, version=version)]}))
    np.testing.assert_array_equal(burst.frames[0].read().data, mosaic())
    assert any("shading" in warning for warning in burst.warnings) == (number == 9 and version < 0x02000000)


def test_a_list_that_is_cut_short_is_a_warning(dng):
    burst = load(dng({LINEAR: [gain_map(np.full((3, 3), 2.0), (48, 64))[:-5]]}))
    assert burst.frames[0].read().shading is None and "shading" in burst.warnings[0]


@pytest.mark.parametrize("order", "<>")
def test_warps_and_gain_tables_survive_conversion(dng, tmp_path, order):
    head = (1, 2, 1, 1, 0, 0, 2, 0.2, 0.5, 0.1, 0, 0.2)
    first = struct.pack(order + "2I4dI9f", *head, 1, 1, 1, 1)
    second = struct.pack(order + "2I4dI5fI3f4H", *head, 1, 2.0, 1, 4, 0, 21845, 43690, 65535)
    tables = (52525, UNDEFINED, len(first), first), (52544, UNDEFINED, len(second), second)
    burst = load(dng({DEMOSAICED: [BARREL]}, None, *tables, byteorder=order))
    table = gain_table_of(burst.frames[0].read().dng_tags)
    np.testing.assert_allclose(table.gains, [[[1, 2], [3, 4]]], atol=1e-6)
    assert table.gamma == 2
    save(burst, tmp_path / "capture.h5")
    assert_same_burst(load(tmp_path / "capture.h5"), burst)
