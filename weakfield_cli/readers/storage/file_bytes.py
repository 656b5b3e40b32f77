"""The bytes of a file, plain or gzipped, open to several threads."""

import contextlib
import copy
import gzip
import io
import stat
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from weakfield_cli.util.errors import WeakFieldError
from weakfield_cli.util.text import unreadable

from .spool import Spool

_GZIP = b"\x1f\x8b"
_BUFFER_BYTES = 2**15


class FileBytes:
    """A plain file is opened anew for each read; a gzipped one is inflated once, to the spool.

    The files of one observation share a `spool`, and so hold one descriptor between them.
    """

    def __init__(self, path: Path, spool: Spool | None = None) -> None:
        self.path = path
        self._absolute = path.absolute()
        self._spool = spool or Spool()
        self._spooled_at: int | None = None
        self.size = _size(path)
        if self.read(0, 2) == _GZIP:
            self._inflate()

    @property
    def is_inflated(self) -> bool:
        return self._spooled_at is not None

    @contextlib.contextmanager
    def opened(self) -> Iterator[Any]:
        try:
            if self._spooled_at is None:
                with self._absolute.open("rb", buffering=0) as file:
                    yield file
            else:
                yield _Cursor(self._spool.read_into, self._spooled_at, self.size)
        except OSError as error:
            raise unreadable(self.path, error) from None

    def read(self, start: int, size: int) -> bytes:
        with self.opened() as file:
            file.seek(start)
            return file.read(size)

    def reader(self) -> Any:
        """A read-only file object for a library. It holds no descriptor between reads."""
        return io.BufferedReader(_Cursor(self._read_into, 0, self.size), _BUFFER_BYTES)

    def unpacked(self, stream: Any) -> "FileBytes":
        """The bytes of a stream that inflates a part of this file."""
        part = copy.copy(self)
        part._spooled_at, part.size = self._spool.append(stream)
        return part

    def _read_into(self, start: int, buffer: memoryview) -> int:
        with self.opened() as file:
            file.seek(start)
            return file.readinto(buffer)

    def _inflate(self) -> None:
        try:
            with gzip.open(self._absolute) as packed:
                self._spooled_at, self.size = self._spool.append(packed)
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise WeakFieldError(
                f"the gzip stream is truncated or damaged ({error}). Copy it again."
            ) from None
        except OSError as error:
            raise unreadable(self.path, error) from None


class _Cursor(io.RawIOBase):
    """A file object with a position of its own, over `size` bytes from `start`."""

    def __init__(self, read_into: Callable[[int, memoryview], int], start: int, size: int) -> None:
        self._read_into, self._start, self._size, self._position = read_into, start, size, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = max(offset + (0, self._position, self._size)[whence], 0)
        return self._position

    def readinto(self, buffer: Any) -> int:
        room = memoryview(buffer).cast("B")[: max(self._size - self._position, 0)]
        count = self._read_into(self._start + self._position, room) if room else 0
        self._position += count
        return count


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
