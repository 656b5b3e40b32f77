"""Recognise a format, and hand the observation to its reader."""

from pathlib import Path
from typing import Any

import numpy as np

from weakfield_cli.data.cube import Cube
from weakfield_cli.options.groups import ReadOptions
from weakfield_cli.util.errors import UsageError, WeakFieldError

from .containers.arrays import could_be_cube
from .containers.listing import list_arrays
from .fits.hdus import is_fits, read_hdus
from .formats import (
    dkist,
    fits_cube,
    fits_table,
    gris,
    la_palma,
    named_arrays,
    phi,
    plane_files,
    profile_image,
    stokes_files,
    text_profile,
    tumag,
)
from .formats.hinode import slits as hinode_slits
from .formats.hinode import stack as hinode_stack
from .grouping import FITS_NAME, Observation, dkist_dataset, gris_map, part_name, plane_name, stem
from .interpret.assemble import make_cubes
from .source import Source
from .storage.faults import about
from .storage.file_bytes import FileBytes
from .storage.pixels import MemoryPixels


def open_observation(observation: Observation, options: ReadOptions) -> list[Cube]:
    """One cube a time step. Headers and a few rows are checked now; the rest is read on demand."""
    first, *others = observation.paths
    # Absurd numbers in a header overflow quietly here, and are refused where they are checked.
    with about(first.parent / observation.name if others else first), np.errstate(all="ignore"):
        is_set = others or gris_map(first)
        sources = (
            _read_files(observation, options) if is_set else _read_file(observation.name, first, options)
        )
        return _as_asked([cube for source in sources for cube in make_cubes(source, options)], options)


def from_array(array: Any, options: ReadOptions) -> list[Cube]:
    """Cubes that read from `array` itself, which is never copied whole nor changed."""
    try:
        values = array if np.ma.isMaskedArray(array) else np.asarray(array)
    except ValueError:
        values = np.asarray(None)
    if values.dtype.kind not in "fiu" or values.size == 0:
        raise UsageError("Expected the path of a file, or a rectangular array of real numbers.")
    with about("The array"), np.errstate(all="ignore"):
        return _as_asked(
            make_cubes(Source("array", (), MemoryPixels(values), "NamedArray"), options), options
        )


def _as_asked(cubes: list[Cube], options: ReadOptions) -> list[Cube]:
    return [cube.without_linear_polarisation() for cube in cubes] if options.longitudinal else cubes


def _read_files(observation: Observation, options: ReadOptions) -> list[Source]:
    first = observation.paths[0]
    if gris_map(first):
        return [gris.read(observation, options)]
    if dkist_dataset(first):
        return [dkist.read(observation, options)]
    if plane_name(first):
        return plane_files.read(observation, options)
    if not part_name(first):
        return hinode_slits.read_files(observation, options)
    if source := stokes_files.read(observation, options):
        return [_amended(source, options)]
    return [source for path in observation.paths for source in _read_file(stem(path), path, options)]


def _read_file(name: str, path: Path, options: ReadOptions) -> list[Source]:
    content = FileBytes(path)
    if is_fits(content):
        return _read_fits(name, content, options)
    if container := list_arrays(content):
        return [_amended(named_arrays.read(name, path, *container, options), options)]
    if la_palma.recognises(content):
        return [la_palma.read(name, content, options)]
    if text_profile.is_text(content):
        return [text_profile.read(name, content, options)]
    if FITS_NAME.search(path.name):
        raise WeakFieldError("this is not a FITS file: it does not begin with SIMPLE.")
    raise WeakFieldError(
        "this is not a FITS file, a NumPy, HDF5 or IDL save file, a La Palma cube or a text profile."
    )


def _read_fits(name: str, content: FileBytes, options: ReadOptions) -> list[Source]:
    hdus = read_hdus(content)
    if "WFFORMAT" in hdus[0].cards:
        raise WeakFieldError("this is a file of maps from wf-invert. Give the Stokes cube.")
    if table := fits_table.choose_table(hdus, options.hdu):
        return [fits_table.read(name, table, hdus, fits_cube.header_of(table, hdus, options), options)]
    if parts := fits_cube.stokes_hdus(hdus, options.hdu, options.stokes):
        return [_amended(fits_cube.read_parts(name, parts, hdus, options), options)]
    images = [hdu for hdu in hdus if len(hdu.shape) >= 3] if options.hdu is None else []
    if (
        images
        and all(hdu.shape == images[0].shape for hdu in images)
        and hinode_slits.is_slit(fits_cube.header_of(images[0], hdus, options), images[0].shape, options)
    ):
        return hinode_slits.read_file(name, images, hdus, options)
    hdu = fits_cube.choose_hdu(hdus, options.hdu)
    _refuse_fragment(content.path, hdu.shape)
    cards = fits_cube.header_of(hdu, hdus, options)
    if hinode_slits.is_slit(cards, hdu.shape, options):
        return hinode_slits.read_file(name, [hdu], hdus, options)
    source = fits_cube.read(name, hdu, hdus, cards, options)
    return [profile_image.as_table(source, options) or _amended(source, options)]


def _refuse_fragment(path: Path, shape: tuple[int, ...]) -> None:
    if sum(side > 1 for side in shape) <= 2 and dkist_dataset(path):
        raise WeakFieldError("this is one frame of a DKIST dataset. Give the dataset's whole folder.")
    if len(shape) == 2 and plane_name(path) and not could_be_cube(shape):
        raise WeakFieldError("this is one plane of an observation. Give all of its files, or their folder.")
    if len(shape) == 3 and part_name(path) and not could_be_cube(shape):
        raise WeakFieldError(
            "this is one Stokes parameter: intensity only, or polarisation without it, shows no field. "
            "Give the files of all the parameters, or their folder."
        )


def _amended(source: Source, options: ReadOptions) -> Source:
    """With what is known of the instrument that took the data."""
    if source.is_profile:
        return source
    if hinode_slits.recognises(source.cards):
        return hinode_stack.amend(source, options)
    if gris.recognises(source.cards):
        return gris.amend(source, options)
    hinode_stack.warn_if_headerless(source, options)
    if phi.recognises(source.cards, options):
        return phi.amend(source, options)
    return tumag.amend(source, options) if tumag.recognises(source.cards) else source
