import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

import burst
from burst import report
from burst.deblur import BlurEstimate, KernelGrid

PLOTS = [getattr(report, name) for name in report.__all__ if name.startswith("plot_")]


def drawn(plot, result, **options):
    return plot(result, Figure().add_subplot(), **options)


def gap_px(ax):
    """RMS distance of the dots from their lines."""
    pairs = zip(ax.lines[0::2], ax.lines[1::2], strict=True)
    gaps = [dots.get_ydata() - np.interp(dots.get_xdata(), *line.get_data()) for line, dots in pairs]
    return np.sqrt(np.mean(np.square(gaps)))


def test_importing_the_pipeline_loads_no_matplotlib():
    code = "import sys, burst.pipeline._process, burst.report; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize("plot", PLOTS)
def test_a_plot_draws_on_the_axes_given(plot, result, ax):
    assert plot(result, ax) is ax
    assert ax.has_data()


def test_without_axes_a_plot_takes_the_current_ones(result):
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    figure, ax = pyplot.subplots()
    assert report.plot_timings(result) is ax
    pyplot.close(figure)


@pytest.mark.parametrize("settings", [{}, {"stabilisation": 0.5, "shake_rad_s": 0.1}, {"sensor_orientation": 270}])
def test_gyro_meets_the_images_only_after_synchronisation(shoot, settings):
    result = burst.process(shoot(**settings).capture, deblur="off", denoise="none")
    before, after = (drawn(report.plot_sync, result, synchronised=state) for state in (False, True))
    assert gap_px(after) < 0.1 < 0.4 < gap_px(before)
    assert f"{gap_px(after):.2f} px apart" in after.get_title()


def test_gyro_meets_the_images_across_a_missing_frame(shoot):
    capture = shoot().capture
    result = burst.process(replace(capture, frames=capture.frames[:3] + capture.frames[4:]), deblur="off")
    assert gap_px(drawn(report.plot_sync, result)) < 0.1


def test_a_log_on_another_clock_misses_the_frames_until_synchronised(shoot):
    result = burst.process(shoot(offset_ms=90_000.0, frames=12).capture, deblur="off", denoise="none")
    assert "misses the frames" in drawn(report.plot_sync, result, synchronised=False).get_title()
    assert gap_px(drawn(report.plot_sync, result)) < 0.1


def test_cost_is_least_at_the_planted_offset(result, ax):
    offsets_ms, cost = report.plot_offset_cost(result, ax).lines[0].get_data()
    assert offsets_ms[np.nanargmin(cost)] == pytest.approx(-31, abs=1)


def test_noise_line_and_dots_follow_the_planted_model(shoot, result, ax):
    dots, fitted, stated = report.plot_noise(result, ax).lines
    for line, tolerance in ((dots, 0.15), (fitted, 0.25), (stated, 1e-3)):
        ratio = line.get_ydata() / np.polyval(shoot().truth.noise_profile, line.get_xdata())
        assert (np.median(ratio) if line is dots else ratio[-1]) == pytest.approx(1, abs=tolerance)


def test_estimator_keeps_edges_and_drops_noise(result, ax):
    *levels, _ = report.plot_shrinkage(result, ax).lines
    assert [line.get_label() for line in levels[:3]] == ["1 px", "2 px", "4 px"]
    for gains in (line.get_ydata() for line in levels[:3]):
        assert 0 <= gains[0] < gains[-1] - 0.25
        assert 0.55 < gains[-1] < 1.05


@pytest.mark.parametrize("orientation", [1, 3, 6, 8])
def test_map_shows_the_subject_where_the_photo_does(shoot, orientation, ax):
    capture = shoot(orientation=orientation).capture

    def flashed(frame):
        pixels = frame.read()
        pixels.data[20:60, 30:70] = pixels.white
        return replace(frame, read=lambda: pixels)

    capture = replace(capture, frames=(flashed(capture.frames[0]), *capture.frames[1:]))
    result = burst.process(capture, reference=0, deblur="off", preset="fast")
    counts = np.array(report.plot_frames_merged(result, ax).images[0].get_array())
    planted = np.zeros((192, 256), bool)
    planted[28:52, 38:62] = True
    planted = np.rot90(planted, {1: 0, 8: 1, 3: 2, 6: 3}[orientation])
    assert result.image[planted].min() > 0.9
    assert counts[planted[::4, ::4]].max() < 2
    assert np.median(counts) == pytest.approx(8, abs=0.5)


