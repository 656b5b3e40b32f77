"""Maps in memory, and the reading of a maps file."""

import contextlib
import os
import threading
import warnings
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from astropy import units
from astropy.io import fits
from numpy.typing import NDArray

from weakfield_cli.data.cube import Card
from weakfield_cli.data.map_names import INTEGER_MAPS, unit_of
from weakfield_cli.util.errors import WeakFieldError, suggestion, warn

from .atomic import atomic_output
from .checksum import failed_checksums
from .maps_file import FORMAT, MapsWriter
from .provenance import settings_of, warnings_of

_NOT_SKY = {"XTENSION", "BITPIX", "NAXIS", "NAXIS1", "NAXIS2", "PCOUNT", "GCOUNT", "EXTNAME", "BUNIT"}
_NOT_SKY |= {"COMMENT", "HISTORY", "", "CHECKSUM", "DATASUM", "SIMPLE", "EXTEND"}
_DAMAGE = (
    OSError,
    ValueError,
    TypeError,
    LookupError,
    AttributeError,
    EOFError,
    fits.VerifyError,
    zlib.error,
)


class Maps(Mapping[str, Any]):
    """Maps by name, in any letter case. Each is a (y, x) astropy Quantity; FLAGS and SOLVER are integers.

    `header` is the primary FITS header, which records how the maps were made. `sky` holds the cards of the
    sky coordinates, the date and the observer.
    """

    def __init__(
        self,
        arrays: Mapping[str, NDArray],
        header: fits.Header,
        sky: Mapping[str, Card],
        inputs: tuple[Path, ...],
    ) -> None:
        self._arrays, self._inputs = dict(arrays), inputs
        self.header, self.sky = header, dict(sky)

    def __getitem__(self, name: str) -> Any:
        key = str(name).upper()
        if key not in self._arrays:
            raise KeyError(f"There is no map {name}. {suggestion(key, self._arrays)}")
        return self._arrays[key] if key in INTEGER_MAPS else self._arrays[key] << units.Unit(unit_of(key))

    def __iter__(self) -> Iterator[str]:
        return iter(self._arrays)

    def __len__(self) -> int:
        return len(self._arrays)

    def __repr__(self) -> str:
        return f"<Maps of {self.header.get('WFSOURCE')}: {', '.join(self)}>"

    @property
    def settings(self) -> dict[str, Any]:
        """Every setting that shaped the maps, as resolved."""
        return settings_of(self.header)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings of the run that made the maps."""
        return warnings_of(self.header)

    def write(self, path: str | os.PathLike[str], overwrite: bool = False) -> None:
        """Save as a maps file, without compression."""
        shape = next(iter(self._arrays.values())).shape
        with atomic_output(Path(path), overwrite, self._inputs) as part:
            writer = MapsWriter(part, self.header, list(self), shape, self.sky)
            writer.write(0, self._arrays)
            writer.finish(self.header)


def derived_maps(source: Maps, arrays: Mapping[str, NDArray], header: fits.Header) -> Maps:
    """Other maps of the same frame, which likewise may never be written over its cube."""
    return Maps(arrays, header, source.sky, source._inputs)


class StoredPlane:
    """A map that stays in its file. Threads may take rows of it at once."""

    def __init__(self, path: Path, pixels: Any, lock: threading.Lock) -> None:
        self._path, self._pixels, self._lock = path, pixels, lock
        self.shape = pixels.shape

    def __getitem__(self, rows: slice) -> NDArray:
        with self._lock, _read_errors(self._path):
            values = self._pixels[rows]
        return values.astype(values.dtype.newbyteorder("="))


class StoredMaps(NamedTuple):
    planes: dict[str, StoredPlane]
    header: fits.Header
    sky: dict[str, Card]


def read_maps(path: str | os.PathLike[str]) -> Maps:
    """Open a maps file. A map that no longer fits its checksum gets a warning."""
    with open_maps(Path(path)) as stored:
        return Maps({name: plane[:] for name, plane in stored.planes.items()}, stored.header, stored.sky, ())


@contextlib.contextmanager
def open_maps(path: Path) -> Iterator[StoredMaps]:
    with contextlib.ExitStack() as stack:
        with _read_errors(path), warnings.catch_warnings(action="ignore"):
            file = stack.enter_context(path.open("rb"))
            is_gzipped = file.peek(2).startswith(b"\x1f\x8b")  # and so cannot be read by rows
            hdus, lock = stack.enter_context(fits.open(file, memmap=False)), threading.Lock()
            header = hdus[0].header.copy(strip=True)
            _check_format(path, header.get("WFFORMAT"))
            if len(hdus) <= header["NEXTEND"]:
                raise ValueError("some maps are missing")
            planes = {
                hdu.name: StoredPlane(
                    path, hdu.section if hdu.is_image and not is_gzipped else hdu.data, lock
                )
                for hdu in hdus[1:]
            }
            planes[hdus[-1].name][-1:]  # a file that is cut short fails here
            damaged = failed_checksums(path)
            sky = {key: value for key, value in hdus[1].header.items() if key not in _NOT_SKY}
        if damaged:
            warn(
                f"{path} fails its checksum in {', '.join(damaged)}: it was damaged or edited after it was "
                "written. Unless you edited it, make it again with wf-invert."
            )
        for key in ("CHECKSUM", "DATASUM"):
            header.remove(key, ignore_missing=True)
        yield StoredMaps(planes, header, sky)


@contextlib.contextmanager
def _read_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise WeakFieldError(f"There is no file {path}. Check its name.") from None
    except _DAMAGE as error:
        raise WeakFieldError(
            f"{path} is not a whole FITS file ({error}). Make it again with wf-invert."
        ) from None


def _check_format(path: Path, version: Any) -> None:
    if version is None:
        raise WeakFieldError(
            f"{path} is not a maps file: it has no WFFORMAT card. Give an output of wf-invert."
        )
    if version != FORMAT:
        raise WeakFieldError(
            f"{path} has format {version}, and this version reads {FORMAT}. Upgrade wf-invert."
        )
