"""The spectral axis of a FITS WCS (Greisen et al. 2006, paper III).

astropy.wcs evaluates every axis that is not linear in wavelength or velocity. A linear one is a single
product, and is not worth the 0.2 s of that import.
"""

import re

import numpy as np

from weakfield_cli.readers.spectral_axis import SpectralAxis, unit_named
from weakfield_cli.util.arrays import Floats
from weakfield_cli.util.errors import WeakFieldError

from .cards import Cards, library_quiet

_ALGORITHM = re.compile(r"[A-Z]{4}-(LOG|GR[AI]|[FWAV]2[FWAV])")
_VELOCITIES = ("VELO", "VOPT", "VRAD")
_INVERSE = {"FREQ": "Hz", "WAVN": "1/m", "ENER": "J"}  # of the wavelength in vacuum, with their SI units
_UNITS = {"Å": "Angstrom", "mÅ": "10**-13 m", "µm": "um", "pm": "10**-12 m"}  # as FITS spells them
_GRATING_PARAMETERS = range(7)
_ORIGIN = "the WCS"


def positions_of_axis(cards: Cards, axis: int, length: int) -> SpectralAxis | None:
    """None if the cards give no scale."""
    step, reference = _step(cards, axis), cards.needed(f"CRVAL{axis}", 0)
    if step is None or (step == 1 and reference in (0, 1)):
        return None  # placeholders, which only count the samples
    kind, unit = cards.text(f"CTYPE{axis}").upper(), cards.text(f"CUNIT{axis}")
    pixels = np.arange(1, length + 1, dtype=np.float64) - cards.needed(f"CRPIX{axis}", 0)
    if _ALGORITHM.fullmatch(kind):
        values, unit = _by_astropy(cards, axis, step, pixels)
    else:
        values = reference + step * pixels
    return in_plain_units(values, unit, kind, _ORIGIN)


def in_plain_units(values: Floats, unit: str, kind: str, origin: str) -> SpectralAxis:
    """Wavelengths or km/s, from a coordinate whose CTYPE is `kind`."""
    if kind[:4] in _INVERSE:
        return SpectralAxis(
            _converted(values, unit or _INVERSE[kind[:4]], "Angstrom"), "Å", origin, medium="vacuum"
        )
    if kind[:4] in _VELOCITIES and unit_named(unit) != "km/s":
        return SpectralAxis(_converted(values, unit or "m/s", "km/s"), "km/s", origin)
    return SpectralAxis(values, unit, origin, medium="air" if kind.startswith("AWAV") else "")


def _step(cards: Cards, axis: int) -> float | None:
    if f"CD{axis}_{axis}" in cards:
        return cards.needed(f"CD{axis}_{axis}")
    if f"CDELT{axis}" in cards or f"PC{axis}_{axis}" in cards:
        return cards.needed(f"CDELT{axis}", 1) * cards.needed(f"PC{axis}_{axis}", 1)
    return None


def _by_astropy(cards: Cards, axis: int, step: float, pixels: Floats) -> tuple[Floats, str]:
    """The coordinates of pixels that count from the reference, and their unit. Only checked cards go in."""
    from astropy.wcs import WCS

    kind, reference = cards.text(f"CTYPE{axis}").upper(), cards.needed(f"CRVAL{axis}", 0)
    header = {"CTYPE1": kind, "CUNIT1": _fits_unit(cards.text(f"CUNIT{axis}"), kind, reference)}
    numbers = {f"PV1_{m}": f"PV{axis}_{m}" for m in _GRATING_PARAMETERS} | {
        "RESTWAV": "RESTWAV",
        "RESTFRQ": "RESTFRQ",
    }
    given = {key: cards.needed(old) for key, old in numbers.items() if old in cards}
    try:
        with library_quiet():
            wcs = WCS({**header, **given, "CRPIX1": 0.0, "CRVAL1": reference, "CDELT1": step}, fix=False)
            return wcs.wcs_pix2world(pixels, 1)[0], wcs.wcs.cunit[0].to_string("fits")
    except (ValueError, MemoryError) as error:
        reason = str(error).strip().rpartition("\n")[2].rstrip(".")
        raise WeakFieldError(f"its {kind} axis cannot be evaluated ({reason}).") from None


def _fits_unit(spelling: str, kind: str, reference: float) -> str:
    """Without a unit FITS means metres, and solar files mean whatever makes a wavelength of the number."""
    if not spelling and kind[:4] in ("WAVE", "AWAV"):
        return (
            "m" if reference < 1e-3 else "um" if reference < 100 else "nm" if reference < 3000 else "Angstrom"
        )
    name = unit_named(spelling) or spelling
    return _UNITS.get(name, name)


def _converted(values: Floats, unit: str, wanted: str) -> Floats:
    from astropy import units

    try:
        with library_quiet():
            return units.Unit(unit).to(wanted, values, units.spectral())
    except (ValueError, TypeError):
        raise WeakFieldError(f"the unit '{unit}' does not fit its spectral axis.") from None