def spread_px(kernel):
    """The lengths, along y and x, of the streak that spreads as much."""
    places = np.indices(kernel.shape).reshape(2, -1)
    return np.sqrt(12 * np.diag(np.cov(places, aweights=kernel.ravel(), ddof=0)))


@pytest.mark.parametrize(("orientation", "along"), [(1, 1), (6, 0)])
def test_gyro_kernels_show_a_planted_pan(shoot, orientation, along, ax):
    capture = shoot(pan_rad_s=(0.0, 0.3, 0.0), exposure_ms=30.0, orientation=orientation).capture
    result = burst.process(capture, deblur="off", denoise="none", reference=3)
    sheet = report.plot_kernels(result, ax, refined=False).images[0].get_array()
    size = min(sheet.shape) // 3
    lengths = spread_px(sheet[:size, :size] ** 2)
    assert lengths[along] == pytest.approx(0.3 * 0.03 * 1000, abs=2.5)
    assert lengths[1 - along] < 4


def test_kernels_of_a_deblurred_burst_are_drawn_in_their_places(result, altered):
    gyro, refined = np.zeros((2, 2, 2, 3, 31, 31), np.float32)
    gyro[..., 15, 15] = refined[..., 15, 15] = 1
    refined[1, 1, 2, 15, 21] = 1
    grid = KernelGrid((0, 5), np.zeros((2, 3, 2)), gyro, refined)
    run = altered(result, blur=BlurEstimate(accepted=False, blur_px=3.0, kernels=grid))
    plain, changed = (drawn(report.plot_kernels, run, frame=5, refined=r).images[0].get_array() for r in (False, True))
    assert np.argwhere(plain != changed).tolist() == [[15 + 7, 30 + 13]]
    assert "left out" in drawn(report.plot_kernels, run, frame=1).texts[0].get_text()
    with pytest.raises(IndexError):
        drawn(report.plot_kernels, run, frame=8)


def test_a_long_thin_kernel_is_drawn_small_and_unbroken(result, altered, ax):
    kernels = np.tile(np.eye(401, dtype=np.float32) / 401, (1, 1, 1, 1, 1))
    grid = KernelGrid((0,), np.zeros((1, 1, 2)), None, kernels)
    sheet = (
        report.plot_kernels(altered(result, blur=BlurEstimate(accepted=False, blur_px=9.0, kernels=grid)), ax, frame=0)
        .images[0]
        .get_array()
    )
    assert len(sheet) < 100
    assert sheet.diagonal().min() > 0.9
    assert "401 px" in ax.get_xlabel()


@pytest.mark.parametrize("plot", [report.plot_sync, report.plot_offset_cost, report.plot_kernels])
def test_a_plot_without_data_says_why(shoot, plot, ax):
    plot(burst.process(replace(shoot().capture, gyro=None), deblur="off", denoise="none"), ax)
    assert not ax.has_data()
    assert "no gyro log" in ax.texts[0].get_text().replace("\n", " ")


def test_a_frame_that_the_log_misses_is_not_called_sharp(shoot):
    capture = shoot(frames=12).capture
    late = capture.gyro.timestamp_ns > capture.frames[0].timestamp_ns + 5_000_000
    gyro = replace(capture.gyro, timestamp_ns=capture.gyro.timestamp_ns[late], values=capture.gyro.values[late])
    result = burst.process(replace(capture, gyro=gyro), deblur="off", denoise="none")
    assert [drawn(report.plot_kernels, result, frame=frame).has_data() for frame in (0, 5)] == [False, True]
