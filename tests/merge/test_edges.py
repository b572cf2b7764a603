"""Hard edges in bright light, where the merge's own errors outweigh the noise."""

from dataclasses import replace

import numpy as np
import pytest

from burst.merge._root_curve import RootCurve
from burst.merge._splat_samples import SplatSamples

SHOT, READ = 2e-4, 1e-6
CURVE = RootCurve(np.float32([0.003, 0.006, 0.004]), SHOT, READ)


@pytest.mark.parametrize("light", [0.0, 0.001, 0.004, 0.01, 0.1, 0.8])
def test_a_mean_under_the_root_curve_keeps_the_light(light):
    noise = (
        np.random.default_rng(0).standard_normal((3, 100_000, 1), np.float32) * np.float32(SHOT * light + READ) ** 0.5
    )
    samples = np.float32(light) + np.concatenate([noise, -noise], 1)
    means = CURVE.forward(samples).mean(1, keepdims=True, dtype=float).astype(np.float32)
    # Left uncorrected, the bias is a quarter of the shot noise's term.
    assert CURVE.inverse(np.tile(means, 16)) == pytest.approx(light, abs=SHOT / 10)


def test_the_curves_slope_is_that_of_its_inverse():
    values = CURVE.forward(np.tile(np.geomspace(1e-4, 1, 32, dtype=np.float32), (3, 1, 1)))
    rise = CURVE.inverse(values + np.float32(1e-4)) - CURVE.inverse(values - np.float32(1e-4))
    assert rise / 2e-4 == pytest.approx(CURVE.slope(values), rel=0.05)


@pytest.mark.parametrize(
    ("pattern", "frames", "lead_db"), [("blinds", 8, 0.5), ("city-lights", 8, 2.0), ("wires", 3, 1.5)]
)
def test_a_bright_burst_of_hard_edges_beats_its_reference(shoot, merge, psnr, pattern, frames, lead_db):
    simulation = shoot(pattern=pattern, frames=frames, noise=0.006, exposure_ms=1.0, size=(256, 192), seed=2)
    capture, truth = simulation.capture, simulation.truth.image()
    alone = merge(replace(capture, frames=capture.frames[:1])).image
    assert psnr(merge(capture).image, truth) > psnr(alone, truth) + lead_db


def test_a_torn_flow_gives_no_negative_weight():
    rng = np.random.default_rng(0)
    y, x = np.mgrid[4:24:2, 4:34:2].astype(np.float32)
    where = np.stack([x, y]) + rng.uniform(-1.2, 1.2, (2, *x.shape)).astype(np.float32)
    sites = np.array([[0, 0, 0], [0, 1, 1], [1, 0, 1], [1, 1, 2]])
    samples = rng.uniform(0.2, 0.8, (4, *x.shape)).astype(np.float32)
    total, density = np.zeros((2, 3, 32, 64), np.float32)
    SplatSamples(samples, sites, where, np.ones_like(x)).add_mean(total, density)
    means = total[density > 1e-6] / density[density > 1e-6]
    assert density.min() >= 0 and means.min() > 0.199 and means.max() < 0.801
