"""Holds a photo against a stored one."""

from __future__ import annotations

import os
import shutil
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from burst import comparison
from capture_format import CaptureError
from capture_format._shared.atomic import atomic_output

if TYPE_CHECKING:
    from burst.pipeline import Result

_ACCEPT = "BURST_UPDATE_GOLDENS"


def assert_matches_golden(
    result: Result | comparison.Photo,
    path: str | os.PathLike[str],
    *,
    tolerances: comparison.Tolerances | None = None,
) -> None:
    """Raise `AssertionError`, naming the change, unless a photo passes `burst compare` against the golden at `path`.

    `result` is what `burst.process` returned, a photo's file, or an sRGB array. A failure leaves the photo as
    NAME.new.* and a map of the difference as NAME.diff.png beside the golden. With BURST_UPDATE_GOLDENS=1 in the
    environment, a golden that is missing or would fail is written instead.
    """
    __tracebackhide__ = True  # pytest then shows the caller's line
    golden = Path(path)
    candidate, picture = golden.with_suffix(f".new{golden.suffix}"), golden.with_suffix(".diff.png")
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder) / golden.name
        _write(result, draft, golden)
        complaint, heat = _complaint(golden, comparison.as_codes(draft), tolerances)
        for stale in (candidate, picture):
            stale.unlink(missing_ok=True)
        if complaint is None:
            return
        accepting = os.environ.get(_ACCEPT) == "1"
        golden.parent.mkdir(parents=True, exist_ok=True)
        with atomic_output(golden if accepting else candidate) as copy:
            shutil.copyfile(draft, copy)
    if accepting:
        return
    lines = [f"{golden}: {complaint}.", f"The new photo: {candidate}"]
    if heat is not None:
        picture.write_bytes(comparison.png_bytes(heat))
        lines.append(f"The difference: {picture}")
    raise AssertionError("\n".join([*lines, f"To accept the new photo, run the test again with {_ACCEPT}=1."]))


def _write(result: Result | comparison.Photo, draft: Path, golden: Path) -> None:
    """Write the photo in the golden's format, so that a lossy one treats both alike."""
    if not isinstance(result, np.ndarray | str | os.PathLike):
        try:
            result.save(draft)
        except CaptureError as error:
            raise CaptureError(golden, error.cause, error.remedy) from error
    elif not isinstance(result, np.ndarray) and Path(result).suffix.lower() == golden.suffix.lower():
        shutil.copyfile(result, draft)
    elif golden.suffix.lower() == ".png":
        draft.write_bytes(comparison.png_bytes(comparison.as_codes(result)))
    else:
        raise CaptureError(golden, "cannot be written from an array or another format", "End it in .png")


def _complaint(
    golden: Path, photo: np.ndarray, tolerances: comparison.Tolerances | None
) -> tuple[str | None, np.ndarray | None]:
    """Return what is wrong, if anything, and a map of it."""
    try:
        expected = comparison.as_codes(golden)
    except CaptureError as error:
        return f"the golden {error.cause}", None
    verdict = comparison.compare_photos(expected, photo, tolerances=tolerances)
    return (str(verdict), comparison.difference_map(expected, photo)) if verdict.regressions else (None, None)
