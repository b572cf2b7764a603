"""A zip, unpacked within bounds into a temporary folder."""

from __future__ import annotations

import shutil
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import TypeVar

from capture_format._shared.errors import CaptureError, decoding
from capture_format._shared.limits import MAX_ZIP_BYTES, MAX_ZIP_ENTRIES, MAX_ZIP_RATIO
from capture_format._shared.sniff import IMAGE_SUFFIXES, is_clutter, stays_inside

T = TypeVar("T")
_RATIO_FREE_BYTES = 256 << 20  # flat test charts and blank frames do compress a thousandfold
_UTF8_FLAG = 0x800


class Unpacked:
    """The members with the given suffixes, as plain files. The folder lasts as long as this object."""

    def __init__(self, path: Path, suffixes: Collection[str]) -> None:
        self.path, self.warnings = path, list[str]()
        with decoding(path, "zip"), zipfile.ZipFile(path) as archive:
            members = self._checked_members(archive, suffixes)
            self._folder = self.root = Path(tempfile.mkdtemp(prefix="burst-zip-"))
            weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
            if sum(member.file_size for member in members.values()) > shutil.disk_usage(self._folder).free:
                raise CaptureError(path, "does not fit in the temporary folder", "Free some space, or set TMPDIR")
            for name, member in members.items():
                self._extract(archive, member, self._folder / name)
        while len(entries := list(self.root.iterdir())) == 1 and entries[0].is_dir():
            self.root = entries[0]

    @contextmanager
    def blame(self) -> Iterator[None]:
        """Have errors name the zip, not the temporary folder."""
        try:
            yield
        except CaptureError as error:
            file = error.file.replace(str(self._folder), str(self.path))
            raise type(error)(file, error.cause, error.remedy) from error

    def call(self, read: Callable[[], T]) -> T:
        with self.blame():
            return read()

    def _checked_members(self, archive: zipfile.ZipFile, suffixes: Collection[str]) -> dict[str, zipfile.ZipInfo]:
        unpack_yourself = "If you trust it, unpack it yourself"
        if len(archive.filelist) > MAX_ZIP_ENTRIES:
            raise CaptureError(self.path, f"holds over {MAX_ZIP_ENTRIES:,} files, the limit", unpack_yourself)
        members = {}
        for member in archive.filelist:
            name = _name(member)
            if not stays_inside(name):
                raise CaptureError(self.path, f"holds a path that leads outside it ({name!r})", "Zip the folder again")
            parts = PurePosixPath(name)
            if parts.suffix.lower() in suffixes and not name.endswith("/") and not any(map(is_clutter, parts.parts)):
                members[name] = member
                if member.flag_bits & 1:
                    raise CaptureError(self.path, "is encrypted", "Unpack it yourself")
                # Python inflates the other methods without regard for the stated size.
                if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise CaptureError(self.path, "is compressed with a method other than Deflate", unpack_yourself)
        total = sum(member.file_size for member in members.values())
        limit = min(MAX_ZIP_BYTES, max(_RATIO_FREE_BYTES, MAX_ZIP_RATIO * self.path.stat().st_size))
        if total > limit:
            cause = f"would unpack to {total >> 20:,} MB, over the limit of {limit >> 20:,} MB for a zip of its size"
            raise CaptureError(self.path, cause, unpack_yourself)
        return members

    def _extract(self, archive: zipfile.ZipFile, member: zipfile.ZipInfo, target: Path) -> None:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with archive.open(member) as source, target.open("wb") as file:
                shutil.copyfileobj(source, file, 1 << 20)
        except (zipfile.BadZipFile, zlib.error):
            if target.suffix.lower() not in IMAGE_SUFFIXES:
                raise
            target.write_bytes(b"")  # it keeps its place in the order, and is skipped like any corrupt frame
            self.warnings.append(f"{self.path.name}: {target.name} is damaged in the zip")


def _name(member: zipfile.ZipInfo) -> str:
    name = member.filename
    if not member.flag_bits & _UTF8_FLAG:  # macOS and Linux write UTF-8 without saying so
        with suppress(UnicodeError):
            name = name.encode("cp437").decode()
    return name.replace("\\", "/")
