"""Where sample positions come from: options, a file of their own, or a FITS header and its extensions."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..errors import WeakFieldError
from ..settings import Settings
from ..textfile import read_text
from . import limits
from .cards import Cards
from .columns import parse_columns
from .faults import about
from .hdus import Hdu, is_fits, read_hdus
from .lookup import Lookup
from .source import Sampling
from .spectrum import unit_named
from .store import Store

_EXTENSIONS = ("WAVELENGTH", "WAVELENGTHS", "WAVE", "WAV", "LAMBDA")


def are_given(settings: Settings) -> bool:
    return settings.offsets is not None or settings.wavelengths is not None


def from_options(settings: Settings) -> Sampling | None:
    if settings.offsets is not None:
        return Sampling.of_offsets(settings.offsets, "--offsets")
    if settings.wavelengths is None:
        return None
    with about(settings.wavelengths, "--wavelengths "):
        return _from_file(settings.wavelengths)


def from_header(cards: Cards, hdus: list[Hdu], axis: int | None, length: int) -> Sampling | None:
    """`axis` is the FITS number of the spectral axis, if the header names one, and `length` its length."""
    for hdu in hdus:
        if hdu.name in _EXTENSIONS and (hdu.is_table or sum(side > 1 for side in hdu.shape) == 1):
            return _from_hdu(hdu, f"the {hdu.name} extension")
    if keys := sorted(
        (key for key in cards if re.fullmatch(r"WAVELN\d+", key)), key=lambda key: int(key[6:])
    ):
        return Sampling(
            np.array([cards.needed(key) for key in keys]), _wave_unit(cards), "the WAVELNnn cards"
        )
    if axis is None:
        return None
    limits.check("the number of wavelengths", length, limits.MAX_SAMPLES)
    if cards.text(f"CTYPE{axis}").upper().endswith("-TAB"):
        return _from_lookup(cards, hdus, axis, length)
    return _from_linear(cards, axis, length)


def unit_in(text: str) -> str:
    """The unit that a column's title or a comment names; empty if it names none, or several."""
    bracketed = re.findall(r"[(\[]\s*([^()\[\]]{1,16}?)\s*[)\]]", text)
    words = [word for word in re.findall(r"km[/_ ]?s|[^\W\d_]+", text) if len(word) > 1 or word == "Å"]
    units = {unit_named(word.replace("_", "/")) for word in bracketed + words if word.lower() != "as"} - {
        None
    }
    return str(units.pop()) if len(units) == 1 else ""


def _from_file(path: Path) -> Sampling:
    store, origin = Store(path), f"--wavelengths {path.name}"
    if is_fits(store):
        hdus = [hdu for hdu in read_hdus(store) if hdu.shape or hdu.is_table]
        if not hdus:
            raise WeakFieldError("the file holds no data.")
        return _from_hdu(next((hdu for hdu in hdus if hdu.name in _EXTENSIONS), hdus[0]), origin)
    columns = parse_columns(read_text(path), is_list=True)
    table = columns.table()
    if table.shape[1] == 2 and len(table) > 2 and np.all(np.diff(table[:, 0]) == 1) and table[0, 0] in (0, 1):
        table = table[:, 1:]  # the first column only counts the rows
    if min(table.shape) > 1:
        raise WeakFieldError(
            f"it has {table.shape[1]} columns. Give one position a line, with a point as the decimal mark."
        )
    return Sampling(table.ravel(), unit_in(" ".join(columns.heading[-1:])), origin)


def _from_hdu(hdu: Hdu, origin: str) -> Sampling:
    if not hdu.is_table:
        units = (hdu.cards.text(key) for key in ("BUNIT", "UNIT", "UNITS", "CUNIT1"))
        return Sampling(_vector(hdu.image(), origin), next(filter(None, units), ""), origin)
    columns = hdu.columns()
    names = [name for name in columns if name.startswith(("WAV", "LAMBDA"))] or list(columns)
    if len(names) != 1:
        raise WeakFieldError(f"{origin} has no single column of wavelengths. Give --offsets.")
    values, unit = columns[names[0]]
    return Sampling(_vector(values, origin), unit, origin)


def _vector(values: NDArray[np.float64], origin: str) -> NDArray[np.float64]:
    if sum(side > 1 for side in values.shape) != 1:
        raise WeakFieldError(f"{origin} has shape {values.shape}, where one list of positions is expected.")
    return values.ravel()


def _wave_unit(cards: Cards) -> str:
    """WAVEUNIT is a name, or in SOLARNET a power of ten of the metre."""
    powers = {"-10": "Å", "-9": "nm", "-6": "µm", "0": "m"}
    return powers.get(cards.text("WAVEUNIT"), cards.text("WAVEUNIT"))


def _from_linear(cards: Cards, axis: int, length: int) -> Sampling | None:
    if f"CD{axis}_{axis}" in cards:
        step = cards.needed(f"CD{axis}_{axis}")
    elif f"CDELT{axis}" in cards or f"PC{axis}_{axis}" in cards:
        step = cards.needed(f"CDELT{axis}", 1) * cards.needed(f"PC{axis}_{axis}", 1)
    else:
        return None
    reference = cards.needed(f"CRVAL{axis}", 0)
    if step == 1 and reference in (0, 1):
        return None  # placeholders, which only count the samples
    with np.errstate(all="ignore"):
        distance = step * (np.arange(1, length + 1) - cards.needed(f"CRPIX{axis}", 0))
        is_log = cards.text(f"CTYPE{axis}").upper().endswith("-LOG")
        values = reference * np.exp(distance / reference) if is_log else reference + distance
    return Sampling(values, cards.text(f"CUNIT{axis}"), "the WCS")


def _from_lookup(cards: Cards, hdus: list[Hdu], axis: int, length: int) -> Sampling:
    table = Lookup(cards, hdus)
    values = table.values(axis, {axis: np.arange(length, dtype=np.float64)})
    return Sampling(values, cards.text(f"CUNIT{axis}"), "the WCS table")
