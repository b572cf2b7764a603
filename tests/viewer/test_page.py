"""The page, driven in a real Chromium."""

import base64
import os
import shutil
import subprocess
import sys
from pathlib import Path

import cv2
import numpy as np
import pytest

expect = pytest.importorskip("playwright.sync_api", reason="playwright is not installed").expect
expect.set_options(timeout=120_000)


@pytest.fixture
def folder(roll, tmp_path):
    return shutil.copytree(roll, tmp_path / "my roll", symlinks=True)


@pytest.fixture
def visit(browser):
    context, faults = browser.new_context(viewport={"width": 1000, "height": 700}), []

    def visit(url):
        page = context.new_page()
        page.set_default_timeout(120_000)
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: faults.append(dialog.message))
        page.on("request", lambda r: r.url.startswith((url[:22], "data:", "blob:")) or faults.append(r.url))
        page.goto(url)
        return page

    yield visit
    context.close()
    assert not faults


def shown(page):
    """The canvas as BGRA, once it has settled."""
    page.wait_for_timeout(500)
    expect(page.locator("#canvas")).to_have_attribute("aria-busy", "false")
    data = base64.b64decode(page.evaluate("document.getElementById('canvas').toDataURL()").split(",")[1])
    return cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_UNCHANGED)


def photo_in(canvas):
    rows, columns = (np.flatnonzero(canvas[..., 3].max(axis) == 255) for axis in (1, 0))
    return canvas[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1, :3]


def test_one_click_makes_a_photo_and_what_is_shown_is_saved_and_is_what_the_command_makes(start, folder, visit):
    with start(folder) as url:
        page = visit(url)
        expect(page.locator("#cards li")).to_have_count(5)
        expect(page.locator("#cards .name").nth(2)).to_have_text("c <img src=x onerror=alert(1)> $HOME 'é")
        expect(page.locator("#cards img").first).to_have_js_property("naturalWidth", 320)
        page.locator(".open").nth(2).click()
        expect(page.locator("#story")).to_contain_text("5 of 5 frames")
        page.click("#zoom-full")
        page.fill("#split", "100")
        before = photo_in(shown(page))
        page.fill("#split", "0")
        plain = photo_in(shown(page))
        assert np.diff(before.astype(int), axis=0).std() > 1.5 * np.diff(plain.astype(int), axis=0).std()
        assert before.mean() == pytest.approx(plain.mean(), abs=6)

        for name, value in {"strength": "1.5", "contrast": "-0.3", "exposure_ev": "0.5"}.items():
            page.fill(f"[name={name}]", value)
        page.select_option("#balance", "kelvin")
        page.fill("#kelvin", "3200")
        page.fill("#name", "it's $HOME.png")
        changed = photo_in(shown(page))
        assert changed[..., 0].mean() > plain[..., 0].mean() + 20
        page.click("#save")
        expect(page.locator("#saved")).to_contain_text("it's $HOME.png")
        saved = folder / "it's $HOME.png"
        np.testing.assert_array_equal(cv2.imread(str(saved)), changed)
        content, command = saved.read_bytes(), page.locator("#command").text_content()
        with page.expect_download() as download:
            page.click("#download")
        assert Path(download.value.path()).read_bytes() == content
    saved.unlink()
    subprocess.run(f"{sys.executable} -m {command}", shell=True, check=True, env=os.environ)
    assert saved.read_bytes() == content


def test_frames_are_chosen_and_a_reload_and_a_second_tab_lose_nothing(start, folder, visit):
    with start(folder) as url:
        page = visit(url)
        page.locator(".open").first.click()
        expect(page.locator("#story")).to_contain_text("5 of 5")
        page.get_by_label("Use frame_001.dng").uncheck()
        page.get_by_label("Make frame_004.dng the reference").check()
        page.fill("[name=saturation]", "-1")
        expect(page.locator("#save")).to_be_disabled()
        page.click("#make")
        expect(page.locator("#story")).to_contain_text("4 of 5")
        page.reload()
        for tab in (page, visit(page.url)):
            expect(tab.locator("#command")).to_contain_text("--reference=4 --leave-out=1 --saturation=-1.0")
            expect(tab.locator("#frames li").last).to_contain_text("aligned with this one")
            assert np.ptp(photo_in(shown(tab)), axis=2).max() <= 1
        with page.expect_popup() as report:
            page.click("#report")
        expect(report.value.locator("body")).to_contain_text("4 of 5 frames")


