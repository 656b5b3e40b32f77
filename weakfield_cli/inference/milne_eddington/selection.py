"""Which pixels need the Milne-Eddington solver. Each is judged by its own polarisation alone."""

import numpy as np

from weakfield_cli.data.cube import Cube
from weakfield_cli.inference.flag_rules import is_strong, unexplained_power
from weakfield_cli.measurement.measure import Measurement, splitting_of
from weakfield_cli.util.arrays import Floats

# Between these Zeeman splittings, in usual Doppler widths, both solvers hold. Their results are blended
# there, so that maps show no contour and histograms no step.
BLEND_FROM, BLEND_TO = 0.45, 0.7
# With f free, a pixel is judged as if the field filled this share of it, as a flux tube of the network does.
TUBE_FILL = 0.25
# Thinner tubes show in the shape of V only at a high signal-to-noise ratio. From these on they are looked
# for too, down to the least filling factor.
TELLING_RATIO_DENSE, TELLING_RATIO_SPARSE, THINNEST_TUBE = 20.0, 45.0, 0.05


def strong_share(measured: Measurement, cube: Cube, fill: float | None, noise: float) -> Floats:
    """The weight of the Milne-Eddington result in each pixel's maps, from 0 to 1."""
    # What the templates leave unexplained counts as flux: a fully split line hardly projects on them.
    line, unexplained = cube.line, unexplained_power(measured.misfit, measured.freedom, noise)
    flux = np.maximum(np.abs(measured.flux) - 2 * measured.flux_error, 0)
    flux = np.sqrt(flux**2 + unexplained * measured.flux_error**2)
    linear = np.maximum(measured.linear - 3 * measured.linear_error, 0)
    if not fill:
        ratio = TELLING_RATIO_DENSE if cube.is_dense else TELLING_RATIO_SPARSE
        telling = ratio * measured.flux_error / (BLEND_FROM * line.saturating_field)
        flux = flux * TUBE_FILL / np.clip(telling, THINNEST_TUBE, TUBE_FILL)
    splitting = splitting_of(line, flux, linear, fill or TUBE_FILL)
    share = np.clip((splitting - BLEND_FROM) / (BLEND_TO - BLEND_FROM), 0, 1)
    # Where the templates failed, their result is no end of a blend.
    return np.where(is_strong(measured, unexplained) | (measured.fell_back & (share > 0)), 1.0, share)
