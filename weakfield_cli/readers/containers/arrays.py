"""A named array in a file, and which of a file's arrays could be Stokes data."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from weakfield_cli.readers.stokes_names import is_complete, parameter_of
from weakfield_cli.readers.storage.pixels import Pixels, load
from weakfield_cli.util.arrays import Floats

_WAVELENGTHS = re.compile(r"wav|waves?|wavelengths?|lambdas?|lam|wl|wvl|wavs|ll|offsets?", re.IGNORECASE)
_COMPANIONS = re.compile(r"(pixel_)?weights?|sigma|errors?|err|noise|boundary|mask|los|psf", re.IGNORECASE)


@dataclass(frozen=True)
class NamedArray:
    """Of real numbers. Nothing of it is read until `pixels` is called."""

    path: str  # its name, after those of the groups that hold it
    shape: tuple[int, ...]
    pixels: Callable[[], Pixels]
    unit: str = ""
    dimensions: tuple[str, ...] = ()  # the names of its axes, where the file has them
    files: tuple[Path, ...] = ()  # others that hold its numbers

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    @property
    def group(self) -> str:
        return self.path.rpartition("/")[0]

    @property
    def sides(self) -> list[int]:
        return [side for side in self.shape if side > 1]

    def load(self) -> Floats:
        return load(self.pixels(), self.path)


Candidate = tuple[NamedArray, ...]  # one array with a Stokes axis, or one for each parameter


def could_be_cube(shape: Sequence[int]) -> bool:
    """Whether it has room for Stokes parameters and, along another axis, wavelengths."""
    return any(side in (2, 4) and max((*shape[:n], *shape[n + 1 :], 0)) >= 3 for n, side in enumerate(shape))


def candidates(arrays: Sequence[NamedArray]) -> list[Candidate]:
    """Those that could be the data. Beside any of three or more axes, a small table could not."""
    sets = stokes_sets(arrays)
    members = {part.path for parts in sets for part in parts}
    found = sets + [
        (array,)
        for array in arrays
        if could_be_cube(array.shape) and array.path not in members and not _COMPANIONS.fullmatch(array.name)
    ]
    # Maps of I, Q, U and V, say, may lie beside the cube that they came from.
    least = min(max(map(axis_count, found), default=0), 4)
    return [candidate for candidate in found if axis_count(candidate) >= least]


def axis_count(candidate: Candidate) -> int:
    return len(candidate[0].shape) + (len(candidate) > 1)


def stokes_sets(arrays: Sequence[NamedArray]) -> list[Candidate]:
    """Arrays of one group and shape that are named I, Q, U and V, or I and V; also as stokes_I or obs_I."""
    sets: dict[tuple[str, str, tuple[int, ...]], list[NamedArray]] = {}
    for array in arrays:
        if letter_of(array) and array.sides:
            stem = "" if parameter_of(array.name)[0] else re.sub(r"^[iquv]_|_[iquv]$", "", array.name.lower())
            sets.setdefault((array.group, stem, array.shape), []).append(array)
    return [
        tuple(sorted(parts, key=letter_of))
        for parts in sets.values()
        if is_complete("".join(map(letter_of, parts)))
    ]


def letter_of(array: NamedArray) -> str:
    affix = re.search(r"^([iquv])_|_([iquv])$", array.name.lower())
    is_error = re.search(r"(^|_)(err|sig|noise|unc|std|weight)", array.name.lower())
    return parameter_of(array.name)[0] or (affix[0].strip("_").upper() if affix and not is_error else "")


def wavelength_arrays(arrays: Sequence[NamedArray]) -> list[NamedArray]:
    return [
        array
        for array in arrays
        if len(array.sides) == 1 and _WAVELENGTHS.fullmatch(re.split(r"[_(\[ ]", array.name)[0])
    ]
