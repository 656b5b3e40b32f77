"""HDF5 files, and so netCDF-4 ones, through h5py."""

import errno
import functools
import math
import weakref
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from weakfield_cli.readers.storage import limits
from weakfield_cli.readers.storage.file_bytes import FileBytes
from weakfield_cli.readers.storage.pixels import Box
from weakfield_cli.util.errors import WeakFieldError

from .arrays import NamedArray
from .netcdf_packing import Packing, packing_of, text_of

KIND = "HDF5 file"

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_LEAST_USER_BLOCK = 512  # bytes that may stand before the signature, or that times any power of two
_CLASSIC_NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
_CHUNK_CACHE = {"rdcc_nbytes": 2**27, "rdcc_nslots": 100_003}
_MAKE_WHOLE = "Save it whole, with h5repack -l CONTI."


def recognises(content: FileBytes) -> bool:
    blocks = (_LEAST_USER_BLOCK << n for n in range((content.size // _LEAST_USER_BLOCK).bit_length()))
    return content.read(0, 4) in _CLASSIC_NETCDF or any(
        content.read(start, len(_SIGNATURE)) == _SIGNATURE for start in (0, *blocks)
    )


class _OpenFile:
    """Closed once nothing reads from it, or at exit, where an open virtual dataset would crash HDF5."""

    def __init__(self, content: FileBytes) -> None:
        self.path, self.is_inflated = content.path, content.is_inflated
        self.root = _open(content.reader() if content.is_inflated else content.path.absolute())
        weakref.finalize(self, self.root.close)


def _open(place: Any) -> Any:
    try:
        import h5py
    except ImportError:
        raise WeakFieldError("HDF5 and netCDF-4 files need h5py: pip install 'wf-invert[hdf5]'.") from None
    try:
        return h5py.File(place, "r", **_CHUNK_CACHE)
    except OSError as error:
        # Many cluster file systems have no locks. A lock that a writer holds gives EAGAIN, and is heeded.
        if "unable to lock" not in str(error).lower() or error.errno in (errno.EAGAIN, errno.EACCES):
            raise
        return h5py.File(place, "r", locking=False, **_CHUNK_CACHE)


def arrays_in(content: FileBytes) -> list[NamedArray]:
    """The datasets of real numbers that the file itself lists. Links to other files are not followed."""
    if content.read(0, 4) in _CLASSIC_NETCDF:
        raise WeakFieldError("this is a netCDF-3 file. Convert it to netCDF-4, with nccopy -k nc4.")
    arrays: list[NamedArray] = []

    def visit(path: str, item: Any) -> None:
        if hasattr(item, "dims") and _holds_numbers(item):
            limits.check("the number of arrays", len(arrays) + 1, limits.MAX_HDUS)
            pixels, unit = functools.partial(_pixels, item, file), text_of(item, "units", "unit")
            others = tuple(dict.fromkeys(place for place, _ in _sources(item, content.path)))
            arrays.append(
                NamedArray(path, item.shape, pixels, unit, tuple(map(_dimension_name, item.dims)), others)
            )

    try:
        file = _OpenFile(content)
        file.root.visititems(visit)
    except WeakFieldError:
        raise
    except Exception as error:  # h5py meets a damaged file with errors of every kind
        raise WeakFieldError(f"the HDF5 file is damaged, or open for writing ({error}).") from None
    return arrays


@dataclass(frozen=True)
class _DatasetPixels:
    """h5py reads only the chunks asked for, one thread at a time."""

    dataset: Any
    shape: tuple[int, ...]
    packing: Packing
    file: _OpenFile

    def read(self, box: Box) -> NDArray[Any]:
        try:
            return self.packing.unpack(self.dataset[box])
        except (OSError, RuntimeError, ValueError) as error:
            raise WeakFieldError(
                f"{self.file.path}: {self.dataset.name} is damaged, or needs a filter that h5py lacks "
                f"({error})."
            ) from None


def _pixels(dataset: Any, file: _OpenFile) -> _DatasetPixels:
    if dataset.external or (dataset.is_virtual and file.is_inflated):
        raise WeakFieldError(f"{dataset.name} only points to data in other files. {_MAKE_WHOLE}")
    for place, name in _sources(dataset, file.path):
        _check_source(dataset.name, place, name)
    limits.check("the number of axes", dataset.ndim, limits.MAX_AXES)
    limits.check_array(dataset.shape, dataset.dtype.itemsize)
    limits.check("the size in bytes of a chunk", 8 * math.prod(dataset.chunks or ()), limits.MAX_LOADED_BYTES)
    return _DatasetPixels(dataset, dataset.shape, packing_of(dataset), file)


def _sources(dataset: Any, path: Path) -> list[tuple[Path, str]]:
    """The files and datasets of a virtual one. HDF5 tries each given name, and then its last part."""
    found = []
    for source in dataset.virtual_sources() if dataset.is_virtual else ():
        named = Path(path.name if source.file_name == "." else source.file_name)
        places = (path.parent / named, named, path.parent / named.name)
        found.append((next((it for it in places if it.is_file()), places[0]), source.dset_name))
    return list(dict.fromkeys(found))


def _check_source(virtual: str, place: Path, name: str) -> None:
    """HDF5 would fill in a missing part without a word."""
    try:
        with _open(place) as source:
            is_whole = not (source[name].is_virtual or source[name].external)
    except (OSError, KeyError, AttributeError):
        raise WeakFieldError(
            f"{virtual} needs {name} of {place}, which is missing or damaged. Copy that too."
        ) from None
    if not is_whole:
        raise WeakFieldError(
            f"{virtual} points to {name} of {place}, which points to yet other files. {_MAKE_WHOLE}"
        )


def _holds_numbers(dataset: Any) -> bool:
    is_bare_dimension = text_of(dataset, "NAME").startswith("This is a netCDF dimension")
    return (
        bool(dataset.shape) and all(dataset.shape) and dataset.dtype.kind in "fiu" and not is_bare_dimension
    )


def _dimension_name(dimension: Any) -> str:
    return dimension.label or (dimension[0].name.rpartition("/")[2] if len(dimension) else "")
