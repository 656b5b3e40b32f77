"""One spectrum in text: plain columns, or the Donati format of LSD profiles and reduced spectra."""

import re
from dataclasses import replace

import numpy as np

from weakfield_cli.data.cube import Cube
from weakfield_cli.data.line import Line
from weakfield_cli.options.groups import ReadOptions
from weakfield_cli.readers.fits.hdus import is_fits
from weakfield_cli.readers.grouping import FITS_NAME
from weakfield_cli.readers.interpret import wavelengths
from weakfield_cli.readers.interpret.assemble import make_cubes, make_plan
from weakfield_cli.readers.interpret.plausibility import line_width
from weakfield_cli.readers.source import Source
from weakfield_cli.readers.spectral_axis import SpectralAxis, unit_in
from weakfield_cli.readers.storage import limits
from weakfield_cli.readers.storage.file_bytes import FileBytes
from weakfield_cli.readers.storage.pixels import MemoryPixels
from weakfield_cli.readers.text.column_titles import Roles, find_roles
from weakfield_cli.readers.text.columns import Columns, parse_columns
from weakfield_cli.util.arrays import Floats
from weakfield_cli.util.errors import UsageError, WeakFieldError, warn
from weakfield_cli.util.text import MAX_TEXT_BYTES, decode

from . import la_palma

# By the second number of the line below the title: the kind of file, the unit of its axis, and its columns.
_DONATI: dict[int, tuple[str, str, Roles]] = {
    2: ("LSD profile", "km/s", ("axis", "I", "σI")),
    5: ("Reduced spectrum", "nm", ("axis", "I", "V", "N", "", "σ")),
    6: ("LSD profile", "km/s", ("axis", "I", "σI", "V", "σV", "N", "σN")),
    8: ("LSD profile", "km/s", ("axis", "I", "σI", "V", "σV", "N", "σN", "", "")),
}


def is_text(content: FileBytes) -> bool:
    if FITS_NAME.search(content.path.name) or is_fits(content) or la_palma.recognises(content):
        return False
    return decode(content.read(0, 4096)) is not None


def read(name: str, content: FileBytes, options: ReadOptions) -> Cube:
    limits.check("the size in bytes of a text profile", content.size, MAX_TEXT_BYTES)
    try:
        columns = parse_columns(decode(content.read(0, content.size)) or "")
    except WeakFieldError as error:
        raise WeakFieldError(f"not FITS, and not readable as a text profile: {error}") from None
    kind, unit, roles, table = _donati(columns) or _plain(columns)
    data = dict(zip(roles, table.T, strict=True))
    stokes = "IQUV" if {"Q", "U"} <= set(data) else "IV"
    if not {"I", "V"} <= set(data):
        raise WeakFieldError("it holds intensity only, or lacks I or V. A magnetic field needs both.")
    source = Source(
        name,
        (content.path,),
        _pixels(data, stokes),
        f"{kind} with the columns {', '.join(role or 'unused' for role in roles)}",
        axes={0: "stokes", 1: "wave"},
        stokes=stokes,
        spectral_axis=SpectralAxis(data["axis"], unit, "the first column"),
        line=_mean_line(columns, data, options) if kind == "LSD profile" else None,
        is_profile=True,
    )
    options = replace(options, axes=None)
    cube = _cube(source, data, stokes, options)
    _warn_of_unit(source, cube, options)
    if "N" not in data:
        return cube
    null = replace(source, name=f"{name}_null", pixels=_pixels(data, "IN"), stokes="IV")
    return replace(cube, null=_cube(null, data, "IN", options))


def _pixels(data: dict[str, Floats], roles: str) -> MemoryPixels:
    return MemoryPixels(np.array([data[role] for role in roles]))


def _cube(source: Source, data: dict[str, Floats], roles: str, options: ReadOptions) -> Cube:
    plan = make_plan(source, options)
    (cube,) = make_cubes(source, options, plan)
    common = data.get("σV", data.get("σ"))  # also stands in for a parameter with no errors of its own
    if common is None:
        return cube
    errors = np.array([data.get(f"σ{role}", common) for role in roles])[:, plan.selection.samples]
    if not np.all((errors[1:] > 0) & np.isfinite(errors[1:])):
        raise WeakFieldError("its errors are not all above 0. Mend them, or remove those columns.")
    return replace(cube, errors=errors)


def _donati(columns: Columns) -> tuple[str, str, Roles, Floats] | None:
    """A Donati file gives its numbers of rows and of further columns on the line below its title."""
    counts, *rows = columns.rows
    if len(counts.values) != 2 or not rows or len(rows[0].values) != counts.values[1] + 1:
        return None
    if counts.values[1] not in _DONATI:
        return None
    table = replace(columns, rows=tuple(rows)).table()
    if len(table) != counts.values[0]:
        raise WeakFieldError(
            f"line {counts.line_number} announces {counts.values[0]:g} rows and {len(table)} follow: "
            "the file is truncated or was edited. Copy it again, or mend that number."
        )
    return *_DONATI[int(counts.values[1])], table


def _plain(columns: Columns) -> tuple[str, str, Roles, Floats]:
    table = columns.table()
    if len(table) < 3:
        raise WeakFieldError(
            f"a text profile has one row a wavelength, 3 or more, and this has {len(table)}."
        )
    roles, title = find_roles(columns.heading, table)
    unit = unit_in(title) or ("km/s" if re.match(r"vel|rv|v\b", title, re.IGNORECASE) else "")
    return "Text profile", unit or unit_in(" ".join(columns.heading[-1:])), roles, table


def _warn_of_unit(source: Source, cube: Cube, options: ReadOptions) -> None:
    axis = source.spectral_axis
    if axis and not axis.unit and axis.values.min() < 0 and not wavelengths.are_given(options):
        warn(
            "The first column names no unit, and is read as offsets from "
            f"{cube.offsets[0]:.0f} to {cube.offsets[-1]:.0f} mÅ. "
            "Title it offset(mA), offset(A) or velocity(km/s)."
        )


def _mean_line(columns: Columns, data: dict[str, Floats], options: ReadOptions) -> Line | None:
    """The line that an LSD profile stands for: the weights of its title, or those of the options."""
    if options.line is not None:
        return None
    wavelength, g_eff = (_stated(" ".join(columns.heading), key) for key in ("wl", "lande"))
    if wavelength is not None and wavelength < 3000:
        wavelength *= 10  # nm
    wavelength, g_eff = options.lambda0 or wavelength, options.g_eff or g_eff
    if not wavelength or not g_eff:
        raise UsageError(
            "its title does not state lande= and wl=, the weights that the LSD profile is scaled to. "
            "Give them as --g-eff and --lambda0 (Å)."
        )
    order = np.argsort(data["axis"])
    velocity, intensity = data["axis"][order], data["I"][order]
    with np.errstate(all="ignore"):
        width = line_width(velocity - velocity[intensity.argmin()], intensity) / (2 * np.sqrt(np.log(2)))
    line = Line("LSD", wavelength, g_eff, g_eff**2, shape=None)
    return replace(line, doppler_velocity=float(width)) if 0 < width < np.inf else line


def _stated(title: str, key: str) -> float | None:
    match = re.search(rf"\b{key}\s*=[\s,;\"]*([0-9]{{1,6}}(?:[.,][0-9]+)?)", title, re.IGNORECASE)
    return float(match[1].replace(",", ".")) if match else None
