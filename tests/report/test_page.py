import base64
import io
from dataclasses import replace
from html.parser import HTMLParser

import matplotlib
import numpy as np
import pytest
from PIL import Image
from typer.testing import CliRunner

import burst
from burst.cli._app import build
from burst.report import _page, reference_image
from burst.report._pictures import choose_crops
from burst.sensor._linear import LinearFrame
from capture_format import CaptureError, Pixels

EVERY_PLOT = {"Before", "After", "Cost", "ADMM", "Blur", "Frames", "Noise", "The", "Time:"}
GYRO_PLOTS = {"Before", "After", "Cost", "Blur"}


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.elements, self.text = [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, name, attributes):
        self.elements.append(dict(attributes))

    def handle_data(self, text):
        self.text += text

    def images(self, kind):
        return [each for each in self.elements if each.get("src", "").startswith(f"data:image/{kind}")]

    @property
    def plots(self):
        return {image["alt"].split()[0] for image in self.images("svg")}


@pytest.fixture
def page_of(tmp_path):
    def page_of(result):
        result.save_report(tmp_path / "report.html")
        return Page(tmp_path / "report.html")

    return page_of


def test_the_command_writes_every_part(samples, tmp_path):
    outputs = ["-o", str(tmp_path / "cat.jpg"), "--report", str(tmp_path / "cat.html")]
    assert CliRunner().invoke(build(), ["process", str(samples / "cat"), "--deblur", "off", *outputs]).exit_code == 0
    page = Page(tmp_path / "cat.html")
    assert page.plots == EVERY_PLOT
    assert all(f"frame_00{index}.jpg" in page.text for index in range(8))
    assert "later than the camera" in page.text


def test_crops_are_the_pictures_own_pixels(result, page_of):
    page = page_of(result)
    corners = [each["data-at"].split(",") for each in page.elements if "data-at" in each]
    assert len(corners) >= 4
    for (left, top), crop in zip(corners, page.images("png"), strict=True):
        pixels = np.array(Image.open(io.BytesIO(base64.b64decode(crop["src"].split(",")[1]))))
        whole = result.image if crop["alt"].startswith("Result") else reference_image(result)
        assert abs(255 * whole[int(top) :, int(left) :][: len(pixels), : len(pixels)] - pixels).max() < 0.51


def test_crops_find_planted_detail_and_loss():
    image, frames = np.full((900, 1400, 3), 128, np.uint8), np.full((90, 140), 8, np.float32)
    image[100:300:2, 1000:1200] = 255
    frames[60:80, 20:40] = 1
    crops = choose_crops(image, frames)
    for name, (y, x) in {"Most detail": (200, 1100), "Fewest frames merged": (700, 300)}.items():
        assert crops[name].top < y < crops[name].bottom
        assert crops[name].left < x < crops[name].right


def foreign_log(capture):
    values = np.random.default_rng(0).normal(0, 0.05, capture.gyro.values.shape)
    return replace(capture, gyro=replace(capture.gyro, values=values))


def undated(capture):
    return replace(capture, frames=tuple(replace(f, timestamp_ns=None, exposure_ns=None) for f in capture.frames))


@pytest.mark.parametrize(
    ("settings", "change", "options", "absent", "words"),
    [
        ({}, None, {"imu": False, "linear": True}, GYRO_PLOTS, "linear light"),
        ({}, foreign_log, {}, {"After", "Blur"}, "another recording"),
        ({}, undated, {"denoise": "none"}, GYRO_PLOTS | {"Frames", "The"}, "no timestamps"),
        ({"frames": 1}, None, {}, GYRO_PLOTS | {"ADMM"}, "1 of 1 frame used"),
        ({"frames": 2, "size": (64, 96)}, None, {"scale": 2}, GYRO_PLOTS, "enlarged 2 times"),
        ({"size": (16, 16)}, None, {}, GYRO_PLOTS | {"ADMM"}, "tiny"),
        ({"scene": "tripod", "noise": 0.001}, None, {}, {"After", "Blur"}, "still"),
    ],
)
def test_absent_data_is_explained(shoot, page_of, settings, change, options, absent, words):
    capture = shoot(**settings).capture
    page = page_of(burst.process(change(capture) if change else capture, deblur="off", **options))
    assert EVERY_PLOT - page.plots == absent
    assert page.text.count("Not shown: ") == len(absent)
    assert words in page.text
    assert "None." not in page.text.replace("WarningsNone.", "")


def test_pure_noise_in_large_frames_stays_under_5_mb(result, altered, tmp_path):
    """The worst case for size: overviews at full width, and nothing that compresses."""
    record, rng = result._record, np.random.default_rng(0)
    source = Pixels(data=rng.integers(0, 256, (1600, 1600, 3), np.uint8))
    frame = LinearFrame(source)
    photo = replace(record.photo, radiance=np.moveaxis(frame.light(source.data), -1, 0), source=source)
    altered(result, photo=photo, reference=frame).save_report(tmp_path / "noise.html")
    assert 2e6 < (tmp_path / "noise.html").stat().st_size < 4.6e6


def test_the_users_plot_style_does_not_reach_the_page(result, tmp_path):
    result.save_report(tmp_path / "plain.html")
    with matplotlib.rc_context({"font.size": 30, "svg.image_inline": False}):
        result.save_report(tmp_path / "styled.html")
        assert matplotlib.rcParams["font.size"] == 30
    assert (tmp_path / "plain.html").read_bytes() == (tmp_path / "styled.html").read_bytes()


def test_a_failure_keeps_the_old_report(result, tmp_path, monkeypatch):
    def half(path, content):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    (path := tmp_path / "report.html").write_text("old")
    monkeypatch.setattr(_page.Path, "write_bytes", half)
    with pytest.raises(CaptureError, match="No space"):
        result.save_report(path)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def test_a_deblurred_burst_shows_its_refined_kernels(shoot, page_of):
    result = burst.process(shoot(scene="shaken").capture, deblur="on", preset="fast")
    page = page_of(result)
    assert "The burst was deblurred." in page.text
    titles, reference = [image["alt"] for image in page.images("svg")], result.summary["reference"]
    assert {f"Blur of frame {reference}, from the gyro", f"Blur of frame {reference}, refined"} <= set(titles)
