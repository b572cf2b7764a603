"""What changed between two batch runs, or two photos. Only one burst's photos are in memory at a time."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from burst import comparison
from burst._shared.parallel import parallel_map
from burst.batch._provenance import file_sha256
from burst.batch._record import held_out_from_json, truth_path
from burst.batch._stored import StoredRun, is_photo
from burst.batch._table import Row
from burst.batch._tolerances import Tolerances
from burst.comparison import Score, Verdict
from capture_format import CaptureError

# Loading compiled code costs a worker's first burst about this much, whichever burst that is.
_TIME_NOISE_S = 1.0


@dataclass(frozen=True)
class Change:
    """One burst in both runs. `old` or `new` is None where a run lacks it."""

    burst: str
    old: Row | None
    new: Row | None
    regressions: tuple[str, ...]
    verdict: Verdict | None = None
    """On the photos; None where there were not two to compare."""
    photos: tuple[Path, Path] | None = None
    score: Score | None = None
    """By the truth or held-out frames, where both runs have one."""
    better: bool = False
    """Whether the score rose clearly, and nothing regressed."""

    @property
    def outcome(self) -> str:
        """`regression`, `better`, `ok`, or `skipped` where the old run made no photo to judge by."""
        if self.regressions or self.better:
            return "regression" if self.regressions else "better"
        return "ok" if self.old and self.old.status == "done" else "skipped"

    @property
    def text(self) -> str:
        """The outcome in words."""
        if self.outcome == "skipped":
            return " -> ".join(row.status if row else "absent" for row in (self.old, self.new))
        return "; ".join(self.regressions) or (str(self.verdict or self.score) if self.better else "ok")


def compare(
    old: str | os.PathLike[str],
    new: str | os.PathLike[str],
    *,
    tolerances: Tolerances | None = None,
    truth: str | os.PathLike[str] | None = None,
) -> list[Change]:
    """Compare two batch folders burst by burst, or two photos. Of a summary.csv file, only the figures are compared.

    `truth` is for two photos: the picture that both should be. A batch folder brings its own.
    """
    old, new, allowed = Path(old), Path(new), tolerances or Tolerances()
    if is_photo(old):
        return [_two_photos(old, new, allowed, truth)]
    if truth is not None:
        raise CaptureError("--truth", "is for two photos; a batch finds each burst's own", "Leave it out")
    before, after = StoredRun.open(old), StoredRun.open(new)
    if not any(row.status == "done" for row in before.rows.values()):
        raise CaptureError(old, "holds no finished burst to compare with", "Name a run that made photos")
    if before.folder and new.is_dir():
        after = replace(after, folder=new)  # even if every photo is gone
    return [_one_burst(name, before, after, allowed) for name in before.rows | after.rows]


def _two_photos(old: Path, new: Path, allowed: Tolerances, truth: str | os.PathLike[str] | None) -> Change:
    if new.is_dir() or new.suffix.lower() == ".csv":
        raise CaptureError(new, f"is not a photo, as {old} is", "Name two photos, or two batch runs")
    rows = (Row(burst=new.name, status="done", photo=path.name) for path in (old, new))
    change, (before, after) = Change(new.name, next(rows), next(rows), ()), parallel_map(_read, (old, new))
    if isinstance(before, CaptureError):
        raise before
    if isinstance(after, CaptureError):
        return replace(change, regressions=(_unusable("new", new, after),))
    verdict = comparison.compare_photos(before, after, tolerances=allowed, truth=truth)
    better = verdict.outcome == "better"
    return replace(
        change, regressions=verdict.regressions, verdict=verdict, photos=(old, new), score=verdict.score, better=better
    )


def _one_burst(name: str, before: StoredRun, after: StoredRun, allowed: Tolerances) -> Change:
    old, new = before.rows.get(name), after.rows.get(name)
    if old is None or old.status != "done":
        return Change(name, old, new, ())
    if new is None or new.status != "done":
        return Change(name, old, new, ("missing" if new is None else f"{new.status}: {new.message}",))

    photos, verdict, score = None, None, None
    if before.folder and after.folder:
        photos = before.photo(old), after.photo(new)
        read = parallel_map(_read, photos)
        sides = zip(("old", "new"), photos, read, strict=True)
        regressions = [_unusable(side, path, error) for side, path, error in sides if isinstance(error, CaptureError)]
        if isinstance(read[0], np.ndarray) and isinstance(read[1], np.ndarray):
            records = before.record(old), after.record(new)
            truth = _truths((before.folder, after.folder), photos, (old, new))
            held_out = _held_out(records, photos)
            verdict = comparison.compare_photos(read[0], read[1], tolerances=allowed, truth=truth, held_out=held_out)
            score, regressions = verdict.score, list(verdict.regressions)
    else:
        score = _table_score(old, new)
        regressions = [str(score)] if score and -score.gain_db > allowed.score_db else []
    gained = score is not None and score.gain_db > allowed.better_db
    regressions += _worse_figures(old, new, allowed, gained)
    photos = photos if verdict else None
    return Change(name, old, new, tuple(regressions), verdict, photos, score, gained and not regressions)


def _read(path: Path) -> np.ndarray | CaptureError:
    try:
        return comparison.as_codes(path)
    except CaptureError as error:
        return error


def _unusable(side: str, path: Path, error: CaptureError) -> str:
    return f"the {side} photo is " + (f"unreadable: it {error.cause}" if os.path.lexists(path) else "missing")


def _truths(
    folders: tuple[Path, Path], photos: tuple[Path, Path], rows: tuple[Row, Row]
) -> tuple[comparison.TruthPhoto, comparison.TruthPhoto] | None:
    """Return each photo's truth. Where it can, the old run's serves for both, so a fault in finishing shows too."""
    names = (photo.relative_to(folder).with_suffix("") for folder, photo in zip(folders, photos, strict=True))
    paths = [path for path in map(truth_path, folders, map(str, names)) if path.is_file()]
    try:
        if paths and rows[0].reference == rows[1].reference:
            return (truth := comparison.TruthPhoto.load(paths[0])), truth
        if len(paths) == 2:
            return comparison.TruthPhoto.load(paths[0]), comparison.TruthPhoto.load(paths[1])
    except CaptureError:
        pass  # Without a truth no change is excused, which is the safe side.
    return None


def _held_out(
    records: tuple[dict[str, Any], dict[str, Any]], photos: tuple[Path, Path]
) -> tuple[comparison.HeldOutScore, comparison.HeldOutScore] | None:
    """Return the records' scores, if they come from the same test and speak for the photos as they are now."""
    try:
        old, new = (
            (r["held_out"]["frames"], r["reference"], r["batch"]["inputs"], r["batch"]["recipe"]["process"]["look"])
            for r in records
        )
        # The held-out frames are as blurred as the others, so they would prefer a photo that was deblurred less.
        deblurred = any(record["deblur"]["applied"] for record in records)
        intact = [record["batch"]["photo_sha256"] for record in records] == [*map(file_sha256, photos)]
        if old == new and intact and not deblurred:
            return held_out_from_json(records[0]["held_out"]), held_out_from_json(records[1]["held_out"])
    except (KeyError, TypeError, ValueError):
        pass
    return None


