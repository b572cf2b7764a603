"""A large merge draws its noise in some tiles only."""

import numpy as np
import pytest

import burst
from burst import merge, motion, noise, sensor
from burst.merge import _fuse


@pytest.fixture
def tripod(shoot):
    return shoot(size=(1280, 160), photo="hubble_deep_field", shake_rad_s=0, frames=4, noise=0.02)


def test_the_patches_lie_where_noise_was_drawn(tripod, monkeypatch):
    aligned = motion.register(sensor.decode(tripod.capture))
    plan = merge.plan(merge.weigh(aligned, noise.estimate_noise(aligned)))
    whole = merge.fuse_split(plan)
    monkeypatch.setattr(_fuse, "_SAMPLED_PX", 1)
    part = merge.fuse_split(plan)
    assert 0.2 < part.split_valid.mean() < 0.5 < whole.split_valid.mean()
    assert part.half_difference
    for tile, sample in part.half_difference.items():
        np.testing.assert_array_equal(sample, whole.half_difference[tile])


def test_the_photo_loses_nothing_by_it(tripod, monkeypatch):
    def error():
        return np.mean((burst.process(tripod.capture, reference=0, linear=True).image - tripod.truth.image(0)) ** 2)

    whole = error()
    monkeypatch.setattr(_fuse, "_SAMPLED_PX", 1)
    assert error() == pytest.approx(whole, rel=0.05)
