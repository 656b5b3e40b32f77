"""HDF5 files, and so netCDF-4 ones, through h5py."""

import functools
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from weakfield_cli.readers.storage import limits
from weakfield_cli.readers.storage.file_bytes import FileBytes
from weakfield_cli.readers.storage.pixels import Box, Scaling
from weakfield_cli.util.errors import WeakFieldError

from .arrays import NamedArray

KIND = "HDF5 file"

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_USER_BLOCKS = (0, 512, 1024, 2048)  # bytes that may stand before the signature
_CLASSIC_NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
_NETCDF_UNWRITTEN = 9.969209968386869e36
_CHUNK_CACHE_BYTES = 2**27


def recognises(content: FileBytes) -> bool:
    head = content.read(0, _USER_BLOCKS[-1] + len(_SIGNATURE))
    return head.startswith(_CLASSIC_NETCDF) or any(head.startswith(_SIGNATURE, at) for at in _USER_BLOCKS)


def arrays_in(content: FileBytes) -> list[NamedArray]:
    """The datasets of real numbers that the file itself holds. Links to other files are not followed."""
    if content.read(0, 4) in _CLASSIC_NETCDF:
        raise WeakFieldError("this is a netCDF-3 file. Convert it to netCDF-4, with nccopy -k nc4.")
    try:
        import h5py
    except ImportError:
        raise WeakFieldError("HDF5 and netCDF-4 files need h5py: pip install 'wf-invert[hdf5]'.") from None
    arrays: list[NamedArray] = []

    def visit(path: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and _holds_numbers(item):
            limits.check("the number of arrays", len(arrays) + 1, limits.MAX_HDUS)
            pixels = functools.partial(_pixels, item, content.path)
            unit = _text(item.attrs.get("units", item.attrs.get("unit", "")))
            arrays.append(NamedArray(path, item.shape, pixels, unit, tuple(map(_dimension_name, item.dims))))

    try:
        place = content.reader() if content.is_inflated else content.path
        h5py.File(place, "r", rdcc_nbytes=_CHUNK_CACHE_BYTES, rdcc_nslots=100_003).visititems(visit)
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
    scaling: Scaling
    path: Path

    def read(self, box: Box) -> NDArray[Any]:
        try:
            return self.scaling.apply(self.dataset[box])
        except (OSError, RuntimeError, ValueError) as error:
            raise WeakFieldError(
                f"{self.path}: {self.dataset.name} is damaged, or needs a filter that h5py lacks ({error})."
            ) from None


def _pixels(dataset: Any, path: Path) -> _DatasetPixels:
    if dataset.is_virtual or dataset.external:
        raise WeakFieldError(
            f"{dataset.name} only points to data in other files. Save it whole, with h5repack."
        )
    limits.check("the number of axes", dataset.ndim, limits.MAX_AXES)
    limits.check_array(dataset.shape, dataset.dtype.itemsize)
    limits.check("the size in bytes of a chunk", 8 * math.prod(dataset.chunks or ()), limits.MAX_LOADED_BYTES)
    blanks = [*_numbers(dataset, "_FillValue"), *_numbers(dataset, "missing_value")]
    if dataset.dtype.kind == "f" and float(dataset.fillvalue) == _NETCDF_UNWRITTEN:
        blanks.append(_NETCDF_UNWRITTEN)
    scale, zero = (*_numbers(dataset, "scale_factor"), 1.0)[0], (*_numbers(dataset, "add_offset"), 0.0)[0]
    return _DatasetPixels(dataset, dataset.shape, Scaling(scale, zero, tuple(blanks)), path)


def _numbers(dataset: Any, attribute: str) -> list[float]:
    try:
        return np.ravel(dataset.attrs.get(attribute, ())).astype(float).tolist()
    except (OSError, TypeError, ValueError):
        raise WeakFieldError(f"the attribute {attribute} of {dataset.name} is not a number.") from None


def _holds_numbers(dataset: Any) -> bool:
    is_bare_dimension = _text(dataset.attrs.get("NAME", "")).startswith("This is a netCDF dimension")
    return (
        bool(dataset.shape) and all(dataset.shape) and dataset.dtype.kind in "fiu" and not is_bare_dimension
    )


def _dimension_name(dimension: Any) -> str:
    return dimension.label or (dimension[0].name.rpartition("/")[2] if len(dimension) else "")


def _text(value: Any) -> str:
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)
