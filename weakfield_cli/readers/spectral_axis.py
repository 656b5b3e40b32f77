"""Positions along the wavelength axis, and their units as files spell them."""

import re
from dataclasses import dataclass

import numpy as np

from weakfield_cli.util.arrays import Floats

ANGSTROMS = {"Å": 1.0, "nm": 10.0, "m": 1e10, "µm": 1e4, "cm": 1e8, "mm": 1e7, "mÅ": 1e-3, "pm": 1e-2}


_SPELLINGS = {
    "Å": ("å", "a", "aa", "ang", "angstrom", "angstroem", "ångström", "ångstrom", "0.1nm", "10**-10m"),
    "mÅ": ("må", "ma", "maa", "mangstrom", "milliangstrom"),
    "nm": ("nm", "nanometer", "nanometre"),
    "µm": ("µm", "μm", "um", "micron", "micrometer", "micrometre"),
    "m": ("m", "meter", "metre"),
    "cm": ("cm",),
    "mm": ("mm",),
    "pm": ("pm",),
    "km/s": ("km/s", "kms-1", "kms", "km.s-1"),
}


@dataclass(frozen=True)
class SpectralAxis:
    """Positions along the wavelength axis, in the file's order: wavelengths, offsets or velocities."""

    values: Floats
    unit: str  # as the file spells it; empty if it names none
    origin: str  # where they come from, for the user
    relative: bool = False  # known to count from the line
    medium: str = ""  # "air" or "vacuum", if the file says
    doubt: str = ""  # a warning, due only if these positions are used

    @classmethod
    def of_offsets(cls, offsets: tuple[float, ...] | Floats, origin: str) -> "SpectralAxis":
        return cls(np.array(offsets, np.float64), "mÅ", origin, relative=True)


def without_numbering(table: Floats) -> Floats:
    """Positions may follow a row or a column that numbers them, or their lines, as in P-MILOS."""
    pair = np.squeeze(table)
    if pair.ndim != 2 or min(pair.shape) != 2 or max(pair.shape) < 3:
        return table
    numbers, positions = pair if len(pair) == 2 else pair.T
    return positions if numbers[0] in (0, 1) and np.isin(np.diff(numbers), (0, 1)).all() else table


def unit_named(spelling: str) -> str | None:
    word = spelling.lower().replace(" ", "")
    return next(
        (unit for unit, words in _SPELLINGS.items() if {word, word.removesuffix("s")} & set(words)), None
    )


def unit_in(text: str) -> str:
    """The unit that a column's title or a comment names; empty if it names none, or several."""
    bracketed = re.findall(r"[(\[]\s*([^()\[\]]{1,16}?)\s*[)\]]", text)
    words = [word for word in re.findall(r"km[/_ ]?s|[^\W\d_]+", text) if len(word) > 1 or word == "Å"]
    units = {unit_named(word.replace("_", "/")) for word in bracketed + words if word.lower() != "as"} - {
        None
    }
    return str(units.pop()) if len(units) == 1 else ""


def medium_in(text: str) -> str:
    """Whether a title or a comment says that wavelengths are in air or in vacuum."""
    words = set(re.findall("[a-z]+", text.lower()))
    found = ["air"] * ("air" in words) + ["vacuum"] * bool({"vac", "vacuum"} & words)
    return found[0] if len(found) == 1 else ""


def middle_of_scan(positions: Floats) -> float:
    """Of the samples across a line, without one that lies apart in the continuum."""
    ordered = np.sort(positions)
    first_gap, last_gap = np.diff(ordered)[[0, -1]]
    across = ordered[int(first_gap > 1.5 * last_gap) : len(ordered) - int(last_gap > 1.5 * first_gap)]
    return float(np.median(across))
