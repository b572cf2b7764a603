"""The places where each frame may lie, and the contest between them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from burst.motion._model import TERMS
from burst.motion._search import MOST_PEAKS
from burst.motion._tracks import Tracks

_GYRO_MARGIN = 1.5  # where a pattern aliases, a false match in the same sub-pixel phase fits better than the true one
_PATCH_SIGMA = 0.25  # how much noise alone moves the log of the ratio of two mismatches of one patch


@dataclass(frozen=True, eq=False)
class Candidates:
    """Rival corrections, one to a row. The reference frame has the first row and no other."""

    frames: np.ndarray
    corrections: np.ndarray
    from_gyro: np.ndarray
    """Whether the gyro log proposed it."""

    @classmethod
    def of(cls, frames: np.ndarray, moves_px: np.ndarray, *, from_gyro: bool = False) -> Candidates:
        """Make candidates from (n, 3) moves: x shift, y shift, and roll at half the long side."""
        corrections = np.zeros((len(frames), TERMS))
        corrections[:, [0, 3, 2, 4]] = moves_px[:, [0, 1, 2, 2]] * [1, 1, -1, 1]
        return cls(np.asarray(frames, int), corrections, np.full(len(frames), from_gyro))

    @property
    def moves_px(self) -> np.ndarray:
        terms = self.corrections
        return np.column_stack([terms[:, 0], terms[:, 3], (terms[:, 4] - terms[:, 2]) / 2])

    def __add__(self, other: Candidates) -> Candidates:
        return Candidates(
            *(np.concatenate(pair) for pair in zip(vars(self).values(), vars(other).values(), strict=True))
        )

    def take(self, rows: np.ndarray) -> Candidates:
        return Candidates(self.frames[rows], self.corrections[rows], self.from_gyro[rows])

    def rows_of(self, frame: int) -> np.ndarray:
        return np.flatnonzero(self.frames == frame)

    def usual_rolls_px(self, count: int) -> np.ndarray:
        """Return the median roll of each frame's candidates."""
        return np.array([np.median(self.moves_px[self.rows_of(frame), 2]) for frame in range(count)])

    def survivors(self, tracks: Tracks, factor: int, margin: float) -> np.ndarray:
        """Return the rows that have neither met a better one nor been voted down by the patches in `tracks`.

        One loses to another where its mismatch is larger, in the mean of the log over the patches, by `margin` and by
        more than noise explains. Each patch has one vote, so a large crisp subject counts only by its area.
        """
        keep, from_gyro = np.ones(len(self.frames), bool), self.from_gyro
        for frame in np.flatnonzero(np.bincount(self.frames) > 1):
            rows = self.rows_of(int(frame))
            excess = _excess(tracks.take(rows), factor, margin) - _GYRO_MARGIN * from_gyro[rows]
            order = np.argsort(excess, kind="stable")
            rows = rows[order][: max(np.count_nonzero(excess <= 0), 1)]
            shifts_px = self.moves_px[rows, :2]
            met = abs(shifts_px[:, None] - shifts_px).max(-1) < 1.5 * factor
            # Where two have met, the gyro's stays: it also knows the direction that the images leave free.
            rank = np.arange(len(rows)) - len(rows) * from_gyro[rows]
            rows = rows[~(met & (rank < rank[:, None])).any(1)]
            keep[self.frames == frame] = False
            keep[rows[:MOST_PEAKS]] = keep[rows[from_gyro[rows]]] = True
        return np.flatnonzero(keep)

    def chosen(self, count: int) -> tuple[Candidates, np.ndarray]:
        """Choose one candidate for each frame, and return with them the RMS distance in pixels to its rivals.

        The images have had their say, so it is the gyro's, or else the one nearest to the neighbouring frame's.
        """
        reference, shifts_px = int(self.frames[0]), self.moves_px[:, :2]
        choice, doubt_px = np.zeros(count, int), np.zeros(count)
        for frame, neighbour in outwards(count, reference):
            rows = self.rows_of(int(frame))
            steps_px = np.hypot(*(shifts_px[rows] - shifts_px[choice[neighbour]]).T)
            choice[frame] = rows[np.where(self.from_gyro[rows], -1, steps_px).argmin()]
            doubt_px[frame] = np.sqrt(((shifts_px[rows] - shifts_px[choice[frame]]) ** 2).sum(1).mean())
        return self.take(choice), doubt_px


def outwards(count: int, reference: int) -> list[tuple[int, int]]:
    """List the other frames from the reference outwards, each with its neighbour on the reference's side."""
    return [(f, f + 1) for f in reversed(range(reference))] + [(f, f - 1) for f in range(reference + 1, count)]


def _excess(tracks: Tracks, factor: int, margin: float) -> np.ndarray:
    """Return by how much each candidate of one frame loses to its worst rival, beyond what would be decisive."""
    information = (tracks.sqrt_information**2).sum((2, 3)) * factor**2
    votes = information / (information + 4)  # half a vote for a patch that is placed to half a pixel
    logs, seen = np.log(tracks.mismatch), information > 0
    shared = np.maximum(votes[:, None], votes) * seen[:, None] * seen
    total = shared.sum(-1) + 1e-9
    loss = (shared * np.clip(logs[:, None] - logs, -3, 3)).sum(-1) / total
    excess = loss - margin - 3 * _PATCH_SIGMA * np.sqrt((shared**2).sum(-1) + 1e-9) / total
    np.fill_diagonal(excess, -np.inf)
    # One that overlaps the reference too little to be compared cannot lose in that way.
    support = votes.sum(1)
    return np.where(support < 0.1 * support.max(), 3.0, excess.max(1))
