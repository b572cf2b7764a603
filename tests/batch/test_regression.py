"""The sample bursts against a committed run. With BURST_UPDATE_GOLDENS=1, this renews the goldens and the table."""

import os
import shutil
from pathlib import Path

import pytest

from burst.batch._table import read_table
from burst.testing import assert_matches_golden

BASELINE = Path(__file__).with_name("baseline.csv")
NAMES = ("astronaut", "cat", "coffee")


@pytest.fixture(scope="module")
def run(cli, samples, tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    made = cli("batch", samples, "-o", folder)
    assert made.returncode == 0, made.stderr
    return folder


@pytest.mark.parametrize("name", NAMES)
def test_a_sample_looks_like_its_golden(run, name):
    assert_matches_golden(run / f"{name}.jpg", BASELINE.with_name("goldens") / f"{name}.jpg")


def test_the_samples_figures_are_as_good_as_the_baseline(cli, run):
    if os.environ.get("BURST_UPDATE_GOLDENS") == "1":
        shutil.copyfile(run / "summary.csv", BASELINE)
    judged = cli("compare", BASELINE, run, "--time-percent", "inf")
    assert judged.returncode == 0, judged.stdout
    assert tuple(row.burst for row in read_table(BASELINE) if row.offset_ms) == NAMES
