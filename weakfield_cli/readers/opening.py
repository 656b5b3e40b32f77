"""Recognise a format, and hand the observation to its reader."""

from typing import Any

import numpy as np

from weakfield_cli.data.cube import Cube
from weakfield_cli.options.groups import ReadOptions
from weakfield_cli.util.errors import UsageError, WeakFieldError

from .fits.hdus import is_fits, read_hdus
from .formats import fits_cube, hinode, idl_save, la_palma, phi, plane_files, text_profile
from .grouping import FITS_NAME, Observation, plane_name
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
        if others:
            sources = (
                plane_files.read(observation) if plane_name(first) else hinode.read(observation, options)
            )
        elif text_profile.is_text(content := FileBytes(first)):
            return _as_asked([text_profile.read(observation.name, content, options)], options)
        else:
            sources = _read_file(observation, content, options)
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
        return _as_asked(make_cubes(Source("array", (), MemoryPixels(values), "Array"), options), options)


def _as_asked(cubes: list[Cube], options: ReadOptions) -> list[Cube]:
    return [cube.without_linear_polarisation() for cube in cubes] if options.longitudinal else cubes


def _read_file(observation: Observation, content: FileBytes, options: ReadOptions) -> list[Source]:
    if is_fits(content):
        return _read_fits(observation, content, options)
    if la_palma.recognises(content):
        return [la_palma.read(observation.name, content, options)]
    if idl_save.recognises(content):
        return [idl_save.read(observation.name, content, options)]
    if FITS_NAME.search(content.path.name):
        raise WeakFieldError("this is not a FITS file: it does not begin with SIMPLE.")
    raise WeakFieldError("this is not a FITS file, a La Palma cube, an IDL save file or a text profile.")


def _read_fits(observation: Observation, content: FileBytes, options: ReadOptions) -> list[Source]:
    hdus = read_hdus(content)
    if "WFFORMAT" in hdus[0].cards:
        raise WeakFieldError("this is a file of maps from wf-invert. Give the Stokes cube.")
    hdu = fits_cube.choose_hdu(hdus, options.hdu)
    if len(hdu.shape) == 2 and plane_name(content.path):
        raise WeakFieldError("this is one plane of an observation. Give all of its files, or their folder.")
    cards = fits_cube.header_of(hdu, hdus, options)
    if hinode.recognises(cards, hdu.shape):
        return hinode.read(observation, options)
    _refuse_raw_tumag(cards.text("FW2"), hdu.shape, options)
    source = fits_cube.read(observation.name, hdu, hdus, cards, options)
    return [phi.amend(source, options) if phi.recognises(cards, options) else source]


def _refuse_raw_tumag(prefilter: str, shape: tuple[int, ...], options: ReadOptions) -> None:
    if prefilter and len(shape) == 5 and options.axes is None:
        raise WeakFieldError(
            f"TuMag data of shape {shape} are below level 1.0: two cameras, not yet demodulated. "
            "Use level 1.0 or above; for a time series of those, give --axes time,wave,stokes,y,x."
        )
