"""IDL save files, in which IMaX keeps `iid` (restored) and `iidn` (not restored)."""

import struct
from typing import Any

import numpy as np

from weakfield_cli.options.groups import ReadOptions
from weakfield_cli.readers.fits.cards import library_quiet
from weakfield_cli.readers.source import Source
from weakfield_cli.readers.storage import limits
from weakfield_cli.readers.storage.file_bytes import FileBytes
from weakfield_cli.readers.storage.pixels import MemoryPixels
from weakfield_cli.util.errors import UsageError, WeakFieldError

_IMAX = {"iid": "restored; --hdu iidn reads the data that are not", "iidn": "not restored"}
_END_RECORD = 6


def recognises(content: FileBytes) -> bool:
    return content.read(0, 4) in (b"SR\0\4", b"SR\0\6")


def read(name: str, content: FileBytes, options: ReadOptions) -> Source:
    cubes = {
        key: value
        for key, value in _variables(content).items()
        if isinstance(value, np.ndarray) and value.dtype.kind in "fiu" and value.ndim >= 3
    }
    key = _choose(list(cubes), options.hdu)
    return Source(
        name,
        (content.path,),
        MemoryPixels(cubes[key]),
        f"IDL save file, variable {key}" + (f" ({_IMAX[key]})" if key in _IMAX else ""),
        instrument="imax-*" if key in _IMAX else None,
    )


def _choose(names: list[str], wanted: int | str | None) -> str:
    if not names:
        raise WeakFieldError("the IDL save file holds no array of three or more axes.")
    choices = [name for name in _IMAX if name in names][:1] or names
    if wanted is not None:
        choices = [name for name in names if name == str(wanted).lower()]
    if len(choices) != 1:
        raise UsageError(f"it holds the cubes {', '.join(names)}. Name one with --hdu.")
    return choices[0]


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
