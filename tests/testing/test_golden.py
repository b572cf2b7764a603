import cv2
import numpy as np
import pytest

import burst
from burst.comparison import Tolerances
from burst.testing import assert_matches_golden

ACCEPT = "BURST_UPDATE_GOLDENS"


@pytest.fixture
def accept(monkeypatch):
    monkeypatch.delenv(ACCEPT, raising=False)

    def accept(result, path):
        with monkeypatch.context() as patch:
            patch.setenv(ACCEPT, "1")
            assert_matches_golden(result, path)

    return accept


@pytest.mark.parametrize("name", ["photo.png", "photo.v2.jpg"])
def test_a_missing_golden_fails_until_it_is_accepted(shoot, accept, tmp_path, name):
    result, golden = burst.process(shoot(size=(160, 120), frames=3).capture), tmp_path / "goldens" / name
    with pytest.raises(AssertionError, match=ACCEPT):
        assert_matches_golden(result, golden)
    assert not golden.exists()
    accept(result, golden)
    assert_matches_golden(result, golden)
    assert list(golden.parent.iterdir()) == [golden]


def test_a_failure_names_the_change_and_leaves_pictures_of_it(astronaut, accept, tmp_path):
    golden, damaged = tmp_path / "a.png", astronaut.copy()
    damaged[96:128, 200:232] = 0
    accept(astronaut, golden)
    stored = golden.read_bytes()
    with pytest.raises(AssertionError, match=r"a black patch at x 200, y 96(?s:.*)a\.diff\.png"):
        assert_matches_golden(damaged, golden)
    assert golden.read_bytes() == stored
    rows, columns = np.nonzero(cv2.imread(str(tmp_path / "a.diff.png")).sum(2) > 100)
    assert (rows.min(), rows.max(), columns.min(), columns.max()) == (96, 127, 200, 231)
    assert not cv2.imread(str(tmp_path / "a.new.png"))[96:128, 200:232].any()
    assert_matches_golden(astronaut, golden)
    assert list(tmp_path.iterdir()) == [golden]


def test_accepting_leaves_a_golden_that_passes_and_tolerances_apply(astronaut, accept, tmp_path):
    accept(astronaut, golden := tmp_path / "a.png")
    stored = golden.read_bytes()
    accept(astronaut * 0.998, golden)
    assert golden.read_bytes() == stored
    with pytest.raises(AssertionError, match="darker"):
        assert_matches_golden(astronaut * 0.998, golden, tolerances=Tolerances(brightness_percent=0.1))
