"""Slips in what is said of the data: a value in the wrong unit, or an option that the file contradicts."""

import numpy as np

from weakfield_cli import catalog
from weakfield_cli.catalog.presets import Preset
from weakfield_cli.data.line import Line
from weakfield_cli.options.groups import ReadOptions
from weakfield_cli.readers.spectral_axis import SpectralAxis
from weakfield_cli.util.arrays import Floats
from weakfield_cli.util.errors import UsageError, warn

from .line_choice import lies_at

_LEAST_FILTER = 1.0  # mÅ: a resolving power of five million
_FAR_ULTRAVIOLET = 2000.0  # Å; the visible and near-infrared lines, in nm, all lie below


def check_span(offsets: Floats, line: Line, origin: str) -> None:
    if line.wavelength < _FAR_ULTRAVIOLET:
        warn(
            f"The line is taken to lie at {line.wavelength:g} Å, in the far ultraviolet. "
            f"If that is in nm, give {10 * line.wavelength:g}."
        )
    if np.ptp(offsets) < line.doppler_width / 2:
        raise UsageError(
            f"the samples of {origin} span only {np.ptp(offsets):.3g} mÅ, and the line's Doppler width is "
            f"{line.doppler_width:.3g} mÅ. Give --offsets in mÅ, not in Å."
        )


def check_filter(width: float, offsets: Floats) -> None:
    if 0 < width <= _LEAST_FILTER:
        raise UsageError(
            f"a filter width of {width:g} mÅ is too narrow to be meant. "
            "Give --filter-fwhm in mÅ, not in Å or nm; 0 means none."
        )
    if width > np.ptp(offsets):
        warn(
            f"The filter, {width:g} mÅ, is wider than the whole scan, {np.ptp(offsets):.0f} mÅ. "
            "Check --filter-fwhm and the offsets."
        )


def check_order(used: SpectralAxis, stated: SpectralAxis | None) -> None:
    """The options win, but a symmetric scan looks as good backwards, so only the file can tell."""
    if stated is None or len(stated.values) != len(used.values):
        return
    if np.any(np.diff(stated.values[np.argsort(used.values)]) < 0):
        warn(
            f"The samples are in another order in {used.origin} than in {stated.origin}. The first is used. "
            "A wrong order flips the field: list them as the file stores them, or leave the option out."
        )


def check_preset(preset: Preset | None, line: Line, options: ReadOptions) -> None:
    """The file's line wins over that of --instrument, whose filter and azimuth would still apply."""
    if preset is None or not options.instrument or options.line or options.lambda0:
        return
    expected = catalog.find_lines(preset.line)
    if not any(lies_at(it, line.wavelength) for it in expected):
        warn(
            f"Preset {preset.name} is for {expected[0].name}, but the file holds {line.name}, which is used. "
            "Check --instrument, or confirm the line with --line."
        )
