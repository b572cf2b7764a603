import base64
import io
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

import burst
from capture_format import CaptureError

NAMES = [
    "<script>document.title='x'</script>.dng",
    "\"'><img src=x onerror=document.title='x'>.dng",
    "</td></table><!--&amp;.dng",
    "$\\frac{${name}}%s{0}.dng",
    "long" * 60 + ".dng",
    "写真 صورة.dng",
]
UNSHOWABLE = {"a\u202egnp\n.dng": r"a\u202egnp\n.dng", "caf\udce9.dng": r"caf\udce9.dng"}
TITLE, MAKE = "<h1>&lt;\"night\" 'out'", "</dd><b>Maker"


@pytest.fixture(scope="module")
def report(shoot, tmp_path_factory):
    capture, exif = shoot(size=(640, 480), scene="night").capture, Image.Exif()
    exif[271] = MAKE

    def unreadable():
        raise CaptureError(NAMES[1], "is <cut> short", "Copy it again")

    frames = [
        replace(frame, name=name, read=lambda frame=frame: replace(frame.read(), exif=exif.tobytes()))
        for frame, name in zip(capture.frames, [*NAMES, *UNSHOWABLE], strict=True)
    ]
    frames[1] = replace(frames[1], read=unreadable)
    path = tmp_path_factory.mktemp("report") / "report.html"
    burst.process(replace(capture, frames=tuple(frames), name=TITLE), deblur="off").save_report(path)
    return path


@pytest.fixture(params=[1280, 320], ids=["desktop", "phone"])
def page(request, browser, report):
    """On closing, it checks that the page logged no error and asked for nothing but itself."""
    phone, troubles = request.param < 500, []
    page = browser.new_page(viewport={"width": request.param, "height": 800}, is_mobile=phone, has_touch=phone)
    page.on("console", lambda message: troubles.append(message.text))
    page.on("pageerror", troubles.append)
    page.on("request", lambda sent: sent.url.startswith(("data:", report.as_uri())) or troubles.append(sent.url))
    page.goto(report.as_uri())
    yield page
    page.close()
    assert not troubles


def test_names_and_metadata_stay_text(page):
    assert page.locator("td.name").all_text_contents() == [*NAMES, *UNSHOWABLE.values()]
    assert (page.text_content("h1"), page.title()) == (TITLE, f"{TITLE} · burst report")
    assert MAKE in page.locator("dd").all_text_contents()
    assert f"{NAMES[1]} was left out: it is <cut> short" in page.locator("#warnings li").all_text_contents()
    assert page.text_content(".dropped .fate") == "Left out: it is <cut> short"
    assert page.locator("script").count() == 1


def test_everything_loads_and_fits(page):
    width = page.viewport_size["width"]
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.evaluate("[...document.images].filter(image => image.naturalWidth > 0).length") == 2 + 6 + 10
    assert page.locator(".slider").bounding_box()["y"] < 300
    assert page.evaluate("Math.min(...[...document.querySelectorAll('.plots img')].map(i => i.width))") >= 280


def shot(locator):
    return np.array(Image.open(io.BytesIO(locator.screenshot())).convert("L"), float)


def test_crops_are_shown_pixel_for_pixel(page):
    crop = page.locator(".crops img").first
    source = Image.open(io.BytesIO(base64.b64decode(crop.get_attribute("src").split(",")[1]))).convert("L")
    row, rows = shot(crop)[20, 5:105], np.lib.stride_tricks.sliding_window_view(np.array(source)[18:23], 100, axis=1)
    assert abs(rows - row).max(-1).min() <= 1


def test_slider_follows_pointer_and_keys(page):
    slider = page.locator(".slider")
    box = slider.bounding_box()

    def grain_after_dragging_to(share):
        y, start_x, end_x = box["y"] + 40, box["x"] + box["width"] / 2, box["x"] + box["width"] * share
        if page.viewport_size["width"] < 500:
            session = page.context.new_cdp_session(page)
            moves = [("touchMove", [{"x": x, "y": y}]) for x in np.linspace(start_x, end_x, 6)[1:]]
            for kind, points in [("touchStart", [{"x": start_x, "y": y}]), *moves, ("touchEnd", [])]:
                session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
        else:
            page.mouse.move(start_x, y)
            page.mouse.down()
            page.mouse.move(end_x, y)
            page.mouse.up()
        return np.median(abs(np.diff(shot(slider), axis=0)))

    assert grain_after_dragging_to(0.95) > 1.5 * grain_after_dragging_to(0.05)
    assert float(page.input_value("input")) == pytest.approx(5, abs=1)
    page.press("input", "End")
    assert page.locator(".divider").bounding_box()["x"] == pytest.approx(box["x"] + box["width"], abs=2)
