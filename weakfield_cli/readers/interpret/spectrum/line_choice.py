"""Which line the data show, and where each sample lies from it."""

import itertools
from dataclasses import replace

import numpy as np

from weakfield_cli import catalog
from weakfield_cli.catalog.lines import why_apart
from weakfield_cli.data.line import LIGHT_SPEED, Line
from weakfield_cli.options.groups import ReadOptions
from weakfield_cli.readers.spectral_axis import ANGSTROMS, SpectralAxis, unit_named
from weakfield_cli.util.arrays import Floats
from weakfield_cli.util.errors import UsageError, WeakFieldError, warn

from . import line_shift

_SAME_LINE = 0.2  # Å between two values for the centre of one line
_SHORTEST = 1000.0  # Å: no offset from a line is so large
_WIDEST_GAP = 200.0  # km/s from a line to the nearest sample, for it not to lie between two spectral windows
_FIX = "Give --offsets or --wavelengths to settle it."


def lies_at(line: Line, wavelength: float) -> bool:
    return abs(line.wavelength - wavelength) < _SAME_LINE


def choose_line(
    options: ReadOptions, axis: SpectralAxis, stated: Line | None, preset: str | None, velocity: float
) -> Line:
    """The line of the options, else of the file, else the one among the wavelengths, else of the preset."""
    if options.line is not None:
        line = catalog.find_line(options.line)
    elif options.lambda0 is not None:
        line = _line_at(options.lambda0, options.g_eff, stated)
    else:
        line = stated or _identify(axis, catalog.find_line(preset) if preset else None, velocity)
    if options.lambda0 is not None:
        line = replace(line, wavelength=options.lambda0)
    if options.g_eff is not None:
        line = replace(line, g_eff=options.g_eff, g_lin=options.g_eff**2, levels=None)
    if options.g_lin is not None:
        line = replace(line, g_lin=options.g_lin, levels=None)
    if line.g_eff == 0:
        raise UsageError("a line with an effective Landé factor of 0 shows no field. Check --g-eff.")
    return line


def offsets_from(axis: SpectralAxis, line: Line, velocity: float, intensity: Floats) -> tuple[Floats, str]:
    """mÅ from the line at that velocity, in the file's order, and a remark on whatever had to be assumed."""
    values, unit = axis.values, unit_named(axis.unit)
    shift, stretch = 1e3 * line.wavelength * velocity / LIGHT_SPEED, 1 + velocity / LIGHT_SPEED
    if unit == "km/s":
        return (1e3 * line.wavelength * values / LIGHT_SPEED - shift) / stretch, ", converted from km/s"
    if not _is_absolute(axis):
        assumed = unit or _unit_of_offsets(axis)
        remark = "" if unit else f", taken as offsets in {assumed}"
        return (1e3 * ANGSTROMS[assumed] * values - shift) / stretch, remark
    for assumed, is_vacuum, air in _readings(axis, velocity):
        if _covers(air, line):
            if unit and assumed != unit:
                warn(f"The wavelengths of {axis.origin} are labelled {unit} but read as {assumed}. {_FIX}")
            if axis.medium and is_vacuum != (axis.medium == "vacuum"):
                warn(
                    f"The wavelengths of {axis.origin} are said to be in {axis.medium}, but reach "
                    f"{line.name} only if they are not, and are read so. "
                    "If the line is shifted instead, give --velocity."
                )
            return 1e3 * (air - line.wavelength), ", converted from vacuum" * is_vacuum
    raise UsageError(
        f"{line.name} at {line.wavelength:.3f} Å does not lie among the wavelengths of {axis.origin}, "
        f"{_span(axis)}. Check --line, or give --offsets.{_shift_advice(axis, line, intensity)}"
    )


def _shift_advice(axis: SpectralAxis, line: Line, intensity: Floats) -> str:
    order = np.argsort(axis.values)
    order = order[np.isfinite(intensity[order])]
    for *_, air in _readings(axis, 0):
        if shift := line_shift.find_shift(1e3 * (air[order] - line.wavelength), intensity[order], line):
            return f" {line_shift.advice(shift, 0)}"
    return " If the line is shifted, give --velocity."


