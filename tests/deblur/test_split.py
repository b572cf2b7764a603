"""The denoiser after the deconvolution."""

import numpy as np
import pytest
from skimage import data

from burst.deblur import _deconvolve, _split
from burst.simulate import simulate


def test_denoising_the_split_solution_beats_the_prior_alone_also_from_few_areas(merge, psnr, monkeypatch):
    shot = simulate(data.coffee(), scene="shaken", noise=0.03, size=(448, 296))

    def psnr_db():
        result = merge(shot.capture, deblur="auto")
        assert result.summary["deblur"]["applied"]
        return psnr(result.image, shot.truth.image())

    everywhere = psnr_db()
    monkeypatch.setattr(_split, "_AREA_PX", 150)
    monkeypatch.setattr(_split, "_MOST_AREAS", 2)
    in_a_third = psnr_db()
    monkeypatch.setattr(_deconvolve, "_LEAST_SPLIT_FRAMES", np.inf)
    assert min(everywhere, in_a_third) > psnr_db() + 0.2


@pytest.mark.parametrize("pan_rad_s", [-0.13, 0.13])
def test_a_pan_may_leave_areas_that_only_the_reference_saw(merge, psnr, monkeypatch, pan_rad_s):
    monkeypatch.setattr(_split, "_AREA_PX", 64)
    motion = {"pan_rad_s": (0, pan_rad_s, 0), "period_ms": 900.0, "exposure_ms": 60.0}
    shot = simulate(data.coffee(), scene="shaken", frames=4, size=(448, 192), **motion)
    deblurred, merged = (psnr(merge(shot.capture, deblur=when).image, shot.truth.image()) for when in ("auto", "off"))
    assert deblurred > merged + 1
