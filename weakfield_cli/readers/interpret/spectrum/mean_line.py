"""The line that the mean intensity shows: how wide it is, and whether it is the one expected."""

import numpy as np

from weakfield_cli.data.line import LIGHT_SPEED, Line
from weakfield_cli.util.arrays import Floats

from .line_shift import reach_of
from .splitting import is_split, pattern_centre, widest_splitting

_LEAST_DEPTH = 0.02  # of a mean profile, for it to count as a line
_SPARSE = 20  # samples; a denser scan may resolve blends, which are no sign of a wrong order


def line_fault(
    offsets: Floats, intensity: Floats, polarisation: Floats, line: Line, spectrum: Floats
) -> str | None:
    """Why mean profiles at ascending offsets, cut from `spectrum`, do not look like `line`, if so."""
    if len(intensity) < 3 or intensity.max() <= 0:
        return None
    depth = np.ptp(intensity)
    if depth < _LEAST_DEPTH * intensity.max():
        is_elsewhere = np.ptp(spectrum) > 5 * _LEAST_DEPTH * intensity.max()
        return f"the mean intensity shows a line, but none around {line.name}" if is_elsewhere else None
    if is_split_in_place(offsets, intensity, polarisation, line):
        return None
    reach = _reach(line)
    darkest, brightest = offsets[intensity.argmin()], offsets[intensity.argmax()]
    is_emission = line.shape is None and abs(brightest) <= reach
    if abs(darkest) > max(reach, 1.5 * np.abs(offsets).min()) and not is_emission:
        return f"the mean intensity is lowest at {darkest:+.0f} mÅ, far from the centre of {line.name}"
    if line.shape is None or len(offsets) > _SPARSE:
        return None
    nearer, furthest = np.argsort(np.abs(offsets))[-2:]
    is_continuum = abs(offsets[furthest]) > max(1.5 * abs(offsets[nearer]), 5 * line.doppler_width)
    if is_continuum and intensity[furthest] < intensity.max() - 0.1 * depth:
        return f"the sample at {offsets[furthest]:+.0f} mÅ should be the continuum but is not the brightest"
    single_dip = intensity[0] + intensity[-1] - 2 * intensity.min()
    if np.abs(np.diff(intensity)).sum() > single_dip + 0.8 * depth:
        return "the mean intensity zigzags instead of forming one line"
    return None


def is_split_in_place(offsets: Floats, intensity: Floats, polarisation: Floats, line: Line) -> bool:
    """Whether a strong field splits the line about its rest position. Its dips then say nothing more."""
    if line.shape is None or not is_split(intensity, polarisation):
        return False
    if (
        len(offsets) <= _SPARSE
        and abs(offsets[polarisation.argmax()]) > widest_splitting(line) + line.doppler_width
    ):
        return False  # no field polarises that sample most, so the samples are out of order
    return abs(pattern_centre(offsets, polarisation)) <= _reach(line)


def _reach(line: Line) -> float:
    """Further than the Sun shifts the line, mÅ."""
    return 1e3 * line.wavelength * reach_of(line) / LIGHT_SPEED


def line_width(offsets: Floats, intensity: Floats) -> float:
    """The full width at half depth, in mÅ, of the dip at offset 0."""
    centre = np.abs(offsets).argmin()
    continuum = min(intensity.max(), 1.05 * np.quantile(intensity, 0.9, method="higher"))  # not a spike
    bright = offsets[intensity >= (intensity[centre] + continuum) / 2]
    return float(bright[bright > 0].min(initial=offsets[-1]) - bright[bright < 0].max(initial=offsets[0]))
