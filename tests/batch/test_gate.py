"""`burst compare` on batch folders, as a team's CI runs it."""

import base64
import io
import json
import shutil
import tracemalloc
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import cv2
import numpy as np
import pytest
from distributed import LocalCluster
from PIL import Image
from typer.testing import CliRunner

from burst import batch
from burst._shared.version import VERSION
from burst.batch._provenance import describe_program, file_sha256
from burst.batch._table import read_table, write_table
from burst.cli._app import build

NAME = "<b>&amp;'\"x] 写真"


@pytest.fixture(scope="module")
def make(shoot, tmp_path_factory):
    """Runs a batch on two bursts of the same frames. One has its truth, the other only held-out frames."""
    root = tmp_path_factory.mktemp("gate")
    (root / "in").mkdir()
    shot = shoot(size=(256, 192), frames=6, noise=0.03, exposure_ms=2.0)
    shot.save(root / "in/simulated")
    shot.save(root / "in" / NAME, arrays=False)
    local = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster:

        def make(name, **options):
            options = {"format": "png", "hold_out": 2, "deblur": "off"} | options
            batch.run(root / "in", root / name, scheduler=cluster.scheduler_address, **options)
            return root / name

        yield make


@pytest.fixture(scope="module")
def old(make):
    return make("old")


@pytest.fixture
def new(old, tmp_path):
    return shutil.copytree(old, tmp_path / "new")


@contextmanager
def editing(path):
    photo = np.array(Image.open(path), np.float32)
    yield photo
    Image.fromarray(np.rint(photo.clip(0, 255)).astype(np.uint8)).save(path)


def gate(*arguments):
    return CliRunner().invoke(build("compare"), ["compare", *map(str, arguments), "--time-percent", "inf"])


def test_a_rerun_passes(make, old):
    done = gate(old, make("again", threads=1))
    assert done.exit_code == 0 and "0 of 2 bursts regressed" in done.stdout


def doubled_noise(photo):
    return 2 * photo - cv2.fastNlMeansDenoisingColored(photo.astype(np.uint8), None, 4, 4)


@pytest.mark.parametrize(
    ("words", "damage"),
    [
        ("softer", lambda photo: cv2.GaussianBlur(photo, (0, 0), 0.7)),
        ("noisier", doubled_noise),
        ("a green cast", lambda photo: photo * [1, 1.02, 1]),
        ("shifted 1.0 px down", lambda photo: np.roll(photo, 1, 0)),
        ("a black patch", lambda photo: cv2.rectangle(photo, (45, 99, 32, 32), (0, 0, 0), cv2.FILLED)),
        ("a black photo", lambda photo: 0),
    ],
)
def test_damage_to_a_photo_is_named_though_the_table_is_the_same(old, new, words, damage):
    for name in NAME, "simulated":
        with editing(new / f"{name}.png") as photo:
            photo[:] = damage(photo)
    done = gate(old, new)
    assert done.exit_code == 3 and done.stdout.count(words) == 2, done.stdout


def test_a_missing_or_unreadable_photo_is_a_regression(old, new):
    (new / f"{NAME}.png").unlink()
    (new / "simulated.png").write_bytes((old / "simulated.png").read_bytes()[:900])
    missing, cut = batch.compare(old, new)
    assert missing.regressions == ("the new photo is missing",) and "unreadable" in cut.text
    assert gate(old / "simulated.png", new / "absent.png").exit_code == 3
    assert gate(old / "summary.csv", new / "summary.csv").exit_code == 0


def test_a_change_for_the_better_passes_and_the_way_back_fails(make, old):
    noisy = make("noisy", denoise="none")
    assert all(row.held_out_psnr_db for row in read_table(noisy))
    changes = batch.compare(noisy, old, tolerances=batch.Tolerances(time_percent=np.inf))
    assert [(each.outcome, each.score.by) for each in changes] == [
        ("better", "held-out frames"),
        ("better", "the truth"),
    ]
    forth, back = gate(noisy, old), gate(old, noisy)
    assert (forth.exit_code, back.exit_code) == (0, 3)
    assert "2 got better" in forth.stdout and back.stdout.count("worse by") == 2


def test_a_record_says_what_made_the_photo(old):
    record = json.loads((old / "simulated.json").read_text())
    made = record["batch"]
    assert record["version"] == made["program"]["version"] == VERSION and "model" in made["program"]
    assert (made["recipe"]["hold_out"], made["recipe"]["process"]["deblur"]) == (2, "off")
    assert made["inputs"]["gyro.csv"] == file_sha256(old.parent / "in/simulated/gyro.csv")
    assert [frame["used"] for frame in record["frames"]] == [True] * 4 + [False] * 2


