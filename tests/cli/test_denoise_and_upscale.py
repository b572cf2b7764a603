"""`burst denoise` and `burst upscale` on files as people have them."""

import sys

import av
import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageCms

from burst.cli import main
from burst.cli._commands.denoise import _NAMES
from burst.filters._registry import METHODS
from capture_format._picture import read_picture

_PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("signal.signal", lambda *_: None)

    def run(line):
        monkeypatch.setattr(sys, "argv", ["burst", *line.split()])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, capsys.readouterr().err

    return run


def codes(image, dtype=np.uint8):
    return np.rint(image.clip(0, 1) * np.iinfo(dtype).max).astype(dtype)


def test_the_help_names_every_method():
    assert _NAMES.split(", ") == list(METHODS)


@pytest.mark.parametrize("suffix", ["jpg", "png", "tif", "webp"])
def test_denoising_finds_the_noise_and_keeps_the_metadata(run, colour, noisy, rmse, suffix):
    exif = Image.Exif()
    exif[271], exif[274], exif[34665] = "Maker", 6, {34855: 800}
    Image.fromarray(codes(noisy(colour, 0.06))).save("in.png", exif=exif, icc_profile=_PROFILE)
    assert run(f"denoise in.png -o once.{suffix} --method nlm")[0] == 0
    assert run(f"denoise once.{suffix} -o out.png --sigma 0")[0] == 0
    with Image.open("out.png") as result:
        assert rmse(np.asarray(result) / 255, colour) < 0.6 * 0.06
        assert result.info["icc_profile"] == _PROFILE
        kept = result.getexif()
        assert (kept[271], kept[274], kept.get_ifd(34665)[34855]) == ("Maker", 6, 800)


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize(("suffix", "dtype"), [("png", "u1"), ("png", "u2"), ("tif", "u2"), ("tif", "f4")])
def test_depth_and_alpha_survive(run, tmp_path, channels, suffix, dtype):
    values = np.random.default_rng(0).random((20, 24, channels)).squeeze()
    stored = (3 * values).astype(dtype) if dtype == "f4" else codes(values, dtype)
    if suffix == "png":
        imagecodecs.imwrite("in.png", stored)
    else:
        extra = ["unassalpha"] * (1 - channels % 2)
        tifffile.imwrite("in.tif", stored, photometric="rgb" if channels > 2 else "minisblack", extrasamples=extra)
    read = tifffile.imread if suffix == "tif" else imagecodecs.imread
    assert run(f"denoise in.{suffix} -o same.{suffix} --strength 0")[0] == 0
    np.testing.assert_array_equal(read(f"same.{suffix}"), stored, strict=True)
    assert run(f"upscale in.{suffix} -o big.{suffix} --scale 1.5")[0] == 0
    assert read(f"big.{suffix}").shape == (30, 36, *stored.shape[2:])
    assert read_picture(tmp_path / f"big.{suffix}").dtype == stored.dtype


def test_colour_under_clear_pixels_does_not_bleed(run):
    image = np.zeros((20, 20, 4), np.uint8)
    image[5:15, 5:15] = 200, 100, 50, 255
    Image.fromarray(image).save("in.png")
    assert run("upscale in.png -o out.png")[0] == 0
    result = imagecodecs.imread("out.png").astype(int)
    assert np.abs(result[result[..., 3] > 0, :3] - (200, 100, 50)).max() <= 1


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("denoise absent.png -o out.png", "does not exist"),
        ("upscale absent.png -o out.png", "does not exist"),
        ("denoise text.png -o out.png", "not an image"),
        ("upscale text.mp4 -o out.mp4", "not a readable video"),
        ("denoise in.png -o in.png", "one of the inputs"),
        ("denoise in.png -o out.gif", "not named as a picture"),
        ("denoise in.png -o out.jpg", "transparency"),
        ("denoise in.png -o absent/out.png", "cannot be written"),
        ("denoise in.png -o out.png --method magic", "must be one of"),
        ("denoise in.png -o out.png --sigma nan", "0 to 255"),
        ("upscale in.png -o out.png --scale nan", "1 to 8"),
        ("upscale in.png -o out.png --frame-factor 2", "not a video"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(run, tmp_path, line, words):
    Image.new("RGBA", (9, 9)).save("in.png")
    for name in ("text.png", "text.mp4"):
        (tmp_path / name).write_text("hello")
    status, message = run(line)
    assert status == 2 and words in message
    assert len(list(tmp_path.iterdir())) == 3


@pytest.mark.parametrize(
    ("suffix", "codec"), [("mp4", "vp9"), ("mkv", "vp9"), ("webm", "vp9"), ("mov", "mpeg4"), ("m4v", "mpeg4")]
)
def test_a_video_grows_in_space_and_time_and_keeps_its_sound(run, astronaut, rmse, suffix, codec):
    scene = codes(astronaut)
    with av.open("in.mkv", "w") as container:
        video = container.add_stream("ffv1", 10)
        sound = container.add_stream("libopus" if codec == "vp9" else "aac", 48000, layout="mono")
        video.width, video.height, video.pix_fmt = 64, 48, "bgr0"
        for index in range(3):
            frame = av.VideoFrame.from_ndarray(scene[200:248, 100 + 2 * index : 164 + 2 * index].copy(), "rgb24")
            container.mux(video.encode(frame))
        silence = av.AudioFrame.from_ndarray(np.zeros((1, 14400), np.int16), "s16", "mono")
        silence.sample_rate, silence.pts = 48000, 0
        container.mux([*video.encode(), *sound.encode(silence), *sound.encode()])
    assert run(f"upscale in.mkv -o out.{suffix} --frame-factor 2")[0] == 0
    with av.open(f"out.{suffix}") as container:
        assert container.streams.video[0].codec.canonical_name == codec
        frames = list(container.decode(video=0))
    np.testing.assert_allclose(np.diff([frame.time for frame in frames]), [0.05] * 4, atol=2e-3)
    halved = frames[1].to_ndarray(format="rgb24").reshape(48, 2, 64, 2, 3).mean((1, 3))
    assert rmse(halved, scene[200:248, 101:165]) < 6
    with av.open(f"out.{suffix}") as container:
        assert sum(frame.samples for frame in container.decode(audio=0)) == pytest.approx(14400, abs=1000)


@pytest.mark.parametrize("suffix", ["mp4", "mkv", "webm"])
def test_a_deep_video_keeps_ten_bits(run, astronaut, rmse, suffix):
    scene = astronaut[200:224, 100:130]
    with av.open("in.mkv", "w") as container:
        video = container.add_stream("ffv1", 10)
        video.width, video.height, video.pix_fmt = 30, 24, "gbrp16le"
        for _ in range(3):
            container.mux(video.encode(av.VideoFrame.from_ndarray(codes(scene, "u2"), "rgb48le")))
        container.mux(video.encode())
    assert run(f"upscale in.mkv -o out.{suffix}")[0] == 0
    with av.open(f"out.{suffix}") as container:
        frames = list(container.decode(video=0))
    assert [frame.format.name for frame in frames] == ["yuv420p10le"] * 3
    np.testing.assert_allclose(np.diff([frame.time for frame in frames]), 0.1, atol=2e-3)
    assert rmse(frames[1].to_ndarray(format="rgb24").reshape(24, 2, 30, 2, 3).mean((1, 3)), codes(scene)) < 6
