"""Which pixels need the Milne-Eddington solver. Each is judged by its own profiles alone."""

import numpy as np

from weakfield_cli.data.cube import Cube
from weakfield_cli.inference.flag_rules import is_strong, unexplained_power
from weakfield_cli.measurement.measure import Measurement, splitting_of
from weakfield_cli.util.arrays import Array, Floats

# Over each of these ranges both solvers hold. Their results are blended there, so that maps show no contour
# and histograms no step.
SPLITTINGS = (0.45, 0.7)  # in usual Doppler widths
_CONTRASTS = (5.0, 9.0)  # χ² of two degrees of freedom, which noise passes in 8 and in 1 % of pixels
_CIRCULAR_POWERS = (5.5**2, 7.5**2)  # χ² of V. In a fainter one, noise outweighs what a mixture hides
_WIDENINGS = (1.25, 1.4)
# With f free, a pixel is judged as if the field filled this share of it, as a flux tube of the network does.
_TUBE_FILL = 0.25
_FLUX_ERRORS, _LINEAR_ERRORS = 2.0, 3.0  # taken off each signal, so that noise sends no pixel


def strong_share(measured: Measurement, cube: Cube, fill: float | None, noise: float) -> Floats:
    """The weight of the Milne-Eddington result in each pixel's maps, from 0 to 1.

    The weak-field series can fail in three ways, and the largest of their shares counts:

    - The field that the signals imply splits the line too far.
    - V is shifted or wider than the slope of I, as where a thin tube has its own flow or a kilogauss field.
    - Q and U were not observed, and I is so wide that a strong transverse field may be splitting it.
    """
    # What the templates leave unexplained counts as flux: a fully split line hardly projects on them.
    unexplained = unexplained_power(measured.misfit, measured.freedom, noise)
    flux = np.maximum(np.abs(measured.flux) - _FLUX_ERRORS * measured.flux_error, 0)
    flux = np.sqrt(flux**2 + unexplained * measured.flux_error**2)
    linear = np.maximum(measured.linear - _LINEAR_ERRORS * measured.linear_error, 0)
    share = _ramp(splitting_of(cube.line, flux, linear, fill or _TUBE_FILL), SPLITTINGS)
    doubt = _ramp(measured.contrast, _CONTRASTS)
    if cube.longitudinal:
        doubt = np.maximum(doubt, _ramp(np.nan_to_num(measured.widening, nan=np.inf), _WIDENINGS))
    share = np.maximum(share, doubt * _ramp(measured.circular_power, _CIRCULAR_POWERS))
    # Where the templates failed, their result is no end of a blend.
    return np.where(is_strong(measured, unexplained) | (measured.fell_back & (share > 0)), 1.0, share)


def _ramp(values: Array, ends: tuple[float, float]) -> Floats:
    return np.clip((values - ends[0]) / (ends[1] - ends[0]), 0, 1)
