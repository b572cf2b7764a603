"""Lists and copies a phone's files, through the `adb` program. Nothing here changes the phone."""

from __future__ import annotations

import os
import shlex
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from capture_format import CaptureError

# No path that `find` prints holds two slashes together, so this ends a record whatever the names are.
_END = "//\n"
_REMEDIES = {
    "unauthorized": ("has not authorised this computer", "Unlock it and accept the USB debugging prompt"),
    "no": ("may not be opened by this user", "Install udev rules for Android devices, and plug it in again"),
}


@dataclass(frozen=True)
class Phone:
    adb: str
    serial: str

    @classmethod
    def connect(cls, serial: str | None) -> Phone:
        """Return the phone with that serial number, or the only one."""
        adb = shutil.which("adb")
        if adb is None:
            raise CaptureError(
                "adb", "is not on the PATH", "Install Android's platform tools (Debian: apt install adb)"
            )
        states = _states(adb)
        if not states:
            raise CaptureError(
                "adb", "sees no phone", "Plug one in, and turn on USB debugging in its developer options"
            )
        if serial is None and len(states) == 1:
            [serial] = states
        if serial is None or serial not in states:
            cause = f"sees no device {serial}" if serial else f"sees {len(states)} devices"
            raise CaptureError("adb", cause, f"Choose one with --serial: {', '.join(states)}")
        if states[serial] != "device":
            offline = f"is not ready ({states[serial]})", "Unlock it, and plug it in again"
            raise CaptureError(f"phone {serial}", *_REMEDIES.get(states[serial], offline))
        return cls(adb, serial)

    def sizes(self, folder: str) -> dict[PurePosixPath, int]:
        """Return the size in bytes of every file under `folder` that is not hidden, by its path from there."""
        # exec-out passes bytes unchanged but no exit status, so the script's last word stands in for one.
        script = (
            f"cd {shlex.quote(folder)} 2>/dev/null || {{ echo absent; exit; }}; "
            "find . -name '.?*' -prune -o -type f -exec stat -c '%s %n//' {} + 2>/dev/null && echo done"
        )
        where = f"phone {self.serial}: {folder}"
        with self._watching_connection():
            listing = _run([self.adb, "-s", self.serial, "exec-out", script], where, timeout_s=300)
            return _parse_listing(listing, where)

    def copy(self, source: PurePosixPath, target: Path, size: int) -> None:
        """Copy one file, which must arrive with `size` bytes."""
        where = f"phone {self.serial}: {source}"
        with self._watching_connection():
            _run([self.adb, "-s", self.serial, "pull", str(source), str(target.absolute())], where, 120 + size / 1e5)
            arrived = target.stat().st_size if target.exists() else 0
            if arrived != size:
                raise CaptureError(where, f"{arrived} of its {size} bytes arrived", "Run the command again to resume")

    @contextmanager
    def _watching_connection(self) -> Iterator[None]:
        """Report a failure as a cut cable if the phone is gone. adb's own words vary, and it may say nothing."""
        try:
            yield
        except CaptureError as error:
            if _states(self.adb).get(self.serial) == "device":
                raise
            raise CaptureError(
                f"phone {self.serial}",
                "was disconnected during the transfer (the cable or the wireless link was cut)",
                "Connect it again, and run the command again to resume",
            ) from error


def _states(adb: str) -> dict[str, str]:
    """Return each attached device's state, by serial number. One that is ready has the state "device"."""
    listing = _run([adb, "devices"], "adb", timeout_s=60).partition("List of devices attached")[2]
    rows = [line.partition("\t") for line in listing.splitlines()]
    return {name: state.split()[0] for name, _, state in rows if state.strip()}


def _parse_listing(listing: str, where: str) -> dict[PurePosixPath, int]:
    *records, last = listing.split(_END)
    if last.strip() == "absent":
        raise CaptureError(where, "is missing or closed to adb", "Unlock the phone and shoot a burst with the app")
    fields = [record.partition(" ") for record in records]
    sizes = {PurePosixPath(name): int(size) for size, _, name in fields if size.isdecimal()}
    outside = any(path.is_absolute() or ".." in path.parts for path in sizes)
    if last.strip() != "done" or len(sizes) < len(records) or outside:
        raise CaptureError(where, "could not be listed in full", "Check the cable, and run the command again")
    return sizes


def _run(command: list[str], where: str, timeout_s: float) -> str:
    try:
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=timeout_s)
    except subprocess.TimeoutExpired:
        raise CaptureError(where, "adb stopped answering", "Check the cable, and run the command again") from None
    except OSError as error:
        raise CaptureError(command[0], f"cannot be run ({error.strerror})", "Install adb again") from error
    if done.returncode:
        said = (done.stderr or done.stdout).decode(errors="replace").strip().splitlines() or ["no message"]
        remedy = "Check the cable and the free space, and run the command again to resume"
        raise CaptureError(where, f"adb failed ({said[-1]})", remedy)
    return os.fsdecode(done.stdout)
