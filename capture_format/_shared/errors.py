"""The one error that bad input raises."""

from __future__ import annotations

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager

# From OpenCV, C++, the threading module and the dynamic loader.
_OUT_OF_MEMORY = ("Insufficient memory", "bad_alloc", "can't start new thread", "failed to map segment")


class CaptureError(ValueError):
    """Input that cannot be used: which file, why, and what to do about it."""

    def __init__(self, file: str | os.PathLike[str], cause: str, remedy: str) -> None:
        super().__init__(os.fspath(file), cause, remedy)
        self.file, self.cause, self.remedy = os.fspath(file), cause, remedy

    def __str__(self) -> str:
        return f"{self.file}: {self.cause}. {self.remedy}."


def is_out_of_memory(error: BaseException) -> bool:
    """Tell whether an error means that memory ran out. Each library has its own way to say so."""
    if isinstance(error, MemoryError):
        return not hasattr(error, "errno")  # FFmpeg's, with one, is an absurd header
    if isinstance(error, OSError) and error.errno == errno.ENOMEM:
        return True
    return not isinstance(error, CaptureError) and any(words in str(error) for words in _OUT_OF_MEMORY)


@contextmanager
def decoding(file: str | os.PathLike[str], what: str) -> Iterator[None]:
    """Blame `file` for whatever a third-party decoder raises: on damaged data they raise almost anything."""
    try:
        yield
    except CaptureError:
        raise
    except FileNotFoundError as error:
        raise CaptureError(file, "does not exist", "Check the name") from error
    except PermissionError as error:
        raise CaptureError(file, "may not be read", "Check its permissions") from error
    except Exception as error:
        if is_out_of_memory(error):
            raise
        detail = " ".join(str(getattr(error, "strerror", None) or error).split())[:120] or type(error).__name__
        raise CaptureError(file, f"is not a readable {what} ({detail})", "Copy it from its source again") from error
