from dataclasses import replace

import cv2
import numpy as np
import pytest

from burst.finish import Look, render, rendered_size
from capture_format import CaptureError

MOVED = Look(white_balance="auto", contrast=0.4, saturation=0.5, shadows=0.6, highlights=-0.5)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("look", [Look(), MOVED, Look(linear=True)])
def test_a_region_is_that_part_of_the_whole(expose, light, orientation, look):
    rng = np.random.default_rng(orientation)
    shading = rng.uniform(1, 2, (3, 4, 6)).astype(np.float32)
    photo = expose(np.tile(2 * light, (1, 2, 1)), orientation=orientation, crop=(3, 5, 590, 190), shading=shading)
    whole = render(photo, look)
    assert rendered_size(photo, look) == whole.shape[1::-1]
    for _ in range(5):
        top, left = rng.integers(whole.shape[:2])
        width, height = rng.integers(1, 200, 2)
        part = render(photo, look, region=(left, top, width, height))
        np.testing.assert_array_equal(part, whole[top : top + height, left : left + width])


@pytest.mark.parametrize(("orientation", "step"), [(1, 2), (3, 3), (6, 7), (7, 16)])
def test_a_step_shows_the_mean_of_each_block(expose, light, orientation, step):
    photo, look = expose(light, orientation=orientation), Look(auto_exposure=False, tone_map=False, sharpen=False)
    part = render(photo, look, region=(11, 6, 150, 1000), step=step)
    whole = render(photo, look)[6:, 11:161]
    whole = np.where(whole < 0.04045, whole / 12.92, ((whole + 0.055) / 1.055) ** 2.4)
    assert part.shape == (-(-len(whole) // step), -(-150 // step), 3)
    means = [
        [whole[y : y + step, x : x + step].mean((0, 1)) for x in range(0, 150, step)]
        for y in range(0, len(whole), step)
    ]
    np.testing.assert_allclose(part, render(expose(np.array(means)), look), atol=2e-4)


def test_a_small_view_has_the_tone_of_the_whole(expose, light):
    photo = expose(0.1 * cv2.GaussianBlur(light, (0, 0), 5))
    whole = cv2.resize(render(photo, MOVED), None, fx=0.25, fy=0.25, interpolation=cv2.INTER_AREA)
    assert np.abs(render(photo, MOVED, region=(0, 0, 80, 80), step=4) - whole[:20, :20]).max() < 3 / 255


def test_small_clipped_lamps_are_not_pink_in_a_small_view(expose):
    light = np.full((64, 64), 0.05)
    light[3::8, 3::8] = 10
    assert np.ptp(render(expose(light), Look(), step=4), axis=2).max() < 0.01


def test_another_image_can_give_the_tone(expose, light):
    photo = expose(0.2 * light)
    half_dark = replace(photo, radiance=photo.radiance.copy())
    half_dark.radiance[:, 100:] *= 0.1
    np.testing.assert_array_equal(render(half_dark, MOVED, tone_from=photo)[:90], render(photo, MOVED)[:90])


@pytest.mark.parametrize("view", [{"region": (300, 0, 5, 5)}, {"region": (0, 0, 0, 5)}, {"step": 0}])
def test_an_empty_view_is_refused(expose, light, view):
    with pytest.raises(CaptureError, match=next(iter(view))):
        render(expose(light), Look(), **view)
