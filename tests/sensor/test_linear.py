"""From codes to radiance and thumbnails."""

import numpy as np
import pytest

from burst._shared.parallel import Tile
from burst._shared.srgb import decode
from burst.sensor._linear import LinearFrame
from burst.sensor._thumbnails import thumbnails
from capture_format import Pixels


@pytest.mark.parametrize("transfer", ["linear", "srgb"])
@pytest.mark.parametrize("box", [(-4, -2, 26, 38), (-60, 4, -2, 20), (18, 30, 50, 96), (40, -90, 44, -70)])
def test_radiance_past_the_frame_is_mirrored(transfer, box):
    codes = np.random.default_rng(0).integers(0, 300, (21, 31), np.uint16)
    frame = LinearFrame(Pixels(data=codes, cfa=(0, 1, 1, 2), black=(0.0,) * 4, white=255, transfer=transfer))
    light = np.minimum(codes, 255) / 255
    expected = np.pad(light if transfer == "linear" else decode(light), 100, "reflect")
    np.testing.assert_allclose(frame.radiance(Tile(*box))[0], expected[Tile(*np.add(box, 100)).slices], atol=1e-6)


@pytest.mark.parametrize("factor", [2, 4])
def test_binning_averages_each_colour_above_its_own_black(factor):
    codes = np.random.default_rng(factor).integers(0, 1024, (18, 27), np.uint16)
    black = np.array([60.0, 62, 64, 66])
    frame = LinearFrame(Pixels(data=codes, cfa=(1, 2, 0, 1), black=tuple(black), white=1023, transfer="linear"))
    quads = codes[: 18 // factor * factor, : 26 // factor * factor].reshape(
        -1, factor // 2, 2, 26 // factor, factor // 2, 2
    )
    light = (quads.mean((1, 4)).swapaxes(1, 2).reshape(-1, 26 // factor, 4) - black) / (1023 - black)
    expected = np.dstack([light[..., 2], light[..., [0, 3]].mean(-1), light[..., 1]])
    fine, coarse = thumbnails(frame, factor)
    np.testing.assert_allclose(fine, light.mean(-1), atol=1e-5)
    rows, columns = coarse.shape[:2]
    np.testing.assert_allclose(
        coarse, expected[: 2 * rows, : 2 * columns].reshape(rows, 2, -1, 2, 3).mean((1, 3)), atol=1e-5
    )
