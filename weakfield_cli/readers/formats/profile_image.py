"""One spectrum in a small image, whose first row or column holds the wavelengths."""

from dataclasses import replace

import numpy as np

from weakfield_cli.options.groups import ReadOptions
from weakfield_cli.readers.source import Source
from weakfield_cli.readers.storage import limits
from weakfield_cli.readers.storage.pixels import load
from weakfield_cli.util.arrays import Floats

from . import profile_table

_MOST_COLUMNS = 10
_FEWEST_ROWS = 5
_NARROW = 0.01  # the span of wavelengths over their value; the intensity across a line varies more
_LONG = 200  # samples; no intensity rises steadily over so many


def as_table(source: Source, options: ReadOptions) -> Source | None:
    """None if it is no such image, as an array of (Stokes, wavelength) is not."""
    shape = source.pixels.shape
    if len(shape) != 2 or options.axes is not None or "stokes" in source.axes.values():
        return None
    if not 3 <= min(shape) <= _MOST_COLUMNS or not _FEWEST_ROWS <= max(shape) <= limits.MAX_SPECTRUM_SAMPLES:
        return None
    image = load(source.pixels, "the image")
    for table in sorted((image, image.T), key=len, reverse=True):
        if len(table) >= _FEWEST_ROWS and table.shape[1] <= _MOST_COLUMNS and _is_spectral(table[:, 0]):
            layout = profile_table.untitled_layout(table, options)
            profile = profile_table.read(source.name, source.paths[0], source.kind, layout, table, options)
            return with_header_of(profile, source)
    return None


def with_header_of(profile: Source, described: Source) -> Source:
    """With what a FITS header says of the line and the instrument."""
    return replace(
        profile,
        cards=described.cards,
        line=described.line,
        other_lines=described.other_lines,
        filter_fwhm=described.filter_fwhm,
        resolving_power=described.resolving_power,
        azimuth_sense=described.azimuth_sense,
        notes=described.notes,
    )


def _is_spectral(column: Floats) -> bool:
    """It runs one way, but for jumps between echelle orders; and about zero, or far from it."""
    values = column[np.isfinite(column)]
    if len(values) < _FEWEST_ROWS:
        return False
    steps = np.diff(values)
    is_steady = max(np.mean(steps > 0), np.mean(steps < 0)) > 0.98
    return bool(
        is_steady
        and (
            values.min() < 0 < values.max() or np.ptp(values) < _NARROW * values.min() or len(values) >= _LONG
        )
    )
