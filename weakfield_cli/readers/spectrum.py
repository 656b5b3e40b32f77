"""Which line the data show, and where each sample lies from it."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .. import catalog
from ..errors import UsageError, WeakFieldError, warn
from ..line import LIGHT_SPEED, Line
from ..settings import Settings
from .source import Sampling

Floats = NDArray[np.float64]

_ANGSTROMS = {"Å": 1.0, "nm": 10.0, "m": 1e10, "µm": 1e4, "cm": 1e8, "mm": 1e7, "mÅ": 1e-3, "pm": 1e-2}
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
_SAME_LINE = 0.2  # Å between two values for the centre of one line
_FIX = "Give --offsets or --wavelengths to settle it."


def unit_named(spelling: str) -> str | None:
    word = spelling.lower().replace(" ", "")
    return next(
        (unit for unit, words in _SPELLINGS.items() if {word, word.removesuffix("s")} & set(words)), None
    )


def lies_at(line: Line, wavelength: float) -> bool:
    return abs(line.wavelength - wavelength) < _SAME_LINE


def choose_line(settings: Settings, sampling: Sampling, stated: Line | None, preset: str | None) -> Line:
    """The line of the options, else of the file, else the one among the wavelengths, else of the preset."""
    if settings.line is not None:
        line = catalog.find_line(settings.line)
    elif settings.lambda0 is not None:
        line = _line_at(settings.lambda0, settings.g_eff, stated)
    else:
        line = stated or _identify(sampling, catalog.find_line(preset) if preset else None)
    if settings.lambda0 is not None:
        line = replace(line, wavelength=settings.lambda0)
    if settings.g_eff is not None:
        line = replace(line, g_eff=settings.g_eff, g_lin=settings.g_eff**2, levels=None)
    if settings.g_lin is not None:
        line = replace(line, g_lin=settings.g_lin, levels=None)
    if line.g_eff == 0:
        raise UsageError("a line with an effective Landé factor of 0 shows no field. Check --g-eff.")
    return line


def offsets_from(sampling: Sampling, line: Line) -> tuple[Floats, str]:
    """mÅ from the line, in the file's order, and a remark on whatever had to be assumed."""
    values, unit = sampling.values, unit_named(sampling.unit)
    if unit == "km/s":
        return 1e3 * line.wavelength * values / LIGHT_SPEED, ", converted from km/s"
    if not _is_absolute(sampling):
        assumed = unit or _unit_of_offsets(sampling)
        return 1e3 * _ANGSTROMS[assumed] * values, "" if unit else f", taken as offsets in {assumed}"
    for assumed, is_vacuum, air in _readings(sampling):
        if _covers(air, line):
            if unit and assumed != unit:
                warn(
                    f"The wavelengths of {sampling.origin} are labelled {unit} but read as {assumed}. {_FIX}"
                )
            return 1e3 * (air - line.wavelength), ", converted from vacuum" * is_vacuum
    raise UsageError(
        f"{line.name} at {line.wavelength:.3f} Å does not lie among the wavelengths of {sampling.origin}, "
        f"{_span(sampling)}. Check --line, or give --offsets."
    )


def _line_at(wavelength: float, g_eff: float | None, stated: Line | None) -> Line:
    """The line of --lambda0. Without --g-eff it is a known line, of which only the centre moves."""
    if stated is not None and (stated.levels is None or (g_eff is None and lies_at(stated, wavelength))):
        return stated
    if g_eff is not None:
        return Line(f"{wavelength:g} Å", wavelength, g_eff, g_eff**2)
    nearest = min(catalog.lines().values(), key=lambda line: abs(line.wavelength - wavelength))
    if not lies_at(nearest, wavelength):
        raise UsageError(f"no known line lies at --lambda0 {wavelength:g} Å. Give its --g-eff too.")
    return nearest


def _identify(sampling: Sampling, preset: Line | None) -> Line:
    found: list[Line] = []
    if _is_absolute(sampling):
        known = catalog.lines().values()
        by_reading = ([line for line in known if _covers(air, line)] for *_, air in _readings(sampling))
        found = next(filter(None, by_reading), [])
    if preset is not None and (not found or any(lies_at(it, preset.wavelength) for it in found)):
        return preset
    if len(found) == 1:
        return found[0]
    if found:
        choices = " or ".join(f"--line {line.name}" for line in found)
        raise UsageError(f"{len(found)} known lines lie among the wavelengths. Give {choices}.")
    raise UsageError(
        f"the positions of {sampling.origin}, {_span(sampling)}, identify no known line. "
        "Give --line (wf-invert --list shows them), or --lambda0 and --g-eff."
    )


def _span(sampling: Sampling) -> str:
    return f"{sampling.values.min():.8g} to {sampling.values.max():.8g} {sampling.unit}".rstrip()


def _is_absolute(sampling: Sampling) -> bool:
    """Wavelengths lie far from 0 for their spread, as offsets from a line never do."""
    if sampling.relative or unit_named(sampling.unit) == "km/s":
        return False
    return bool(sampling.values.min() > 2 * np.ptp(sampling.values))


def _unit_of_offsets(sampling: Sampling) -> str:
    reach = np.abs(sampling.values).max()
    if 0.05 <= reach <= 5:
        return "Å"
    if 20 <= reach <= 20_000 and sampling.values.min() < 0:
        return "mÅ"
    raise WeakFieldError(
        f"the positions of {sampling.origin}, {_span(sampling)}, are not wavelengths, nor clearly offsets "
        "in mÅ or Å. Give --offsets in mÅ, or --wavelengths with a file in Å."
    )


def _readings(sampling: Sampling) -> list[tuple[str, bool, Floats]]:
    """Each way to read wavelengths, the likeliest first: the unit, whether in vacuum, and Å in air.

    Solar files give air wavelengths under any CTYPE, and some mislabel the unit. The line tells.
    """
    units = dict.fromkeys([unit_named(sampling.unit) or "Å", "Å", "nm", "m", "µm", "cm", "mÅ"])
    readings = []
    for unit in units:
        angstroms = sampling.values * _ANGSTROMS[unit]
        readings.append((unit, False, angstroms))
        if angstroms.min() > 2000:
            readings.append((unit, True, angstroms / _refractive_index(angstroms)))
    return readings


def _refractive_index(vacuum: Floats) -> Floats:
    """Of standard air, at vacuum wavelengths in Å (Edlén 1966)."""
    wavenumber = (1e4 / vacuum) ** 2
    return 1 + 1e-8 * (8342.13 + 2406030 / (130 - wavenumber) + 15997 / (38.9 - wavenumber))


def _covers(air: Floats, line: Line) -> bool:
    margin = 2e-3 * line.doppler_width  # a scan of one wing may stop short of the centre
    return bool(air.min() - margin <= line.wavelength <= air.max() + margin)
