import struct

import numpy as np
import pytest
import tifffile

import capture_format
from burst.finish import Look, render, save
from tests.capture_format.builders import opcode, opcode_list

WARPS, GAIN_TABLE = 51022, 52525
PLAIN = Look(auto_exposure=False, tone_map=False, sharpen=False)


def barrel(*k1_by_colour):
    terms = [term for k1 in k1_by_colour for term in (1, k1, 0, 0, 0, 0)]
    return opcode_list(opcode(1, struct.pack(f">I{len(terms) + 2}d", len(k1_by_colour), *terms, 0.5, 0.5)))


@pytest.mark.parametrize("crop", [None, (40, 30, 115, 88)])
def test_a_finished_photo_loses_its_distortion_and_colour_fringes(expose, crop):
    k1, (y, x) = np.array([-0.1, -0.08, -0.05]), np.indices((121, 161))
    # A spot that belongs at (108, 144), 0.8 of the way to the corner, lies nearer the centre in each colour.
    stored_y, stored_x = 60 + 48 * (1 + 0.64 * k1), 80 + 64 * (1 + 0.64 * k1)
    spot = 0.5 * np.exp(-((y[..., None] - stored_y) ** 2 + (x[..., None] - stored_x) ** 2) / 4)
    facts = {"srgb_from_balanced": np.eye(3), "crop": crop}
    photo = expose(spot, dng_tags={WARPS: barrel(*k1)}, **facts)
    left, top = (crop or (0, 0))[:2]
    for plane in np.moveaxis(render(photo, PLAIN), -1, 0) ** 2.2:
        centroid = (np.indices(plane.shape) * plane).sum((1, 2)) / plane.sum()
        np.testing.assert_allclose(centroid, (108 - top, 144 - left), atol=0.1)
    np.testing.assert_array_equal(render(photo, Look(linear=True)), render(expose(spot, **facts), Look(linear=True)))


def test_a_region_of_a_warped_photo_is_that_part_of_the_whole(expose, light):
    photo = expose(light, dng_tags={WARPS: barrel(-0.1)})
    np.testing.assert_allclose(
        render(photo, Look(), region=(201, 93, 50, 40)), render(photo, Look())[93:133, 201:251], atol=1e-3
    )


def test_lens_shading_moves_with_the_warp(expose):
    gains = np.broadcast_to(np.linspace(1, 3, 161, dtype=np.float32), (3, 2, 161))
    photo = expose(np.full((121, 161), 0.2) / gains[0, 0], shading=gains, dng_tags={WARPS: barrel(-0.15)})
    assert np.ptp(render(photo, PLAIN)) < 2e-3


def test_a_dng_hands_on_the_warps_and_the_gain_table(expose, light, tmp_path):
    table = struct.pack("<2I4dI9f", 1, 2, 1, 1, 0, 0, 2, 0.2, 0.5, 0.1, 0, 0.2, 1, 2, 3, 4)
    tags = {WARPS: barrel(-0.1), GAIN_TABLE: table}
    save(expose(light, dng_tags=tags), Look(), tmp_path / "photo.dng")
    save(expose(light), Look(), tmp_path / "plain.dng")
    got, plain = (capture_format.load(tmp_path / name).frames[0].read() for name in ("photo.dng", "plain.dng"))
    assert {tag: got.dng_tags[tag] for tag in tags} == tags
    np.testing.assert_array_equal(got.data, plain.data)
    with tifffile.TiffFile(tmp_path / "photo.dng") as tiff:
        assert tiff.pages.first.tags["DNGVersion"].value == bytes([1, 6, 0, 0])