def _table_score(old: Row, new: Row) -> Score | None:
    if old.truth_psnr_db is not None and new.truth_psnr_db is not None:
        return Score(by="the truth", old_db=old.truth_psnr_db, new_db=new.truth_psnr_db)
    if old.held_out_psnr_db is not None and new.held_out_psnr_db is not None and old.reference == new.reference:
        return Score(by="held-out frames", old_db=old.held_out_psnr_db, new_db=new.held_out_psnr_db)
    return None


def _worse_figures(old: Row, new: Row, allowed: Tolerances, gained: bool) -> Iterator[str]:
    """Yield what got worse in the table. A score that has `gained` overrules the figures that only hint at quality."""
    if not gained and (lost_db := _fall(old.estimated_psnr_db, new.estimated_psnr_db)) > allowed.psnr_db:
        yield "no PSNR estimate" if new.estimated_psnr_db is None else f"PSNR fell {lost_db:.2f} dB"
    if (moved_ms := abs(_fall(old.offset_ms, new.offset_ms))) > allowed.offset_ms:
        yield "IMU no longer used" if new.offset_ms is None else f"offset moved {moved_ms:.2f} ms"
    if not gained and _fall(old.frames_used, new.frames_used) > allowed.frames:
        yield "fewer frames used"
    if old.seconds and new.seconds and new.seconds > old.seconds + _TIME_NOISE_S:
        slower_percent = 100 * (new.seconds / old.seconds - 1)
        if slower_percent > allowed.time_percent:
            yield f"{slower_percent:.0f} % slower"


def _fall(old: float | None, new: float | None) -> float:
    """Return by how much a figure fell. A figure that is lost falls without bound; one that is gained does not fall."""
    if old is None:
        return 0
    return float("inf") if new is None else round(old - new, 6)
