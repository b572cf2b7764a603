"""Decides whether a new photo is the same as the old, better, worse or just different."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import numpy as np

from burst.comparison._blocks import BLOCK_PX, TILE_BLOCKS, tile_means
from burst.comparison._findings import Finding, look_changes, name_changes
from burst.comparison._measures import Difference, measure
from burst.comparison._photo import Photo, as_codes
from burst.comparison._tolerances import Tolerances
from burst.comparison._truth import TruthPhoto
from capture_format import CaptureError

if TYPE_CHECKING:
    from burst.comparison._held_out import HeldOutScore

_DETAIL_KINDS = {"sharpness", "noise", "patch", "detail", "colour"}
"""What a score over all pixels can vouch for. It would let a cast or a shift pass with enough denoising."""
_UNVOUCHED_LEVEL = 0.05
_SLACK_PER_CODE = 0.2
"""Clipping and the tone curve turn a change of noise or blur into a small one of look. The look's tolerances widen by
this share for each code of `detail_rms`, which covers strengths from 0.3 to 4 on simulated day and night bursts."""


@dataclass(frozen=True, kw_only=True)
class Score:
    """Both photos' PSNR by one judge."""

    by: Literal["the truth", "held-out frames"]
    old_db: float
    new_db: float

    @property
    def gain_db(self) -> float:
        return 0.0 if self.new_db == self.old_db else self.new_db - self.old_db

    def __str__(self) -> str:
        return f"{'better' if self.gain_db > 0 else 'worse'} by {abs(self.gain_db):.2f} dB against {self.by}"


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """What became of a photo."""

    outcome: Literal["same", "better", "worse", "different"]
    """`different` is a change that nothing shows to be for the better. It is a regression, as `worse` is."""
    findings: tuple[Finding, ...]
    """Every change beyond its tolerance, whether for better or worse."""
    regressions: tuple[str, ...]
    """Why it fails; empty if it passes."""
    difference: Difference
    score: Score | None = None

    def __str__(self) -> str:
        better = [str(self.score), *(finding.text for finding in self.findings)]
        return "; ".join(better if self.outcome == "better" else self.regressions) or "the same"


def compare_photos(
    old: Photo,
    new: Photo,
    *,
    tolerances: Tolerances | None = None,
    truth: Photo | tuple[TruthPhoto, TruthPhoto] | None = None,
    held_out: tuple[HeldOutScore, HeldOutScore] | None = None,
) -> Verdict:
    """Compare two photos, each a file or an sRGB array, and name what has changed.

    Any change beyond `tolerances` is a regression, unless a score shows it to be for the better. That comes from
    `truth`, the photo that both should be, or else from the `held_out` scores of the two merges.
    """
    allowed, old, new = tolerances or Tolerances(), as_codes(old), as_codes(new)
    difference = measure(old, new)
    findings = name_changes(difference, allowed)
    score, objections = None, findings
    if truth is not None:
        score, objections = _by_truth(old, new, _truths(truth, old), findings, difference, allowed)
    if score is None and held_out is not None:
        score, objections = _by_held_out(*held_out, findings, difference, allowed)

    gain_db = score.gain_db if score else 0.0
    worse, better = -gain_db > allowed.score_db, gain_db > allowed.better_db
    regressions = [*([str(score)] if worse else []), *(each.text for each in (objections if better else findings))]
    return Verdict(
        outcome="worse" if worse else "different" if regressions else "better" if better else "same",
        findings=tuple(findings),
        regressions=tuple(regressions),
        difference=difference,
        score=score,
    )


def _truths(truth: Photo | tuple[TruthPhoto, TruthPhoto], old: np.ndarray) -> tuple[TruthPhoto, TruthPhoto]:
    if isinstance(truth, tuple):
        return truth
    both = TruthPhoto.whole(as_codes(truth))
    if both.codes.shape != old.shape:
        name = "truth" if isinstance(truth, np.ndarray) else truth
        raise CaptureError(name, "is not the size of the old photo", "Give a truth that is aligned with it")
    return both, both


