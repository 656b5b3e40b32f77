"""NumPy's .npy and .npz files. Only their headers are parsed, so nothing is ever unpickled."""

import functools
import struct
import zipfile
from collections.abc import Callable
from typing import Any

import numpy as np

from weakfield_cli.readers.fits.cards import library_quiet
from weakfield_cli.readers.storage import limits
from weakfield_cli.readers.storage.file_bytes import FileBytes
from weakfield_cli.readers.storage.pixels import FilePixels, Pixels, TransposedPixels
from weakfield_cli.util.errors import WeakFieldError

from .arrays import NamedArray

KIND = "NumPy file"

_NPY, _ZIP = b"\x93NUMPY", b"PK\x03\x04"
_LOCAL_HEADER = struct.Struct(
    "<26xHH"
)  # of a member of a zip file: the lengths of its name and of its extras
Place = Callable[[], tuple[FileBytes, int]]  # the bytes that hold an .npy, and where it starts in them


def recognises(content: FileBytes) -> bool:
    return content.read(0, 6).startswith((_NPY, _ZIP))


def arrays_in(content: FileBytes) -> list[NamedArray]:
    """Arrays of anything but real numbers are passed over."""
    try:
        with library_quiet():
            if content.read(0, 6) == _NPY:
                return _array("", content.reader(), lambda: (content, 0))
            return _members(content)
    except WeakFieldError:
        raise
    except Exception as error:  # numpy and zipfile meet a damaged file with errors of every kind
        raise _damaged(error) from None


def _members(content: FileBytes) -> list[NamedArray]:
    arrays = []
    with zipfile.ZipFile(content.reader()) as archive:
        limits.check("the number of arrays", len(archive.infolist()), limits.MAX_HDUS)
        for member in archive.infolist():
            if member.filename.endswith(".npy"):
                with archive.open(member) as stream:
                    place = functools.partial(_place_of, content, member)
                    arrays += _array(member.filename.removesuffix(".npy"), stream, place)
    return arrays


def _array(name: str, stream: Any, place: Place) -> list[NamedArray]:
    is_first_version = np.lib.format.read_magic(stream) == (1, 0)
    read_header = (
        np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0
    )
    shape, is_fortran, dtype = read_header(stream)
    header_size = stream.tell()
    if dtype.kind not in "fiu" or min(shape, default=0) < 1:
        return []
    limits.check("the number of axes", len(shape), limits.MAX_AXES)
    limits.check_array(shape, dtype.itemsize)

    def pixels() -> Pixels:
        content, start = place()
        stored = FilePixels(content, start + header_size, shape[::-1] if is_fortran else shape, dtype)
        return TransposedPixels(stored) if is_fortran else stored

    return [NamedArray(name, shape, pixels)]


def _place_of(content: FileBytes, member: zipfile.ZipInfo) -> tuple[FileBytes, int]:
    """A compressed member is inflated first, and a stored one is read where it lies."""
    try:
        with zipfile.ZipFile(content.reader()) as archive, archive.open(member) as stream:
            if member.compress_type != zipfile.ZIP_STORED:
                return content.unpacked(stream), 0
            while stream.read(2**22):  # zipfile tests the checksum at the end
                pass
        lengths = _LOCAL_HEADER.unpack(content.read(member.header_offset, _LOCAL_HEADER.size))
        return content, member.header_offset + _LOCAL_HEADER.size + sum(lengths)
    except WeakFieldError:
        raise
    except Exception as error:
        raise _damaged(error) from None


def _damaged(error: Exception) -> WeakFieldError:
    return WeakFieldError(f"the NumPy file is truncated or damaged ({error}). Copy it again.")
