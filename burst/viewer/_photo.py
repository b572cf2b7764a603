"""A merged burst as the page holds it: ready to show under any look, in memory or parked on disk."""

from __future__ import annotations

import shutil
import tempfile
import threading
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from burst import finish
from burst.pipeline import Result
from burst.sensor import LinearImage
from burst.viewer._choices import Choices


class Photo:
    """Once parked, it still takes any look, but another strength or the report needs the merge again."""

    def __init__(self, result: Result, choices: Choices) -> None:
        self.result: Result | None = result
        self.summary, self.made_with, self.strength = result.summary, choices.of_merge, choices.strength
        self.after, self.before = result.merged, result.reference_alone()
        self.made_s = self.used_s = time.monotonic()
        self._folder: Path | None = None
        self._lock = threading.Lock()

    def at(self, strength: float) -> LinearImage | None:
        """Return the merge at a strength; None if it is parked at another."""
        with self._lock:
            self.used_s = time.monotonic()
            if strength != self.strength and self.result:
                self.result = self.result.with_strength(strength)
                self.after, self.summary, self.strength = self.result.merged, self.result.summary, strength
            return self.after if strength == self.strength else None

    def picture(self, choices: Choices, region: finish.Region, step: int, *, before: bool) -> np.ndarray:
        """Return a part as uint8 RGB. The reference frame gets the merge's exposure and tone."""
        after = self.at(choices.strength) or self.after
        image = self.before if before else after
        return finish.render(image, choices.look(), dtype=np.uint8, region=region, step=step, tone_from=after)

    def park(self, scratch: Path) -> None:
        """Let go of the frames, and move the pixels into files that the system pages in as they are looked at."""
        with self._lock:
            self._folder = folder = Path(tempfile.mkdtemp(dir=scratch))

            def on_disk(name: str, array: np.ndarray) -> np.ndarray:
                np.save(folder / name, array)
                return np.load(folder / f"{name}.npy", mmap_mode="c")

            source = replace(self.after.source, data=on_disk("source", self.after.source.data))
            self.after, self.before = (
                replace(image, radiance=on_disk(name, image.radiance), source=source)
                for name, image in (("after", self.after), ("before", self.before))
            )
            self.result = None

    def discard(self) -> None:
        if self._folder:
            shutil.rmtree(self._folder, ignore_errors=True)
