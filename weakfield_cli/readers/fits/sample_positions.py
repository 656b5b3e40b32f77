"""Sample positions from a FITS header and its extensions."""

import re
from dataclasses import replace

import numpy as np

from weakfield_cli.readers.spectral_axis import SpectralAxis, medium_in, without_numbering
from weakfield_cli.readers.storage import limits
from weakfield_cli.util.arrays import Floats
from weakfield_cli.util.errors import WeakFieldError

from .cards import Cards
from .coordinate_table import CoordinateTable
from .hdus import Hdu
from .spectral_wcs import in_plain_units, positions_of_axis

WAVELENGTH_EXTENSIONS = ("WAVELENGTH", "WAVELENGTHS", "WAVE", "WAV", "LAMBDA")


def positions_in_header(cards: Cards, hdus: list[Hdu], axis: int | None, length: int) -> SpectralAxis | None:
    """`axis` is the FITS number of the spectral axis, if the header names one, and `length` its length."""
    found = _positions(cards, hdus, axis, length)
    return replace(found, medium=found.medium or medium_in(cards.text("WAVEREF"))) if found else None


def _positions(cards: Cards, hdus: list[Hdu], axis: int | None, length: int) -> SpectralAxis | None:
    for hdu in hdus:
        if hdu.name in WAVELENGTH_EXTENSIONS and (hdu.is_table or sum(side > 1 for side in hdu.shape) == 1):
            return positions_in_hdu(hdu, f"the {hdu.name} extension")
    if keys := sorted(
        (key for key in cards if re.fullmatch(r"WAVELN\d+", key)), key=lambda key: int(key[6:])
    ):
        return SpectralAxis(
            np.array([cards.needed(key) for key in keys]), _wave_unit(cards), "the WAVELNnn cards"
        )
    if axis is None:
        return None
    limits.check("the number of wavelengths", length, limits.MAX_SPECTRUM_SAMPLES)
    if cards.text(f"CTYPE{axis}").upper().endswith("-TAB"):
        return _from_lookup(cards, hdus, axis, length)
    return positions_of_axis(cards, axis, length)


def positions_in_hdu(hdu: Hdu, origin: str) -> SpectralAxis:
    medium = medium_in(hdu.cards.text("WAVEREF"))
    if not hdu.is_table:
        units = (hdu.cards.text(key) for key in ("BUNIT", "UNIT", "UNITS", "CUNIT1"))
        return SpectralAxis(
            _vector(hdu.image(), origin), next(filter(None, units), ""), origin, medium=medium
        )
    columns = hdu.columns()
    names = [name for name in columns if name.startswith(("WAV", "LAMBDA"))] or list(columns)
    if len(names) != 1:
        raise WeakFieldError(f"{origin} has no single column of wavelengths. Give --offsets.")
    values, unit = columns[names[0]]
    return SpectralAxis(_vector(values, origin), unit, origin, medium=medium or medium_in(names[0]))


def _vector(values: Floats, origin: str) -> Floats:
    values = without_numbering(values)
    if sum(side > 1 for side in values.shape) != 1:
        raise WeakFieldError(f"{origin} has shape {values.shape}, where one list of positions is expected.")
    return values.ravel()


def _wave_unit(cards: Cards) -> str:
    """WAVEUNIT is a name, or in SOLARNET a power of ten of the metre."""
    powers = {"-10": "Å", "-9": "nm", "-6": "µm", "0": "m"}
    return powers.get(cards.text("WAVEUNIT"), cards.text("WAVEUNIT"))


def _from_lookup(cards: Cards, hdus: list[Hdu], axis: int, length: int) -> SpectralAxis:
    table = CoordinateTable(cards, hdus)
    values = table.values(axis, {axis: np.arange(length, dtype=np.float64)})
    return in_plain_units(
        values, cards.text(f"CUNIT{axis}"), cards.text(f"CTYPE{axis}").upper(), "the WCS table"
    )
