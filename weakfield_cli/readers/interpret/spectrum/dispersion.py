"""A spectrograph's wavelength scale, held against two known lines.

The lines are found by their polarisation, which tells them from the telluric lines between them.
"""

import itertools
from dataclasses import replace

import numpy as np

from weakfield_cli import catalog
from weakfield_cli.data.line import Line
from weakfield_cli.readers.spectral_axis import ANGSTROMS, SpectralAxis, unit_named
from weakfield_cli.util.arrays import Floats
from weakfield_cli.util.errors import warn

from .splitting import widest_splitting

_FEWEST_SAMPLES = 40
_MOST_ERROR = 1.5  # the factor by which a dispersion may be wrong
_LEAST_ERROR = 0.04  # flows and gradients move two lines against each other by a quarter of that
_FARTHEST = 2000.0  # mÅ between two lines of a pair
_MOST_SHIFT = 0.35  # of their distance: one of the two must lie so near to where the scale puts it
_LEAST_DEPTH = 0.1  # of the continuum
_LEAST_SHARE = 0.2  # of the stronger line's polarisation
_SIGNIFICANCE = 5.0  # times the scatter of the polarisation's floor


def checked_dispersion(
    axis: SpectralAxis, intensity: Floats, polarisation: Floats, is_given: bool
) -> SpectralAxis:
    """With the scale of the mean profiles, if the file's is clearly wrong. The user's only gets a warning."""
    unit, values = unit_named(axis.unit) or "Å", axis.values
    is_known = np.isfinite(values + intensity + polarisation)
    if axis.relative or unit not in ANGSTROMS or is_known.sum() < _FEWEST_SAMPLES:
        return axis
    order = np.flatnonzero(is_known)[np.argsort(values[is_known])]
    for blue, red in _pairs():
        found = _find_pair(
            1e3 * ANGSTROMS[unit] * values[order], intensity[order], polarisation[order], blue, red
        )
        if found is None or abs((error := np.ptp(found) / red.offset_from(blue)) - 1) < _LEAST_ERROR:
            continue
        fault = f"By {blue.name} and {red.name}, the dispersion of {axis.origin} is {error:.2f} of the truth."
        if is_given:
            warn(f"{fault} The flux is wrong by as much. Check those wavelengths.")
            return axis
        warn(f"{fault} It is corrected, and velocities count from the mean profile.")
        mended = red.wavelength + (ANGSTROMS[unit] * values - found[1] / 1e3) / error
        return replace(axis, values=mended, unit="Å", medium="air", origin="the two line cores")
    return axis


def _pairs() -> list[tuple[Line, Line]]:
    """Lines that lie close, but so far apart that the Zeeman components of one cannot pass for both."""
    lines = sorted((it for it in catalog.known_lines().values() if it.shape), key=lambda it: it.wavelength)
    return [
        (blue, red)
        for blue, red in itertools.pairwise(lines)
        if 2 * _MOST_ERROR * max(map(widest_splitting, (blue, red))) < red.offset_from(blue) < _FARTHEST
    ]


def _find_pair(
    places: Floats, intensity: Floats, polarisation: Floats, blue: Line, red: Line
) -> Floats | None:
    """Where the two lie, in mÅ on the stated scale."""
    rest, apart = 1e3 * np.array([blue.wavelength, red.wavelength]), red.offset_from(blue)
    near = np.abs(places - rest.mean()) < 1.5 * apart
    if near.sum() < _FEWEST_SAMPLES:
        return None
    places, depth = places[near], 1 - intensity[near] / np.quantile(intensity[near], 0.85)
    floor, middle = np.quantile(polarisation[near], [0.16, 0.5])
    signal, reach = np.maximum(polarisation[near] - floor, 0), apart / 4
    windows = np.abs(places[:, None] - places) < reach
    totals = windows @ signal
    first = int(totals.argmax())
    distances = np.abs(places - places[first]) / apart
    second = int(np.where((distances > 1 / _MOST_ERROR) & (distances < _MOST_ERROR), totals, -1).argmax())
    noise = min(middle - floor, float(np.median(np.abs(np.diff(polarisation[near])))))
    if second == first or totals[second] < _LEAST_SHARE * totals[first]:
        return None
    centres = []
    for peak in (first, second):
        if signal[windows[peak]].max() < _SIGNIFICANCE * noise or depth[windows[peak]].max() < _LEAST_DEPTH:
            return None
        centre = places[peak]
        for _ in range(3):
            weights = (signal * np.maximum(depth, 0)) * (np.abs(places - centre) < reach)
            centre = weights @ places / (weights.sum() + 1e-300)
        centres.append(centre)
    found = np.sort(centres)
    is_inside = places[0] + reach / 2 < found[0] and found[1] < places[-1] - reach / 2
    is_plausible = np.abs(found - rest).min() < _MOST_SHIFT * apart and np.ptp(found) > apart / _MOST_ERROR
    return found if is_inside and is_plausible else None
