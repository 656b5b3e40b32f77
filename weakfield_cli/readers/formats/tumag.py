"""Sunrise III/TuMag, whose cards L_0, L_1, ... hold the wavelengths that were really tuned."""

import itertools
from dataclasses import replace

import numpy as np

from weakfield_cli import catalog
from weakfield_cli.options.groups import ReadOptions
from weakfield_cli.readers.fits.cards import Cards
from weakfield_cli.readers.interpret import preset_choice, wavelengths
from weakfield_cli.readers.source import Source
from weakfield_cli.readers.spectral_axis import SpectralAxis, middle_of_scan
from weakfield_cli.util.errors import WeakFieldError, warn

_ORIGIN = "the L_n cards"
_ZERO_POINT = 100.0  # mÅ; a scan further from the line than this was put there on purpose


def recognises(cards: Cards) -> bool:
    return (
        "FW2" in cards
        or "TUMAG" in cards.text("INSTRUME").upper()
        or all(f"L_{n}" in cards for n in range(3))
    )


def amend(source: Source, options: ReadOptions) -> Source:
    cards, shape = source.cards, source.pixels.shape
    if cards.text("FW2") and len(shape) == 5 and options.axes is None:
        raise WeakFieldError(
            f"TuMag data of shape {shape} are below level 1.0: two cameras, not yet demodulated. "
            "Use level 1.0 or above; for a time series of those, give --axes time,wave,stokes,y,x."
        )
    keys = itertools.takewhile(cards.__contains__, (f"L_{n}" for n in itertools.count()))
    tuned = np.array([cards.number(key) for key in keys], np.float64)
    if source.spectral_axis is not None or not tuned.size:
        return source
    if len(tuned) < 3 or len(tuned) not in shape or not np.all(tuned > 1000) or len(set(tuned)) < len(tuned):
        if not wavelengths.are_given(options):
            warn(f"The {len(tuned)} L_n cards do not fit these data, and are not used. See --offsets.")
        return source
    return replace(source, spectral_axis=_recentred(SpectralAxis(tuned, "Å", _ORIGIN), source))


def _recentred(axis: SpectralAxis, source: Source) -> SpectralAxis:
    """The cards' zero point may be tens of mÅ off, whereas every mode is centred on the prefilter's line."""
    for mode in preset_choice.candidates(source, ReadOptions())[:1]:
        offsets = 1e3 * (axis.values - catalog.find_line(mode.line).wavelength)
        if abs(middle := middle_of_scan(offsets)) < _ZERO_POINT:
            return SpectralAxis.of_offsets(offsets - middle, f"{_ORIGIN}, about the middle of the scan")
    return axis
