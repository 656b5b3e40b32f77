"""One temporary file for all that an observation inflates, so that a thousand files hold one descriptor."""

import os
import tempfile
import threading
import weakref
from typing import Any

from weakfield_cli.util.errors import WeakFieldError

from . import limits


class Spool:
    """The file has no name. It is made when first needed, and goes with this object."""

    def __init__(self) -> None:
        self._file: Any = None
        self._lock = threading.Lock()

    def append(self, stream: Any) -> tuple[int, int]:
        """Copy a stream to the end, and return where it starts and its size."""
        start, size = self._write(b""), 0
        while chunk := stream.read(2**20):
            size = self._write(chunk) - start
            limits.check("the inflated size in bytes", size, limits.MAX_BYTES)
        return start, size

    def read_into(self, start: int, buffer: memoryview) -> int:
        with self._lock:
            self._file.seek(start)
            return self._file.readinto(buffer)

    def _write(self, chunk: bytes) -> int:
        """The size of the file after it."""
        try:
            with self._lock:
                if self._file is None:
                    self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
                    weakref.finalize(self, self._file.close)
                self._file.seek(0, os.SEEK_END)
                while chunk:
                    chunk = chunk[self._file.write(chunk) :]
                return self._file.tell()
        except OSError as error:
            raise WeakFieldError(
                f"it cannot be inflated to a temporary file: {error.strerror}. "
                "Set TMPDIR to a folder with room, or unpack it first."
            ) from None
