"""Which files make up which observation, from their names and at most a glance at a header."""

import gzip
import os
import re
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

from weakfield_cli.util.errors import WeakFieldError, warn

from .containers.arrays import axis_count, candidates, could_be_cube
from .containers.listing import list_arrays
from .fits.hdus import first_image, read_hdus
from .storage.file_bytes import FileBytes

_FITS = r"\.(?:fits?|fts)(?:\.gz|\.fz)?$"
_DATA = re.compile(r"\.(?:fits?|fts|fz|save?|idlsave|[fi]cube)(?:\.gz|\.fz)?$", re.IGNORECASE)
_CONTAINER = re.compile(r"\.(?:np[yz]|h5|hdf5?|nc4?|idl)(?:\.gz)?$", re.IGNORECASE)
_OUTPUT = re.compile("_(maps|vector)" + _FITS, re.IGNORECASE)
FITS_NAME = re.compile(_FITS, re.IGNORECASE)
IMAX_PLANE = re.compile(r"(?P<name>.+)_(?P<wave>[mp]\d+(?:\.\d+)?)_(?P<stokes>[IQUV])" + _FITS, re.IGNORECASE)
NUMBERED_PLANE = re.compile(r"(?:(?P<name>.+)[._])?(?P<stokes>[IQUV])(?P<wave>\d\d?)" + _FITS, re.IGNORECASE)
_PART = r"(?:(?P<name>.+?)[._-])??(?:stokes[._-]?)?(?P<stokes>[IQUV])"
_LAST_PART = re.compile(rf"{_PART}(?:{_FITS}|\.npy$)", re.IGNORECASE)
_INNER_PART = re.compile(rf"{_PART}[._-](?P<tail>.+?){_FITS}", re.IGNORECASE)

DKIST_NAME = re.compile(
    r"(?P<instrument>VISP|VTF)_[\d_T]+_(?P<stokes>[IQUV])_(?P<dataset>[A-Z0-9]+)_L1" + _FITS, re.IGNORECASE
)
_DKIST_CARD = re.compile(rb"INSTRUME= '(VISP|VTF) *'", re.IGNORECASE)
GRIS_SLIT = re.compile(
    r"gris_(?P<day>\d{8})_\d{6}_l1[ps]_(?P<run>\d+)_(?P<map>\d+)_(?P<step>\d+)" + _FITS, re.IGNORECASE
)
_GRIS_PART = re.compile(r"(?P<run>\d\d[a-z]{3}\d\d\.\d{3})(?:-\d\d)?cc(?:\.gz)?", re.IGNORECASE)
_SLIT_NAME = re.compile(r"SP[34]D(\d{4})(\d\d)(\d\d)_(\d\d)(\d\d)(\d\d)")
_SLIT_CARD = re.compile(r"NAXIS   = +3 .*NAXIS3  = +4 .*INSTRUME= 'SOT/SP", re.DOTALL)
_SLIT_DATE = re.compile(r"DATE[_-]OBS= '(\d{4})-(\d\d)-(\d\d)T(\d\d):(\d\d):(\d\d)")
_LONGEST_PAUSE = timedelta(minutes=10)  # between two slits of one map


@dataclass(frozen=True)
class Observation:
    name: str  # the stem of its output's name
    paths: tuple[Path, ...]


def group_files(paths: Sequence[Path]) -> list[Observation]:
    """The observations among files and folders, in their order. Faults surface only on opening."""
    files = list(dict.fromkeys(file for path in paths for file in _expand(Path(path))))
    grouped = {path: group for group in _datasets(files) for path in group.paths}
    others = [path for path in files if path not in grouped]
    grouped |= {path: group for group in (*_plane_sets(others), *_slit_scans(others)) for path in group.paths}
    found = (grouped.get(path) or Observation(stem(path), (path,)) for path in files)
    return list({id(observation): observation for observation in list(found)}.values())


def stem(path: Path) -> str:
    ending = _DATA.search(path.name) or _CONTAINER.search(path.name)
    return (path.name[: ending.start()] if ending else path.stem) or "cube"


def plane_name(path: Path) -> re.Match[str] | None:
    return IMAX_PLANE.fullmatch(path.name) or NUMBERED_PLANE.fullmatch(path.name)


def part_name(path: Path) -> re.Match[str] | None:
    """Of a file of one Stokes parameter. A letter inside the name counts only if the shape bears it out."""
    if match := _LAST_PART.fullmatch(path.name):
        return match
    if not (match := _INNER_PART.fullmatch(path.name)):
        return None
    try:
        shape = first_image(read_hdus(FileBytes(path))).shape
    except WeakFieldError:
        return None
    return match if len(shape) == 3 and not could_be_cube(shape) else None