def test_nothing_can_be_typed_for_a_burst_that_has_not_arrived(start, folder, visit):
    with start(folder / "d") as url:
        page = visit(url)
        page.route(lambda address: "name=" in address, lambda route: None)  # never answered
        page.click(".open")
        expect(page.locator("#editor")).to_be_visible()
        assert not page.locator("#name").is_visible() and not page.locator("#look").is_visible()


def test_saving_replaces_no_input_and_no_other_file_unasked(start, folder, visit):
    frames = {path: path.read_bytes() for path in (folder / "d").glob("*.jpg")}
    with start(folder / "d") as url:
        page = visit(url)
        page.click(".open")
        page.fill("#name", "frame_000.jpg")
        page.click("#save")
        expect(page.locator("#alert")).to_contain_text("is one of the inputs")
        (notes := folder / "d/mine.png").write_bytes(b"mine")
        page.fill("#name", "mine.png")
        page.click("#save")
        page.click("#keep")
        assert notes.read_bytes() == b"mine"
        page.click("#save")
        page.click("#replace")
        expect(page.locator("#saved")).to_contain_text("mine.png")
    assert notes.read_bytes().startswith(b"\x89PNG") and all(path.read_bytes() == each for path, each in frames.items())


def test_bursts_queue_can_be_cancelled_and_fail_with_the_commands_message(start, folder, visit, shoot):
    shoot(size=(1280, 960), frames=4).save(folder / "0 slow", arrays=False)
    with start(folder) as url:
        page = visit(url)
        expect(page.locator("#found")).to_contain_text(f"6 bursts in {folder}.")
        page.locator(".open").first.click()
        page.click("#cancel")
        expect(page.locator("#error")).to_have_text("Cancelled.")
        page.click("#back")
        page.click("#make-all")
        expect(page.locator(".status")).to_have_text(["Ready"] * 5 + ["Failed"])
        page.locator(".open").last.click()
        command = [sys.executable, "-m", "burst", "process", folder / "e", "-o", folder / "e.jpg"]
        message = subprocess.run(command, capture_output=True, text=True).stderr
        expect(page.locator("#error")).to_have_text(message.strip().removeprefix("burst: "))
        page.click("#back")
        page.locator(".open").nth(1).click()  # long since parked
        plain = shown(page)
        page.fill("[name=strength]", "0.1")
        expect(page.locator("#working")).to_be_visible()
        expect(page.locator("#working")).to_be_hidden()
        assert abs(shown(page).astype(int) - plain).mean() > 0.3


def test_without_a_folder_it_says_how_to_begin_and_takes_drops_by_keyboard_in_a_narrow_window(start, roll, visit):
    with start() as url:
        page = visit(url)
        page.set_viewport_size({"width": 380, "height": 640})
        expect(page.locator("#begin")).to_contain_text("burst ui FOLDER")
        page.set_input_files("#files", {"name": "<b>.jpg", "mimeType": "image/jpeg", "buffer": b"no picture"})
        expect(page.locator("#error")).to_contain_text("<b>.jpg")
        files = [[path.name, list(path.read_bytes())] for path in sorted((roll / "d").glob("*.jpg"))]
        script = """files => { const data = new DataTransfer();
            for (const [name, bytes] of files) data.items.add(new File([new Uint8Array(bytes)], name));
            return data; }"""
        page.dispatch_event("body", "drop", {"dataTransfer": page.evaluate_handle(script, files)})
        expect(page.locator("#story")).to_contain_text("4 of 4")
        expect(page.locator("#save")).to_be_hidden()
        expect(page.locator("#canvas")).to_be_focused()
        for key in "1++":
            page.keyboard.press(key)
        expect(page.locator("#zoom-level")).to_have_text("400 %")
        close = shown(page)
        page.keyboard.press("ArrowRight")
        np.testing.assert_array_equal(shown(page)[:, 200:290], close[:, 280:370])
        assert page.evaluate("document.documentElement.scrollWidth") == 380