def test_a_change_of_code_or_model_is_noticed(make, old, tmp_path, monkeypatch):
    (tmp_path / "code.py").write_text("a = 1")
    (tmp_path / "net.onnx").write_text("1")
    first = describe_program([tmp_path])
    (tmp_path / "code.py").write_text("a = 2")
    second = describe_program([tmp_path])
    (tmp_path / "net.onnx").write_text("2")
    assert (
        first["code"] != second["code"] and first["model"] == second["model"] != describe_program([tmp_path])["model"]
    )

    lines = []
    shutil.copytree(old, old.with_name("stale"))
    make("stale", progress=lines.append)
    monkeypatch.setattr("burst.batch._output.program", lambda: second)
    make("stale", progress=lines.append)
    assert [line.split("; ")[1] for line in lines if "Found" in line] == ["2 are done already.", "0 are done already."]


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_batch_of_each_version_still_compares(version, tmp_path):
    stored = Path(__file__).with_name(f"batch_v{version}")
    assert [change.outcome for change in batch.compare(stored, stored)] == ["ok"]
    with editing(shutil.copytree(stored, tmp_path / "new") / "one.jpg") as photo:
        photo[:] = 0
    assert "a black photo" in batch.compare(stored, tmp_path / "new")[0].text


def test_memory_does_not_grow_with_the_archive(old, tmp_path):
    def peak_bytes(count):
        rows = [replace(read_table(old)[1], burst=str(index)) for index in range(count)]
        write_table(tmp_path / "summary.csv", rows)
        tracemalloc.start()
        batch.compare(tmp_path, tmp_path)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    shutil.copy(old / "simulated.png", tmp_path)
    photo_bytes = cv2.imread(str(tmp_path / "simulated.png")).nbytes
    assert peak_bytes(64) - peak_bytes(4) < 60 * photo_bytes / 4


@pytest.fixture
def outputs(old, new, tmp_path):
    with editing(new / f"{NAME}.png") as photo:
        photo *= [1.02, 1, 1]
    with editing(new / "simulated.png") as photo:
        photo[64:96, 96:128] = 0
    files = ("--json", tmp_path / "a.json", "--junit", tmp_path / "a.xml", "--report", tmp_path / "a.html")
    assert gate(old, new, *files).exit_code == 3
    return tmp_path


def test_json_and_junit_hold_the_names_and_the_verdicts(outputs):
    figures = json.loads((outputs / "a.json").read_text())
    tinted, holed = figures["bursts"]
    assert (figures["passed"], tinted["burst"], tinted["findings"][0]["kind"]) == (False, NAME, "cast")
    assert [holed["difference"]["worst_tile"][axis] for axis in "xy"] == [96, 64]
    case = ElementTree.parse(outputs / "a.xml").find("testsuite/testcase")
    assert case.get("name") == NAME and "a red cast" in case.find("failure").get("message")


def test_an_output_never_replaces_what_is_compared(old, new, cli):
    before = (new / "simulated.json").read_bytes()
    assert cli("compare", old, new, "--json", new / "simulated.json").returncode == 2
    assert (new / "simulated.json").read_bytes() == before


def test_the_page_in_a_browser(outputs, old, browser):
    page, troubles, url = browser.new_page(), [], (outputs / "a.html").as_uri()
    page.on("console", lambda message: troubles.append(message.text))
    page.on("pageerror", troubles.append)
    page.on("request", lambda sent: sent.url.startswith(("data:", url)) or troubles.append(sent.url))
    page.goto(url)
    assert page.locator("h2").all_text_contents() == page.locator("td.name").all_text_contents() == ["simulated", NAME]
    assert page.locator("b").count() == 0 and page.locator(".map img").count() == 2

    photo, slider = np.asarray(Image.open(old / "simulated.png")), page.locator(".slider").first
    shown = base64.b64decode(slider.locator(".before").get_attribute("src").partition(",")[2])
    np.testing.assert_array_equal(Image.open(io.BytesIO(shown)), photo)
    for x, expected in (4, 0 * photo), (250, photo):  # The old photo lies left of the divider, pixel for pixel.
        slider.click(position={"x": x, "y": 20})
        screen = np.asarray(Image.open(io.BytesIO(slider.screenshot())))[..., :3].astype(int)
        assert min(np.abs(screen[top : top + 28, 98:126] - expected[66:94, 98:126]).max() for top in (66, 67)) <= 1
    page.set_viewport_size({"width": 320, "height": 640})
    assert page.evaluate("document.documentElement.scrollWidth") <= 320 and not troubles