def _line_at(wavelength: float, g_eff: float | None, stated: Line | None) -> Line:
    """The line of --lambda0. Without --g-eff it is a known line, of which only the centre moves."""
    if stated is not None and (stated.levels is None or (g_eff is None and lies_at(stated, wavelength))):
        return stated
    if g_eff is not None:
        return Line(f"{wavelength:g} Å", wavelength, g_eff, g_eff**2)
    nearest = min(catalog.known_lines().values(), key=lambda line: abs(line.wavelength - wavelength))
    if not lies_at(nearest, wavelength):
        raise UsageError(f"no known line lies at --lambda0 {wavelength:g} Å. Give its --g-eff too.")
    return nearest


def _identify(axis: SpectralAxis, preset: Line | None, velocity: float) -> Line:
    found: list[Line] = []
    if _is_absolute(axis):
        known = catalog.known_lines().values()
        by_reading = ([line for line in known if _covers(air, line)] for *_, air in _readings(axis, velocity))
        found = next(filter(None, by_reading), [])
    if preset is not None and (not found or any(lies_at(it, preset.wavelength) for it in found)):
        return preset
    if len(found) == 1:
        return found[0]
    if found:
        choices = " or ".join(f"--line {line.name}" for line in found)
        if not any(why_apart(*pair) for pair in itertools.combinations(found, 2)):
            choices += f"; or --line {','.join(line.name for line in found)} to fit them together"
        raise UsageError(f"{len(found)} known lines lie among the wavelengths. Give {choices}.")
    raise UsageError(
        f"the positions of {axis.origin}, {_span(axis)}, identify no known line. "
        "Give --line (wf-invert --list shows them), or --lambda0 and --g-eff; or --velocity if it is shifted."
    )


def _span(axis: SpectralAxis) -> str:
    return f"{axis.values.min():.8g} to {axis.values.max():.8g} {axis.unit}".rstrip()


def _is_absolute(axis: SpectralAxis) -> bool:
    """Wavelengths lie far from 0 for their spread, as offsets from a line never do."""
    if axis.relative or unit_named(axis.unit) == "km/s":
        return False
    least, spread = axis.values.min(), np.ptp(axis.values)
    if unit := unit_named(axis.unit):
        is_broadband = least * ANGSTROMS[unit] > _SHORTEST
    else:  # as Å or nm, or else as metres
        is_broadband = least > 0.05 * spread and (least > _SHORTEST / 10 or spread < 1e-4)
    return bool(least > 2 * spread or is_broadband)


def _unit_of_offsets(axis: SpectralAxis) -> str:
    reach = np.abs(axis.values).max()
    if 0.05 <= reach <= 5:
        return "Å"
    if 20 <= reach <= 20_000 and axis.values.min() < 0:
        return "mÅ"
    raise WeakFieldError(
        f"the positions of {axis.origin}, {_span(axis)}, are not wavelengths, nor clearly offsets "
        "in mÅ or Å. Give --offsets in mÅ, or --wavelengths with a file in Å."
    )


def _readings(axis: SpectralAxis, velocity: float) -> list[tuple[str, bool, Floats]]:
    """Each way to read wavelengths, the likeliest first: the unit, whether in vacuum, and Å in air at rest.

    Solar files give air wavelengths under any CTYPE, and some mislabel the unit. The line tells.
    """
    units = dict.fromkeys([unit_named(axis.unit) or "Å", "Å", "nm", "m", "µm", "cm", "mÅ"])
    readings = []
    for unit in units:
        angstroms, stretch = axis.values * ANGSTROMS[unit], 1 + velocity / LIGHT_SPEED
        media = [(unit, False, angstroms / stretch)]
        if angstroms.min() > 2000:
            media.append((unit, True, angstroms / _refractive_index(angstroms) / stretch))
        readings += media[::-1] if axis.medium == "vacuum" else media
    return readings


def _refractive_index(vacuum: Floats) -> Floats:
    """Of standard air, at vacuum wavelengths in Å (Edlén 1966)."""
    wavenumber = (1e4 / vacuum) ** 2
    return 1 + 1e-8 * (8342.13 + 2406030 / (130 - wavenumber) + 15997 / (38.9 - wavenumber))


def _covers(air: Floats, line: Line) -> bool:
    margin = 2e-3 * line.doppler_width  # a scan of one wing may stop short of the centre
    if not air.min() - margin <= line.wavelength <= air.max() + margin:
        return False
    gap = max(line.wavelength * _WIDEST_GAP / LIGHT_SPEED, 2 * np.median(np.abs(np.diff(air))))
    return bool(np.abs(air - line.wavelength).min() <= gap)
