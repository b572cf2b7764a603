"""The output folder: each photo, and beside it the record that lets a later run skip it."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from burst.batch._discover import Source
from burst.batch._provenance import file_sha256, program
from burst.batch._recipe import Recipe
from burst.batch._record import MARKER, VERSION, read_record, truth_path, write_record
from burst.batch._table import NAME, Row, read_table
from capture_format import CaptureError


@dataclass(frozen=True)
class Output:
    folder: Path
    recipe: Recipe

    def check(self, archive: Path) -> None:
        """Refuse a folder in which photos would mix with the input, or a table of someone else's be replaced."""
        inside = self.folder.is_relative_to(archive)
        if self.folder == archive or (inside and not (self.folder / MARKER).exists() and any(self.folder.glob("*"))):
            raise CaptureError(self.folder, "is a part of the input", "Choose a new folder for the photos")
        if (self.folder / NAME).exists() and not (self.folder / MARKER).exists():
            try:
                read_table(self.folder)
            except CaptureError as error:
                raise CaptureError(error.file, error.cause, "Move it, or choose another folder") from error

    @contextmanager
    def drafts(self) -> Iterator[Path]:
        """Yield a hidden folder for the workers to write in, so that a killed one leaves nothing among the photos."""
        drafts = self.folder / MARKER / secrets.token_hex(6)
        try:
            drafts.mkdir(parents=True)
        except OSError as error:
            cause = f"cannot be written ({error.strerror})"
            raise CaptureError(self.folder, cause, "Choose a writable folder that has room") from error
        try:
            yield drafts
        finally:
            shutil.rmtree(drafts, ignore_errors=True)

    def earlier(self, source: Source) -> Row | None:
        """Return the row of a photo that is still as this program made it, from the same input in the same way."""
        record, photo = self._record(source), self._path(source, self.recipe.suffix)
        try:
            batch = record["batch"]
            alike = all(batch[key] == value for key, value in self._facts(source).items())
            if alike and batch["photo_sha256"] == file_sha256(photo) and batch["inputs"] == source.checksums():
                return Row.from_summary(source.name, source.name + self.recipe.suffix, record, batch["attempts"])
        except (OSError, KeyError, TypeError):
            pass
        return None

    def obstacle(self, source: Source) -> Row | None:
        """Return a row for a file that is in the output's way, or None. A file is replaced only if a batch wrote it."""
        paths = (self._path(source, suffix) for suffix in (self.recipe.suffix, ".json"))
        taken = [path for path in paths if os.path.lexists(path)]
        if not taken or "batch" in self._record(source):
            return None
        error = CaptureError(taken[0], "exists, and no batch record claims it", "Move it, or choose another folder")
        return Row(burst=source.name, status="refused", message=str(error))

    def publish(self, source: Source, draft: Path, record: dict[str, Any], attempts: int) -> Row:
        """Put a worker's photo, and its truth if it has one, in place."""
        photo, truth = self._path(source, self.recipe.suffix), truth_path(self.folder, source.name)
        try:
            photo.parent.mkdir(parents=True, exist_ok=True)
            # Claimed first and vouched for last, so that an interruption in between just means doing it again.
            write_record(self._path(source, ".json"), {"batch": {"version": VERSION}})
            truth.unlink(missing_ok=True)
            draft.replace(photo)
            if draft.with_suffix(".npz").exists():
                truth.parent.mkdir(parents=True, exist_ok=True)
                draft.with_suffix(".npz").replace(truth)
            facts = self._facts(source) | record["batch"] | {"photo_sha256": file_sha256(photo), "attempts": attempts}
            write_record(self._path(source, ".json"), record | {"batch": facts})
        except OSError as error:
            remedy = "Check that the folder has room, and that all workers share it"
            raise CaptureError(photo, f"cannot be written ({error.strerror})", remedy) from error
        return Row.from_summary(source.name, source.name + self.recipe.suffix, record, attempts)

    def _facts(self, source: Source) -> dict[str, Any]:
        """Return the facts that take no reading. The worker adds its own `program` and the `inputs` that it read."""
        return {
            "version": VERSION,
            "program": program(),
            "files": [path.name for path in source.paths],
            "input": source.fingerprint,
            "recipe": self.recipe.identity,
        }

    def _path(self, source: Source, suffix: str) -> Path:
        return self.folder / (source.name + suffix)

    def _record(self, source: Source) -> dict[str, Any]:
        return read_record(self._path(source, ".json"))
