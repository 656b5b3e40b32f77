"""IDL save files, which scipy loads whole."""

import functools
import struct
from typing import Any

import numpy as np

from weakfield_cli.readers.fits.cards import library_quiet
from weakfield_cli.readers.storage import limits
from weakfield_cli.readers.storage.file_bytes import FileBytes
from weakfield_cli.readers.storage.pixels import MemoryPixels
from weakfield_cli.util.errors import WeakFieldError

from .arrays import NamedArray

KIND = "IDL save file"

_END_RECORD = 6


def recognises(content: FileBytes) -> bool:
    return content.read(0, 4) in (b"SR\0\4", b"SR\0\6")


def arrays_in(content: FileBytes) -> list[NamedArray]:
    return [
        NamedArray(name, value.shape, functools.partial(MemoryPixels, value))
        for name, value in _variables(content).items()
        if isinstance(value, np.ndarray) and value.dtype.kind in "fiu" and value.size
    ]


def _variables(content: FileBytes) -> dict[str, Any]:
    from scipy.io import readsav

    if content.is_inflated:
        raise WeakFieldError("an IDL save file cannot be read through gzip. Run gunzip on it first.")
    limits.check("the size in bytes of an IDL save file", content.size, limits.MAX_LOADED_BYTES)
    _check_records(content)
    with library_quiet():
        try:
            return readsav(str(content.path), python_dict=True)
        except Exception as error:  # scipy meets a damaged file with errors of every kind
            reason = str(error)
    raise WeakFieldError(f"the IDL save file is damaged ({reason}). Copy it again.")


def _check_records(content: FileBytes) -> None:
    """Each record must point further on, up to the last: scipy would follow a loop for ever."""
    start = 4
    while len(head := content.read(start, 12)) == 12:
        kind, low, high = struct.unpack(">iII", head)
        if kind == _END_RECORD:
            return
        if not start < (start := low + (high << 32)) < content.size:
            break
    raise WeakFieldError("the IDL save file is truncated or damaged. Copy it again.")
