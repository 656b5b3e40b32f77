"""One spectrum in text: plain columns, or the Donati format of LSD profiles and reduced spectra."""

import re
from dataclasses import replace

import numpy as np

from weakfield_cli.data.line import Line
from weakfield_cli.options.groups import ReadOptions
from weakfield_cli.readers.fits.hdus import is_fits
from weakfield_cli.readers.grouping import FITS_NAME
from weakfield_cli.readers.interpret.spectrum.mean_line import line_width
from weakfield_cli.readers.source import Source
from weakfield_cli.readers.spectral_axis import unit_in
from weakfield_cli.readers.storage import limits
from weakfield_cli.readers.storage.file_bytes import FileBytes
from weakfield_cli.readers.text.column_contents import LSD, SPECTRUM
from weakfield_cli.readers.text.column_titles import (
    Layout,
    Roles,
    check_heading,
    layout_in_heading,
    mentions_ratio,
)
from weakfield_cli.readers.text.columns import Columns, parse_columns
from weakfield_cli.util.arrays import Floats
from weakfield_cli.util.errors import UsageError, WeakFieldError, warn
from weakfield_cli.util.text import MAX_TEXT_BYTES, decode

from . import la_palma, profile_table

_LSD = "LSD profile"
# By the second number of the line below the title: the kind of file, the unit of its axis, and its columns.
_DONATI: dict[int, tuple[str, str, Roles]] = {
    2: (_LSD, "km/s", ("axis", "I", "σI")),
    5: ("Reduced spectrum", "nm", SPECTRUM),
    6: (_LSD, "km/s", LSD),
    8: (_LSD, "km/s", (*LSD, "", "")),
}
_WIDEST_IN_ANGSTROMS = 5  # an axis about zero that reaches further is not in Å


def is_text(content: FileBytes) -> bool:
    if FITS_NAME.search(content.path.name) or is_fits(content) or la_palma.recognises(content):
        return False
    return decode(content.read(0, 4096)) is not None


def read(name: str, content: FileBytes, options: ReadOptions) -> Source:
    limits.check("the size in bytes of a text profile", content.size, MAX_TEXT_BYTES)
    try:
        columns = parse_columns(decode(content.read(0, content.size)) or "")
    except WeakFieldError as error:
        raise WeakFieldError(f"not FITS, and not readable as a text profile: {error}") from None
    table = columns.table()
    kind, unit, layout = _described(columns, table, options)
    lines = [f"line {row.line_number}" for row in columns.rows]
    source = profile_table.read(name, content.path, kind, layout, table, options, unit, lines)
    if kind != _LSD:
        return source
    velocity, intensity = (table[source.usable, layout.roles.index(role)] for role in ("axis", "I"))
    return replace(source, line=_mean_line(" ".join(columns.heading), velocity, intensity, options))


def _described(columns: Columns, table: Floats, options: ReadOptions) -> tuple[str, str, Layout]:
    """The kind of file, the unit of its axis unless a title names one, and its columns."""
    titled, donati = layout_in_heading(columns.heading, table.shape[1]), _donati(columns, table)
    if donati and (titled is None or donati[0] == _LSD or titled.roles[:3] == donati[2][:3]):
        return donati[0], donati[1], titled or Layout(donati[2])
    unit = unit_in(" ".join(columns.heading[-1:]))
    if titled:
        is_lsd = profile_table.unit_of_title(titled.axis_title) == "km/s" and _has_weights(columns)
        return _LSD if is_lsd else "Text profile", unit, titled
    layout = profile_table.untitled_layout(table, options)
    check_heading(columns.heading, layout.roles)
    if mentions_ratio(columns.heading) and options.fractional is None and options.percent is None:
        warn(
            "The heading speaks of V/I or per cent, but does not give each column a title of one word, so it "
            "is not acted on. Title the columns, or give --fractional or --percent."
        )
    if layout.roles[: len(LSD)] == LSD and unit in ("", "km/s") and _is_velocity(table[:, 0]):
        if not unit and not _has_weights(columns):
            warn(
                "The first column names no unit, and is read as km/s, as in an LSD profile. Title it if not."
            )
        return _LSD, "km/s", layout
    return "Text profile", unit, layout


def _donati(columns: Columns, table: Floats) -> tuple[str, str, Roles] | None:
    """A Donati file gives its numbers of rows and of further columns on the line below its title."""
    if columns.counts is None or columns.counts.values[1:] != (table.shape[1] - 1,):
        return None
    return _DONATI.get(table.shape[1] - 1)


def _is_velocity(axis: Floats) -> bool:
    return bool(np.nanmin(axis) < 0 and np.nanmax(np.abs(axis)) > _WIDEST_IN_ANGSTROMS)


def _has_weights(columns: Columns) -> bool:
    return all(_stated(" ".join(columns.heading), key) for key in ("wl", "lande"))


def _mean_line(title: str, velocity: Floats, intensity: Floats, options: ReadOptions) -> Line | None:
    """The line that an LSD profile stands for: the weights of its title, or those of the options."""
    if options.line is not None:
        return None
    wavelength, g_eff = (_stated(title, key) for key in ("wl", "lande"))
    if wavelength is not None and wavelength < 3000:
        wavelength *= 10  # nm
    wavelength, g_eff = options.lambda0 or wavelength, options.g_eff or g_eff
    if not wavelength or not g_eff:
        raise UsageError(
            "its title does not state lande= and wl=, the weights that the LSD profile is scaled to. "
            "Give them as --g-eff and --lambda0 (Å)."
        )
    order = np.argsort(velocity)
    velocity, intensity = velocity[order], intensity[order]
    with np.errstate(all="ignore"):
        width = line_width(velocity - velocity[intensity.argmin()], intensity) / (2 * np.sqrt(np.log(2)))
    line = Line("LSD", wavelength, g_eff, g_eff**2, shape=None)
    return replace(line, doppler_velocity=float(width)) if 0 < width < np.inf else line


def _stated(title: str, key: str) -> float | None:
    match = re.search(rf"\b{key}\s*=[\s,;\"]*([0-9]{{1,6}}(?:[.,][0-9]+)?)", title, re.IGNORECASE)
    return float(match[1].replace(",", ".")) if match else None
