"""How fast the page of `burst ui` answers, in a real Chromium. Needs playwright, scikit-image and an idle machine.

python benchmarks/page.py [live] [roll] [screenshot] [--work FOLDER]
"""

from __future__ import annotations

import argparse
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import cv2
import numpy as np
from playwright.sync_api import Page, sync_playwright
from skimage import data
from speed import BURST, HERE, capture

_CHANGE = """([name, value]) => new Promise(done => {
  const canvas = document.getElementById("canvas"), control = document.querySelector(`[name=${name}]`);
  const start = performance.now(), watcher = new MutationObserver(() => {
    if (canvas.ariaBusy === "false") { watcher.disconnect(); done(performance.now() - start); }
  });
  watcher.observe(canvas, { attributeFilter: ["aria-busy"] });
  control.value = value;
  control.dispatchEvent(new Event("input", { bubbles: true }));
})"""


@contextmanager
def opened(folder: Path, width: int = 1920, height: int = 1080) -> Iterator[Page]:
    command = [*BURST, "ui", "--no-browser", folder]
    with sync_playwright() as driver, subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
            page = browser.new_page(viewport={"width": width, "height": height})
            page.set_default_timeout(300_000)
            page.goto(server.stdout.readline().strip())
            yield page
        finally:
            server.terminate()


def make(page: Page, card: int) -> None:
    page.locator(".open").nth(card).click()
    page.locator("#story", has_text="frames").wait_for()
    page.wait_for_timeout(4000)


def live(work: Path) -> None:
    with opened(capture(work, 12)) as page:
        make(page, 0)
        for view in ("fit", "full"):
            page.click(f"#zoom-{view}")
            for name, values in (("contrast", (0.1, 0.2, 0.3, 0.4, 0.5)), ("strength", (0.6, 0.8, 1.5, 2, 2.5))):
                times_ms = []
                for value in values:
                    page.wait_for_timeout(1000)
                    times_ms.append(page.evaluate(_CHANGE, [name, value]))
                print(f"{view}, {name}: {np.median(times_ms):.0f} ms ({min(times_ms):.0f}–{max(times_ms):.0f})")


def roll(work: Path) -> None:
    """Time a folder of 2,000 JPEGs of 3 MP: bursts of five, each of another view than the last."""
    if not (folder := work / "roll").exists():
        folder.mkdir()
        scenes = [cv2.resize(each(), (2020, 1500)) for each in (data.coffee, data.astronaut, data.chelsea)]
        files = [[cv2.imencode(".jpg", scene[:, 4 * at :][:, :2000])[1] for at in range(5)] for scene in scenes]
        for index in range(2000):
            (folder / f"IMG_{index:04}.jpg").write_bytes(files[index // 5 % 3][index % 5])
    start = time.perf_counter()
    with opened(folder) as page:
        page.wait_for_function("() => document.querySelector('#cards img')?.naturalWidth")
        print(f"First thumbnail: {time.perf_counter() - start:.1f} s after the start of program and browser")
        page.wait_for_function("() => document.querySelectorAll('#cards li').length >= 400")
        print(f"All 400 bursts: {time.perf_counter() - start:.1f} s")


def screenshot(work: Path) -> None:
    with opened(
        shutil.copytree(HERE.parent / "sample_bursts", work / "Pictures", dirs_exist_ok=True), 1280, 760
    ) as page:
        make(page, 2)
        page.screenshot(path=HERE.parent / "docs/images/ui.jpg", quality=88)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", default=["live", "roll"])
    parser.add_argument("--work", type=Path, help="a folder that keeps the pictures between runs")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for part in arguments.parts:
            {"live": live, "roll": roll, "screenshot": screenshot}[part](arguments.work or Path(scratch))
