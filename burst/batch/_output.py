"""The output folder: each photo, and beside it the record that lets a later run skip it."""

from __future__ import annotations

import json
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from burst.batch._discover import MARKER, Source
from burst.batch._recipe import Recipe
from burst.batch._table import NAME, Row, read_table
from capture_format import CaptureError
from capture_format._shared.atomic import atomic_output

_VERSION = 1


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
        """A hidden folder for the workers to write in, so that a killed one leaves nothing among the photos."""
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
        """The row of a photo that was made from the same input in the same way."""
        record, photo = self._record(source), self._path(source, self.recipe.suffix)
        try:
            batch = record["batch"]
            if batch == self._facts(source, photo.stat().st_size, batch["attempts"]):
                return Row.from_summary(source.name, source.name + self.recipe.suffix, record, batch["attempts"])
        except (OSError, KeyError, TypeError):
            pass
        return None

    def obstacle(self, source: Source) -> Row | None:
        """A file is replaced only if a batch wrote it."""
        paths = (self._path(source, suffix) for suffix in (self.recipe.suffix, ".json"))
        taken = [path for path in paths if os.path.lexists(path)]
        if not taken or "batch" in self._record(source):
            return None
        error = CaptureError(taken[0], "exists, and no batch record claims it", "Move it, or choose another folder")
        return Row(burst=source.name, status="refused", message=str(error))

    def publish(self, source: Source, draft: Path, summary: dict[str, Any], attempts: int) -> Row:
        photo = self._path(source, self.recipe.suffix)
        try:
            photo.parent.mkdir(parents=True, exist_ok=True)
            # Claimed first and vouched for last, so that an interruption in between just means doing it again.
            self._write_record(source, {"batch": {"version": _VERSION}})
            draft.replace(photo)
            self._write_record(source, {**summary, "batch": self._facts(source, photo.stat().st_size, attempts)})
        except OSError as error:
            remedy = "Check that the folder has room, and that all workers share it"
            raise CaptureError(photo, f"cannot be written ({error.strerror})", remedy) from error
        return Row.from_summary(source.name, source.name + self.recipe.suffix, summary, attempts)

    def _facts(self, source: Source, photo_bytes: int, attempts: int) -> dict[str, Any]:
        return {
            "version": _VERSION,
            "files": [path.name for path in source.paths],
            "input": source.fingerprint,
            "recipe": self.recipe.identity,
            "photo_bytes": photo_bytes,
            "attempts": attempts,
        }

    def _path(self, source: Source, suffix: str) -> Path:
        return self.folder / (source.name + suffix)

    def _record(self, source: Source) -> dict[str, Any]:
        try:
            record = json.loads(self._path(source, ".json").read_bytes())
        except (OSError, ValueError):
            return {}
        return record if isinstance(record, dict) else {}

    def _write_record(self, source: Source, record: dict[str, Any]) -> None:
        with atomic_output(self._path(source, ".json")) as draft:
            draft.write_text(json.dumps(record, indent=1) + "\n")
