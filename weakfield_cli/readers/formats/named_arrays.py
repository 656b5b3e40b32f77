"""Stokes data among a file's named arrays, with the layouts of IMaX's save files, STiC and Hazel."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from weakfield_cli.options.groups import ReadOptions
from weakfield_cli.readers.containers.arrays import (
    Candidate,
    NamedArray,
    candidates,
    letter_of,
    stokes_sets,
    wavelength_arrays,
)
from weakfield_cli.readers.interpret import wavelengths
from weakfield_cli.readers.source import Source
from weakfield_cli.readers.spectral_axis import SpectralAxis, medium_in, unit_in
from weakfield_cli.readers.stokes_names import parameter_of
from weakfield_cli.readers.storage.pixels import StackedPixels
from weakfield_cli.readers.text.column_titles import layout_of_titles
from weakfield_cli.util.errors import UsageError, WeakFieldError

from . import profile_image, profile_table

_IMAX = {"iid": "restored; --hdu iidn reads the data that are not", "iidn": "not restored"}
_DIMENSIONS = {
    "stokes": "n?_?(stokes|stk|pol).*",
    "wave": "n?_?(wav|lam|wl).*",
    "x": "n?_?x",
    "y": "n?_?y",
    "time": "n?_?(time|t|scans?)",
}
_STIC_UNOBSERVED = 1e10  # the "weight", which is a noise, of the points that only fill its grid


def read(name: str, path: Path, kind: str, arrays: list[NamedArray], options: ReadOptions) -> Source:
    if options.hdu is None and (profile := _as_profile(name, path, kind, arrays, options)):
        return profile
    chosen = _choose(arrays, options.hdu)
    first, names = chosen[0], ", ".join(array.path for array in chosen)
    if names:
        kind += f", variable{'s' * (len(chosen) > 1)} {names}" + (
            f" ({_IMAX[names]})" if names in _IMAX else ""
        )
    if len(chosen) > 1:
        return _with_wavelengths(_stacked(name, path, kind, chosen), first, arrays, options)
    source = Source(name, _files(path, chosen), first.pixels(), kind, axes=_named_axes(first))
    if names in _IMAX:
        return replace(source, instrument="imax-*")
    return profile_image.as_table(source, options) or _with_wavelengths(
        _as_its_code_writes(source, first, arrays), first, arrays, options
    )


def _as_profile(
    name: str, path: Path, kind: str, arrays: list[NamedArray], options: ReadOptions
) -> Source | None:
    """Vectors of one length, named as the columns of a text profile are, where there is nothing larger."""
    if any(len(array.sides) > 1 for candidate in candidates(arrays) for array in candidate):
        return None
    length = max((array.sides[0] for array in arrays if len(array.sides) == 1), default=0)
    columns = [array for array in arrays if array.sides == [length]]
    titles = [array.path + f"({array.unit})" * bool(array.unit) for array in columns]
    if not (layout := layout_of_titles(titles)):
        return None
    table = np.transpose([array.load().ravel() for array in columns])
    return profile_table.read(name, path, kind, layout, table, options)


def _choose(arrays: list[NamedArray], wanted: int | str | None) -> Candidate:
    found = candidates(arrays)
    if wanted is not None:
        word = str(wanted).lower().strip("/")
        named = [it for it in stokes_sets(arrays) if any(word in _names_of(part) for part in it)]
        named = named or [(array,) for array in arrays if word == array.path.lower()]
        named = named or [it for it in found if word in _names_of(it[0])]
        if len(named) != 1:
            raise UsageError(f"--hdu {wanted} is not one of its cubes, {_listed(found)}. Name one.")
        return named[0]
    found = next(([it] for key in _IMAX for it in found if it[0].path == key), found)
    largest = [array for array in arrays if len(array.shape) >= 3] or arrays
    if not found and len(largest) == 1:
        return (largest[0],)  # its shape is then refused with the reason
    if not found:
        raise WeakFieldError(
            "it holds no array of real numbers that could be a Stokes cube, nor a set named I, Q, U and V, "
            f"or I and V. Its arrays of numbers are: {_listed([(array,) for array in arrays]) or 'none'}."
        )
    if len(found) > 1:
        raise UsageError(f"it holds the cubes {_listed(found)}. Name one with --hdu.")
    return found[0]


def _files(path: Path, parts: Candidate) -> tuple[Path, ...]:
    return tuple(dict.fromkeys([path, *(file for part in parts for file in part.files)]))


def _names_of(array: NamedArray) -> tuple[str, ...]:
    return array.path.lower(), array.name.lower(), array.group.lower()


def _listed(found: Sequence[Candidate]) -> str:
    return ", ".join(it[0].path + " (with its V)" * (len(it) > 1) for it in found[:12])


def _stacked(name: str, path: Path, kind: str, parts: Candidate) -> Source:
    return Source(
        name,
        _files(path, parts),
        StackedPixels([part.pixels() for part in parts], (len(parts),)),
        kind,
        axes={0: "stokes"} | {n + 1: axis for n, axis in _named_axes(parts[0]).items() if axis != "stokes"},
        stokes="".join(map(letter_of, parts)),
        is_stacked=True,
        scales={letter_of(part): parameter_of(part.name, part.unit)[1] for part in parts},
    )


def _named_axes(array: NamedArray) -> dict[int, str]:
    named: dict[int, str] = {}
    for number, dimension in enumerate(array.dimensions):
        for axis, pattern in _DIMENSIONS.items():
            if re.fullmatch(pattern, dimension.lower()) and axis not in named.values():
                named[number] = axis
    return named


def _as_its_code_writes(source: Source, cube: NamedArray, arrays: list[NamedArray]) -> Source:
    """STiC and Hazel put the wavelengths and the Stokes parameters last."""
    beside = {array.name.lower(): array for array in arrays if array.group == cube.group}
    is_stic = cube.name == "profiles" and len(cube.shape) == 5 and "wav" in beside
    is_hazel = (
        cube.name == "stokes" and len(cube.shape) == 3 and bool({"sigma", "los", "boundary"} & set(beside))
    )
    if cube.shape[-1] != 4 or not (is_stic or is_hazel):
        return source
    axes = ("time", "y", "x", "wave", "stokes") if is_stic else ("y", "wave", "stokes")
    source = replace(
        source,
        axes=source.axes or dict(enumerate(axes)),
        kind=f"{source.kind}, as {'STiC' if is_stic else 'Hazel'} holds them",
    )
    if is_stic and "weights" in beside and beside["weights"].shape == cube.shape[-2:]:
        observed = beside["weights"].load()[:, 0] < _STIC_UNOBSERVED
        if 3 <= observed.sum() < len(observed):
            note = f"{np.sum(~observed)} samples are left out, which STiC's weights mark as not observed."
            return replace(source, usable=observed, notes=(note,))
    return source


def _with_wavelengths(
    source: Source, cube: NamedArray, arrays: list[NamedArray], options: ReadOptions
) -> Source:
    return replace(source, spectral_axis=wavelengths.of_file(lambda: _positions(cube, arrays), options))


def _positions(cube: NamedArray, arrays: list[NamedArray]) -> SpectralAxis | None:
    """From the array of wavelengths that fits the cube; one in its own group comes first."""
    fitting = [array for array in wavelength_arrays(arrays) if array.sides[0] in cube.shape]
    found = [array for array in fitting if array.group == cube.group] or fitting
    if len(found) > 1:
        raise WeakFieldError(f"{_listed([(array,) for array in found])} could each be its wavelengths.")
    if not found or np.array_equal(values := found[0].load().ravel(), np.arange(found[0].sides[0])):
        return None
    name = found[0].name
    return SpectralAxis(
        values, found[0].unit or unit_in(name), f"the variable {found[0].path}", medium=medium_in(name)
    )
