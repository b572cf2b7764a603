"""The compiled loops that follow patches between frames, against planted truths and plain numpy twins."""

import numpy as np
import pytest

from burst.motion._moments import moments
from burst.motion._normal_equations import _medians
from burst.motion._patches import SAMPLES, plane_of, sample
from burst.sensor._patches import looked_up_patches, scaled_patches


@pytest.mark.parametrize("size", [16, 21, 42])
def test_squares_are_the_slices_of_the_image(size):
    rng = np.random.default_rng(size)
    codes, tables = rng.integers(0, 256, (50, 70, 3), np.uint8), rng.random((3, 256), np.float32)
    corners = np.array([(0, 0), (70 - size, 50 - size), (5, 3)])
    slices = np.array([codes[y : y + size, x : x + size] for x, y in corners])
    scaled = scaled_patches(np.uint16(codes[..., 0]), corners, size, black=64, gain=0.5)
    np.testing.assert_array_equal(scaled, (slices[..., 0] - 64.0) / 2)
    looked_up = looked_up_patches(codes, corners, size, tables)
    np.testing.assert_allclose(looked_up, tables[np.arange(3), slices].sum(-1), rtol=1e-6)
    with pytest.raises(IndexError):
        looked_up_patches(codes, corners + 1, size, tables)


@pytest.mark.parametrize("seed", range(4))
def test_patches_give_a_waves_value_and_slopes_without_the_mosaics_pattern(seed):
    rng = np.random.default_rng(seed)
    (fx, fy), (y, x) = rng.uniform(0.03, 0.08, 2), np.mgrid[:100, :120]
    image = np.sin(fx * x + fy * y) + (-1.0) ** x + (-1.0) ** y
    centres = np.vstack([rng.uniform(30, 70, (5, 2)), (10, 50)])
    patches, inside = sample(plane_of(image, 1), centres, 1.0)
    assert inside.tolist() == [True] * 5 + [False]
    down, across = (2.0 * np.mgrid[:SAMPLES, :SAMPLES] - (SAMPLES - 1)).reshape(2, -1)
    phase = fx * (centres[:5, :1] + across) + fy * (centres[:5, 1:] + down)
    np.testing.assert_allclose(patches[:5, 0], np.sin(phase), atol=0.01)
    np.testing.assert_allclose(patches[:5, 1:], np.cos(phase)[:, None] * [[fx], [fy]], atol=0.002)


@pytest.mark.parametrize("against", [None, 0, 3])
def test_moments_are_the_plain_sums(against):
    rng, toe, white = np.random.default_rng(0), 0.02, 0.9
    patches, inside = rng.uniform(-0.1, 1, (5, 4, 3, SAMPLES**2)).astype(np.float32), np.ones((5, 4), bool)
    inside[2, 1] = False
    root = np.sqrt(patches[:, :, :1].clip(-0.75 * toe, white).astype(float) + toe)
    toned = np.concatenate([root, patches[:, :, 1:] * (patches[:, :, :1] < white) / (2 * root)], 2)
    toned = (toned - toned.mean(-1, keepdims=True)) * inside[..., None, None]
    others = (toned.sum(0) - toned) / (inside.sum(0) - 1)[:, None, None] if against is None else toned[[against]]
    e, (x, y) = (toned - others)[:, :, 0], np.moveaxis(others if against is None else (toned + others) / 2, 2, 0)[1:]
    (a, b), (c, d) = (toned[i::2].sum(0).swapaxes(0, 1)[1:] / inside[i::2].sum(0)[:, None] for i in range(2))

    sums, shared = moments(patches, inside, toe, white, against)
    expected = np.sum([x * x, x * y, y * y, x * e, y * e, e * e / SAMPLES**2], -1)
    np.testing.assert_allclose(sums, expected, rtol=1e-4, atol=1e-3)
    expected = np.sum([a * c, (a * d + b * c) / 2, b * d, (a - c) ** 2 + (b - d) ** 2], -1)
    np.testing.assert_allclose(shared, expected, rtol=1e-4, atol=1e-3)


def test_medians_of_what_each_row_keeps():
    values = np.random.default_rng(0).random((8, 7))
    expected = [0] + [np.median(values[count, :count]) for count in range(1, 8)]
    np.testing.assert_allclose(_medians(values, np.arange(7) < np.arange(8)[:, None])[:, 0], expected)