def _expand(path: Path) -> list[Path]:
    """A folder's data files. Anything else, even a folder without any, stands for itself."""
    try:
        with os.scandir(path) as entries:
            names = {entry.name for entry in entries if not entry.is_dir()}
    except (OSError, ValueError):
        return [path]
    found = [path / name for name in names if _is_data(name, names)]
    stems = set(map(stem, found))
    containers = (path / name for name in names if _CONTAINER.search(name) and not name.startswith("."))
    extras = [file for file in containers if stem(file) not in stems and _holds_cube(file, bool(found))]
    return sorted(found + extras, key=lambda file: file.name) or [path]


def _holds_cube(path: Path, is_among_data: bool) -> bool:
    """NumPy, HDF5 and .idl files hold all sorts of things, such as the wavelengths or a model atmosphere."""
    if part_name(path):
        return True
    try:
        container = list_arrays(FileBytes(path))
    except WeakFieldError as error:
        if is_among_data:
            warn(f"{path} is passed over: {str(error).removeprefix(f'{path} ')}")
        return not is_among_data  # opening it will then say what is wrong
    return container is not None and any(axis_count(it) >= 3 for it in candidates(container[1]))


def _is_data(name: str, neighbours: set[str]) -> bool:
    # An SST cube NAME_sp repeats NAME_im or NAME in another order.
    is_twin = "_sp." in name and any(name.replace("_sp.", end) in neighbours for end in ("_im.", "."))
    is_named = _DATA.search(name) or _GRIS_PART.fullmatch(name)
    return bool(is_named) and not (name.startswith(".") or _OUTPUT.search(name) or is_twin)


def dkist_dataset(path: Path) -> str | None:
    """The dataset of ViSP or VTF that a file is a frame of. A renamed one is known by its cards."""
    if match := DKIST_NAME.fullmatch(path.name):
        return f"{match['instrument']}_{match['dataset']}".upper()
    try:
        if not (FITS_NAME.search(path.name) and path.is_file()):
            return None
        with path.open("rb") as file:
            if not _DKIST_CARD.search(file.read(6 * 2880)):
                return None
        image = first_image(read_hdus(FileBytes(path)))
    except (OSError, ValueError, WeakFieldError):
        return None
    is_frame = "DINDEX3" in image.cards and sum(side > 1 for side in image.shape) <= 2
    return (
        f"{image.cards.text('INSTRUME')}_{re.sub('[^A-Za-z0-9]', '', image.cards.text('DSETID'))}".upper()
        if is_frame
        else None
    )


def gris_map(path: Path) -> str | None:
    """The map of GRIS that a file holds a slit or a part of."""
    if slit := GRIS_SLIT.fullmatch(path.name):
        return "gris_{day}_{run}_{map}".format(**slit.groupdict())
    return part["run"] if (part := _GRIS_PART.fullmatch(path.name)) else None


def _datasets(files: list[Path]) -> Iterator[Observation]:
    datasets: dict[tuple[Path, str], list[Path]] = {}
    for path in files:
        if name := gris_map(path) or dkist_dataset(path):
            datasets.setdefault((path.parent, name), []).append(path)
    return (Observation(name, tuple(sorted(paths))) for (_, name), paths in datasets.items())


def _plane_sets(files: list[Path]) -> Iterator[Observation]:
    sets: dict[tuple[Path, str, str], dict[Path, str]] = {}
    for path in files:
        if match := plane_name(path) or part_name(path):
            name = "_".join(filter(None, (match["name"], match.groupdict().get("tail"))))
            name = name or path.absolute().parent.name or "cube"
            sets.setdefault((path.parent, name, match.re.pattern + ".npy" * (path.suffix == ".npy")), {})[
                path
            ] = match["stokes"].upper()
    for (_, name, _), planes in sets.items():
        if len(set(planes.values())) > 1:  # run.V1.fits and run.V2.fits are versions, not segments
            yield Observation(name, tuple(sorted(planes)))


def _slit_scans(files: list[Path]) -> Iterator[Observation]:
    slits = sorted((path.parent, time, path) for path in files if (time := _slit_time(path)))
    scans: list[list[Path]] = []
    for n, (folder, time, path) in enumerate(slits):
        if n == 0 or folder != slits[n - 1][0] or time - slits[n - 1][1] > _LONGEST_PAUSE:
            scans.append([])
        scans[-1].append(path)
    return (Observation(stem(scan[0]), tuple(scan)) for scan in scans)


def _slit_time(path: Path) -> datetime | None:
    """When a Hinode/SP slit was taken; None for any other file."""
    if not FITS_NAME.search(path.name) or _OUTPUT.search(path.name):
        return None
    try:
        match = _SLIT_NAME.match(path.name)
        if match is None and path.is_file():
            with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as file:
                header = file.read(4 * 2880).decode("latin-1")
            match = _SLIT_CARD.search(header) and _SLIT_DATE.search(header)
        return datetime.strptime(" ".join(match.groups()), "%Y %m %d %H %M %S") if match else None
    except (OSError, ValueError, EOFError, zlib.error):
        return None
