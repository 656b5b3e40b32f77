"""The bytes of a file, plain or gzipped, open to several threads."""

import contextlib
import gzip
import os
import stat
import tempfile
import threading
import weakref
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from weakfield_cli.util.errors import WeakFieldError
from weakfield_cli.util.text import unreadable

from . import limits

_GZIP = b"\x1f\x8b"


class FileBytes:
    """A plain file is opened anew for each read; a gzipped one is inflated once, to a file with no name."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._absolute = path.absolute()
        self._inflated: Any = None
        self._lock = threading.Lock()
        self.size = _size(path)
        if self.read(0, 2) == _GZIP:
            self._inflate()

    @property
    def is_inflated(self) -> bool:
        return self._inflated is not None

    @contextlib.contextmanager
    def opened(self) -> Iterator[Any]:
        try:
            if self._inflated is None:
                with self._absolute.open("rb", buffering=0) as file:
                    yield file
            else:
                with self._lock:
                    yield self._inflated
        except OSError as error:
            raise unreadable(self.path, error) from None

    def read(self, start: int, size: int) -> bytes:
        with self.opened() as file:
            file.seek(start)
            return file.read(size)

    def reader(self) -> Any:
        """A read-only file object for a library. The caller closes it, and reads through nothing else."""
        if self._inflated is None:
            return self._absolute.open("rb")
        file = os.fdopen(os.dup(self._inflated.fileno()), "rb")
        file.seek(0)
        return file

    def _inflate(self) -> None:
        try:
            inflated = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 - lives as long as this object
            weakref.finalize(self, inflated.close)
            with gzip.open(self._absolute) as packed, open(inflated.fileno(), "wb", closefd=False) as out:
                while chunk := packed.read(2**20):
                    out.write(chunk)
                    limits.check("the inflated size in bytes", out.tell(), limits.MAX_BYTES)
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise WeakFieldError(
                f"the gzip stream is truncated or damaged ({error}). Copy it again."
            ) from None
        except OSError as error:
            raise WeakFieldError(
                f"it cannot be inflated to a temporary file: {error.strerror}. "
                "Set TMPDIR to a folder with room, or gunzip it first."
            ) from None
        self._inflated, self.size = inflated, inflated.tell()


def _size(path: Path) -> int:
    try:
        status = path.stat()
    except OSError as error:
        raise unreadable(path, error) from None
    if stat.S_ISDIR(status.st_mode):
        raise WeakFieldError(f"{path} is a folder with no data files in it. Sub-folders are not searched.")
    if not stat.S_ISREG(status.st_mode):
        raise WeakFieldError(f"{path} is not a regular file. Save the data to a file first.")
    if status.st_size == 0:
        raise WeakFieldError(f"{path} is empty.")
    return status.st_size
