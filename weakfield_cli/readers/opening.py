"""Recognise a format, and hand the observation to its reader."""

from typing import Any

import numpy as np

from ..cube import Cube
from ..errors import UsageError, WeakFieldError
from ..settings import Settings
from . import fitscube, hinode, idlsave, lapalma, phi, planes, profile
from .assemble import make_cubes
from .faults import about
from .hdus import is_fits, read_hdus
from .observation import FITS_NAME, Observation, plane_name
from .pixels import MemoryPixels
from .source import Source
from .store import Store


def open_observation(observation: Observation, settings: Settings) -> list[Cube]:
    """One cube a time step. Headers and a few rows are checked now; the rest is read on demand."""
    first, *others = observation.paths
    # Absurd numbers in a header overflow quietly here, and are refused where they are checked.
    with about(first.parent / observation.name if others else first), np.errstate(all="ignore"):
        if others:
            sources = planes.read(observation) if plane_name(first) else hinode.read(observation, settings)
        elif profile.is_text(store := Store(first)):
            return [profile.read(observation.name, store, settings)]
        else:
            sources = _read_file(observation, store, settings)
        return [cube for source in sources for cube in make_cubes(source, settings)]


def from_array(array: Any, settings: Settings) -> list[Cube]:
    """Cubes that read from `array` itself, which is never copied whole nor changed."""
    try:
        values = array if np.ma.isMaskedArray(array) else np.asarray(array)
    except ValueError:
        values = np.asarray(None)
    if values.dtype.kind not in "fiu" or values.size == 0:
        raise UsageError("Expected the path of a file, or a rectangular array of real numbers.")
    with about("The array"), np.errstate(all="ignore"):
        return make_cubes(Source("array", (), MemoryPixels(values), "Array"), settings)


def _read_file(observation: Observation, store: Store, settings: Settings) -> list[Source]:
    if is_fits(store):
        return _read_fits(observation, store, settings)
    if lapalma.recognises(store):
        return [lapalma.read(observation.name, store, settings)]
    if idlsave.recognises(store):
        return [idlsave.read(observation.name, store, settings)]
    if FITS_NAME.search(store.path.name):
        raise WeakFieldError("this is not a FITS file: it does not begin with SIMPLE.")
    raise WeakFieldError("this is not a FITS file, a La Palma cube, an IDL save file or a text profile.")


def _read_fits(observation: Observation, store: Store, settings: Settings) -> list[Source]:
    hdus = read_hdus(store)
    if "WFFORMAT" in hdus[0].cards:
        raise WeakFieldError("this is a file of maps from wf-invert. Give the Stokes cube.")
    hdu = fitscube.choose_hdu(hdus, settings.hdu)
    if len(hdu.shape) == 2 and plane_name(store.path):
        raise WeakFieldError("this is one plane of an observation. Give all of its files, or their folder.")
    cards = fitscube.header_of(hdu, hdus, settings)
    if hinode.recognises(cards, hdu.shape):
        return hinode.read(observation, settings)
    _refuse_raw_tumag(cards.text("FW2"), hdu.shape, settings)
    source = fitscube.read(observation.name, hdu, hdus, cards, settings)
    return [phi.amend(source, settings) if phi.recognises(cards, settings) else source]


def _refuse_raw_tumag(prefilter: str, shape: tuple[int, ...], settings: Settings) -> None:
    if prefilter and len(shape) == 5 and settings.axes is None:
        raise WeakFieldError(
            f"TuMag data of shape {shape} are below level 1.0: two cameras, not yet demodulated. "
            "Use level 1.0 or above; for a time series of those, give --axes time,wave,stokes,y,x."
        )
