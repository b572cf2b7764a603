import csv
import math
import re
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from burst.batch import Row, Tolerances, compare
from burst.batch._table import printable, read_table, write_table
from capture_format import CaptureError

OLD = Path(__file__).with_name("summary_v1.csv")


def rerun(folder, **changes):
    street, *others = read_table(OLD)
    write_table(folder / "summary.csv", [replace(street, **changes), *others])
    return folder


def regressions(new, **tolerances):
    return [text for change in compare(OLD, new, tolerances=Tolerances(**tolerances)) for text in change.regressions]


def test_version_1_is_read_and_its_columns_keep_their_places(tmp_path):
    street, tripod, *_ = read_table(OLD)
    assert (street.frames_used, street.offset_ms, tripod.burst, tripod.offset_ms) == (7, -21.37, "=tripod", None)
    assert (street.frames_merged, street.held_out_psnr_db) == (None, None)
    old, new = (list(csv.reader(path.read_text().splitlines())) for path in (OLD, rerun(tmp_path) / "summary.csv"))
    assert [row[:13] for row in new] == [row[:13] for row in old] and new[0][:14] == old[0]


def test_version_2_is_read_and_written_as_it_was(tmp_path):
    stored = OLD.with_name("summary_v2.csv")
    street, *_ = rows = read_table(stored)
    assert (street.frames_merged, street.fallback_share, street.held_out_psnr_db) == (6.4, 0.02, 31.5)
    write_table(tmp_path / "summary.csv", rows)
    assert (tmp_path / "summary.csv").read_bytes() == stored.read_bytes()


@pytest.mark.parametrize(
    ("change", "words", "tolerance"),
    [
        ({"estimated_psnr_db": 31.9}, "PSNR fell 0.20 dB", {"psnr_db": 0.2}),
        ({"estimated_psnr_db": None}, "no PSNR estimate", {"psnr_db": math.inf}),
        ({"offset_ms": -20.37}, "offset moved 1.00 ms", {"offset_ms": 1}),
        ({"offset_ms": -22.37}, "offset moved 1.00 ms", {"offset_ms": 1}),
        ({"offset_ms": None}, "IMU no longer used", {"offset_ms": math.inf}),
        ({"frames_used": 6}, "fewer frames used", {"frames": 1}),
        ({"seconds": 16.0}, "60 % slower", {"time_percent": 61}),
    ],
)
def test_each_figure_can_regress_and_has_its_tolerance(tmp_path, change, words, tolerance):
    assert regressions(rerun(tmp_path, **change)) == [words]
    assert regressions(tmp_path, **tolerance) == []


def test_gains_and_small_changes_pass(tmp_path):
    assert regressions(rerun(tmp_path, estimated_psnr_db=40.0, offset_ms=-21.0, frames_used=8, seconds=14.0)) == []


def test_a_lost_photo_is_a_regression_whatever_the_tolerances(tmp_path):
    assert regressions(rerun(tmp_path, status="failed", message="why"), psnr_db=math.inf) == ["failed: why"]
    assert regressions(rerun(tmp_path, burst="renamed")) == ["missing"]


def test_the_command_shows_both_runs_and_exits_3_on_a_regression(tmp_path, cli):
    done = cli("compare", OLD, rerun(tmp_path, estimated_psnr_db=31.0))
    assert done.returncode == 3
    assert re.search(r"street +32.10 -> 31.00 +-21.37 -> -21.37 +7 -> 7 +10.0 -> 10.0 +REGRESSION", done.stdout)
    assert "1 of 3 bursts regressed" in done.stdout
    assert cli("compare", OLD, tmp_path, "--psnr-db", "2").returncode == 0
    assert cli("compare", OLD, tmp_path, "--psnr-db", "nan").returncode == 2


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda text: "a,b\n1,2\n", "is not a batch summary"),
        (lambda text: "", "is not a batch summary"),
        (lambda text: text[:-40], "is damaged in line 5"),
        (lambda text: text.replace("32.100", "nan"), "is damaged in line 2"),
        (lambda text: text.replace("broken,", "street,"), "listed twice"),
        (lambda text: text.replace(",1\n", ",9\n"), "has version 9"),
        (lambda text: text.replace("done", "failed"), "no finished burst"),
    ],
)
def test_a_table_that_cannot_be_judged_is_refused(tmp_path, edit, words):
    (tmp_path / "summary.csv").write_text(edit(OLD.read_text()))
    with pytest.raises(CaptureError, match=words):
        compare(tmp_path, OLD)


@pytest.mark.parametrize(("delimiter", "encoding"), [(";", "utf-8-sig"), ("\t", "utf-16")])
def test_a_table_survives_a_spreadsheet(tmp_path, delimiter, encoding):
    rows = [[re.sub(r"(\d)\.(\d)", r"\1,\2", cell) for cell in row] for row in csv.reader(OLD.read_text().splitlines())]
    with (tmp_path / "summary.csv").open("w", encoding=encoding, newline="") as file:
        csv.writer(file, delimiter=delimiter).writerows([*rows, [""] * 14])
    assert read_table(tmp_path) == read_table(OLD)


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(st.text("=+-@;,'\" \t\r\n\x1ba1é\udcff", min_size=1, max_size=6))
def test_no_name_becomes_a_formula_and_every_name_comes_back(tmp_path_factory, name):
    path = tmp_path_factory.getbasetemp() / "names.csv"
    write_table(path, [Row(burst=name, status="done", message=name)])
    assert [(row.burst, row.message) for row in read_table(path)] == [(printable(name),) * 2]
    for delimiter in ",;\t":
        lines = csv.reader(path.read_text("utf-8-sig").splitlines(), delimiter=delimiter)
        assert not any(cell.lstrip().startswith(tuple("=+-@")) for line in lines for cell in line)
