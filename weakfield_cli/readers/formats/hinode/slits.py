"""Hinode/SP level 1: a (Stokes, y, wavelength) image a slit position, in a file or an HDU of its own."""

import itertools
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from weakfield_cli.data.cube import Card
from weakfield_cli.options.groups import ReadOptions
from weakfield_cli.readers.fits.cards import Cards
from weakfield_cli.readers.fits.hdus import Hdu, first_image, read_hdus
from weakfield_cli.readers.fits.observer import observer_cards
from weakfield_cli.readers.fits.sky import linear_cards, rotation
from weakfield_cli.readers.formats import fits_cube
from weakfield_cli.readers.grouping import Observation, stem
from weakfield_cli.readers.interpret import wavelengths
from weakfield_cli.readers.interpret.named_axes import NamedAxes
from weakfield_cli.readers.source import Source
from weakfield_cli.readers.storage import limits
from weakfield_cli.readers.storage.faults import about
from weakfield_cli.readers.storage.file_bytes import FileBytes
from weakfield_cli.readers.storage.pixels import MemoryPixels, Pixels, StackedPixels
from weakfield_cli.readers.storage.spool import Spool
from weakfield_cli.util.errors import WeakFieldError

from .dispersion import spectral_axis
from .packing import unpacked

_SLIT = ("stokes", "y", "wave")
_SLIT_POSITIONS = 2048  # that the scan mirror has


@dataclass(frozen=True)
class _Slit:
    path: Path
    cards: Cards
    pixels: Pixels

    @property
    def index(self) -> int:
        return int(self.cards.number("SLITINDX") or 0)


def recognises(cards: Cards) -> bool:
    return cards.text("INSTRUME").upper() == "SOT/SP"


def is_slit(cards: Cards, shape: tuple[int, ...], options: ReadOptions) -> bool:
    """Or level 0, with the two sides of the CCD, which is refused as a slit."""
    if not recognises(cards) or options.axes not in (None, _SLIT):
        return False
    is_raw = (
        len(shape) == 4 and shape[0] == 4 and shape[1] <= 2 and cards.text("CTYPE3").upper() == "CCD SIDE"
    )
    return is_raw or (len(shape) == 3 and shape[0] == 4)


def read_files(observation: Observation, options: ReadOptions) -> list[Source]:
    spool, slits = Spool(), []
    for path in observation.paths:
        with about(path):
            hdus = read_hdus(FileBytes(path, spool))
            slits.append(_open_slit(first_image(hdus), hdus, options))
    scans = _scans(slits)
    names = [observation.name, *(stem(scan[0].path) for scan in scans[1:])]
    return [_source(name, scan, options) for name, scan in zip(names, scans, strict=True)]


def read_file(name: str, images: list[Hdu], hdus: list[Hdu], options: ReadOptions) -> list[Source]:
    """One slit, or one in each of several HDUs."""
    scans = _scans([_open_slit(hdu, hdus, options) for hdu in images])
    return [_source(name + f"_scan{n}" * (len(scans) > 1), scan, options) for n, scan in enumerate(scans)]


def _open_slit(hdu: Hdu, hdus: list[Hdu], options: ReadOptions) -> _Slit:
    if len(hdu.shape) != 3 or hdu.shape[0] != 4:
        raise WeakFieldError(
            f"a Hinode/SP level 1 slit is (4, y, wavelength), not {hdu.shape}. "
            "Calibrate level 0 with sp_prep first; for slits that were stacked, give --axes."
        )
    limits.check("the number of wavelengths", hdu.shape[2], limits.MAX_SAMPLES)
    cards = fits_cube.header_of(hdu, hdus, options)
    if not recognises(cards):  # only the first HDU may have kept the header
        cards = cards.inheriting(hdus[0].cards)
    return _Slit(hdu.content.path, cards, unpacked(NamedAxes(hdu.pixels(), _SLIT), cards))


def _scans(slits: list[_Slit]) -> list[list[_Slit]]:
    """A new scan starts where the slit jumps back or the size changes."""
    scans = [[slits[0]]]
    for previous, slit in itertools.pairwise(slits):
        if (
            not 0 <= slit.index - previous.index < _SLIT_POSITIONS
            or slit.pixels.shape != previous.pixels.shape
        ):
            scans.append([])
        scans[-1].append(slit)
    return scans


def _columns(slits: list[_Slit]) -> NDArray[np.int_]:
    """Where each slit lies in the map. Every second one, say, leaves no gaps."""
    steps = [slit.index - previous.index for previous, slit in itertools.pairwise(slits)]
    stride = math.gcd(*steps) or 1
    return np.cumsum([0, *(max(step // stride, 1) for step in steps)])


def _side_by_side(slits: list[_Slit], columns: NDArray[np.int_]) -> Pixels:
    limits.check("the longer side in pixels", int(columns[-1]) + 1, limits.MAX_SIDE)
    blank = MemoryPixels(np.broadcast_to(np.float32(np.nan), slits[0].pixels.shape))
    present = {int(column): slit.pixels for column, slit in zip(columns, slits, strict=True)}
    parts = [present.get(column, blank) for column in range(columns[-1] + 1)]
    return StackedPixels(parts, (len(parts),))


def _source(name: str, slits: list[_Slit], options: ReadOptions) -> Source:
    is_map, columns, first = len(slits) > 1, _columns(slits), slits[0]
    frame = NamedAxes(_side_by_side(slits, columns) if is_map else first.pixels, ("x",) * is_map + _SLIT)
    wcs = _scan_wcs([slit.cards for slit in slits], columns, first.pixels.shape[1])
    sky = wcs | observer_cards(first.cards, near_earth=True)
    missing = int(columns[-1]) + 1 - len(slits)
    notes = [f"By SLITINDX, {missing} slit positions are missing: their columns are blank."] * bool(missing)
    notes += ["No sky coordinates: the slit positions are unknown or not evenly spaced."] * (not wcs)
    return Source(
        name,
        tuple(dict.fromkeys(slit.path for slit in slits)),
        frame.pixels,
        f"Hinode/SP level 1, {len(slits)} slit{'s' * is_map}",
        axes=dict(enumerate(frame.axes)),
        spectral_axis=wavelengths.of_file(lambda: spectral_axis(first.cards, frame), options),
        instrument="hinode-sp",
        sky=lambda axes, step: sky,
        notes=tuple(notes),
    )


def _scan_wcs(headers: list[Cards], columns: NDArray[np.int_], height: int) -> dict[str, Card]:
    """XCEN and YCEN give the middle of each slit. A scan has a WCS if its columns are evenly spaced."""
    x, y = np.array([[cards.number(key) for cards in headers] for key in ("XCEN", "YCEN")], np.float64)
    along = headers[0].number("YSCALE") or headers[0].number("CDELT2")
    if not along or not np.all(np.abs([x, y]) < 1e5):
        return {}
    across = headers[0].number("XSCALE")
    if len(x) > 1:
        distances = columns - columns.mean()
        across = float(distances @ x / (distances @ distances))
        if abs(across) < 0.05 or np.abs(x - x.mean() - across * distances).max() > max(abs(across), 1):
            return {}
    if not across:
        return {}
    matrix = rotation(math.radians(headers[0].number("CROTA2") or 0)) * [across, along]
    return linear_cards((columns.mean() + 1, (height + 1) / 2), (x.mean(), y.mean()), matrix)