def _by_truth(
    old: np.ndarray,
    new: np.ndarray,
    truths: tuple[TruthPhoto, TruthPhoto],
    findings: list[Finding],
    difference: Difference,
    allowed: Tolerances,
) -> tuple[Score | None, list[Finding]]:
    """Return the score, and the findings that stand even if it rose: those that lead away from the truth."""
    if not truths[0].codes.shape == old.shape == new.shape == truths[1].codes.shape:
        return None, findings
    known = truths[0].known & truths[1].known
    pairs = [(TruthPhoto(truth.codes, known), photo) for truth, photo in zip(truths, (old, new), strict=True)]
    if not known.any():
        return None, findings
    score = Score(by="the truth", old_db=pairs[0][0].psnr_db(old), new_db=pairs[1][0].psnr_db(new))
    if not (findings and score.gain_db > allowed.better_db):
        return score, findings
    before, after = (measure(truth.codes[truth.inner.slices], photo[truth.inner.slices]) for truth, photo in pairs)
    standing = _unexplained(findings, difference, allowed)
    objections = [each for each in standing if _distance(after, each.kind) >= _distance(before, each.kind)]
    # Where the truth is not known, nothing vouches for a fault that stands out.
    worst = difference.worst_tile
    around = known[worst.y // BLOCK_PX :, worst.x // BLOCK_PX :][:TILE_BLOCKS, :TILE_BLOCKS]
    if not around.all() and abs(worst.new_level - worst.old_level) > _UNVOUCHED_LEVEL:
        objections += [each for each in findings if each.kind == "patch"]
    errors = [tile_means(truth.errors(photo)) for truth, photo in pairs]
    if truths[0] is truths[1] and (at := _worsened(errors[0], errors[1], allowed)):
        x, y = (BLOCK_PX * index for index in at[::-1])
        objections.append(Finding("patch", f"a patch at x {x}, y {y} is further from the truth"))
    return score, objections


def _by_held_out(
    old: HeldOutScore, new: HeldOutScore, findings: list[Finding], difference: Difference, allowed: Tolerances
) -> tuple[Score, list[Finding]]:
    """Return the score, and the findings that stand even if it rose."""
    objections = _unexplained(findings, difference, allowed)
    if old.cell_errors.shape == new.cell_errors.shape:
        floor = 0.1 * old.noise_variance  # about what chance does to a cell
        before = np.maximum(old.cell_errors, floor)
        if _worsened(before, before + new.cell_errors - old.cell_errors, allowed):
            objections.append(Finding("patch", "a patch is further from the held-out frames"))
    return Score(by="held-out frames", old_db=old.psnr_db, new_db=new.psnr_db), objections


def _unexplained(findings: list[Finding], difference: Difference, allowed: Tolerances) -> list[Finding]:
    """Return the findings that are neither about detail nor a side effect of its change."""
    slack = _SLACK_PER_CODE * difference.detail_rms
    names = ("cast_percent", "brightness_percent", "contrast_percent", "saturation_percent")
    wider = replace(allowed, **{name: getattr(allowed, name) * (1 + slack) for name in names})
    explained = {name.removesuffix("_percent") for name in names} - {f.kind for f in look_changes(difference, wider)}
    return [finding for finding in findings if finding.kind not in _DETAIL_KINDS | explained]


def _distance(d: Difference, kind: str) -> float:
    """Return how far a photo is from the truth in one respect."""
    if kind == "cast":
        return max(d.cast_percent) - min(d.cast_percent)
    if kind == "position":
        return math.hypot(*d.shift_px)
    return bool(getattr(d, kind)) if kind in ("blank", "turn") else abs(getattr(d, f"{kind}_percent"))


def _worsened(before: np.ndarray, after: np.ndarray, allowed: Tolerances) -> tuple[int, int] | None:
    """Return the (row, column) where a squared error has more than doubled, visibly and beyond the usual."""
    excess = after - 2 * before - 2 * before.mean() - 10 ** (-allowed.min_tile_psnr_db / 10)
    return divmod(int(excess.argmax()), excess.shape[1]) if excess.max() > 0 else None
