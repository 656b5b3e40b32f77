"""The atmosphere that a cube's pixels are fitted with: its lines, and the priors of its parameters."""

from dataclasses import replace

import numpy as np

from weakfield_cli.catalog.lines import known_lines
from weakfield_cli.data.cube import Cube
from weakfield_cli.data.error_budget import ErrorBudget
from weakfield_cli.data.line import LIGHT_SPEED, Line
from weakfield_cli.data.profiles import UMBRAL_BRIGHTNESS
from weakfield_cli.data.zeeman import zeeman_pattern
from weakfield_cli.measurement.line_model import line_priors, parameter_priors
from weakfield_cli.util.arrays import Array
from weakfield_kernels.milne_eddington.stokes import NO_NEIGHBOURS, ZeemanPattern
from weakfield_kernels.profiles.atmosphere import Parameter, ParameterPriors

_FIELD_RANGE = 2e4  # G: the fit's own prior on the field, which is only there to keep its matrices regular
_FIELD_REACH = 0.4  # the most that one step moves a weak field, in units of the saturating field
_WING_REACH = 12.0  # usual Doppler widths: how far the wings of a neighbouring line tell, in an umbra
_SAME_LINE = 0.1  # Å: a known line this near is the one that is fitted
_LEAST_NEIGHBOURS = 1e-6  # which puts them under NO_NEIGHBOURS


def neighbours_of(cube: Cube) -> list[Line]:
    """The known photospheric lines beyond the ends of the scan, whose wings reach it."""

    def is_neighbour(line: Line) -> bool:
        offset = 1e3 * (line.wavelength - cube.line.wavelength)
        return 0 < max(cube.offsets[0] - offset, offset - cube.offsets[-1]) < _WING_REACH * line.doppler_width

    others = (it for it in known_lines().values() if abs(it.wavelength - cube.line.wavelength) > _SAME_LINE)
    return [line for line in others if line.shape and is_neighbour(line)]


def kernel_pattern(
    line: Line, neighbours: list[Line], nodes: Array, magneto_optics: bool, growth: float
) -> ZeemanPattern:
    """Only the wing of a neighbour shows, and there a triplet does as well as its whole pattern."""
    groups = [
        [(0.0, it.shift * line.splitting, it.strength) for it in group] for group in zeeman_pattern(line)
    ]
    groups, is_reached = [*groups, [], [], []], np.zeros(len(nodes), bool)
    for other in neighbours:
        assert other.shape and line.shape
        offset, ratio = 1e3 * (other.wavelength - line.wavelength), other.shape.opacity / line.shape.opacity
        for group, (component,) in zip(groups[3:], zeeman_pattern(replace(other, levels=None)), strict=True):
            group.append((offset, component.shift * other.splitting, ratio))
        is_reached |= np.abs(nodes - offset) < 2 * _WING_REACH * other.doppler_width
    offsets, shifts, strengths = np.array([it for group in groups for it in group], np.float32).T.copy()
    return ZeemanPattern(
        offsets,
        shifts,
        strengths,
        np.cumsum([0, *map(len, groups)]),
        is_reached,
        float(magneto_optics),
        growth,
    )


class AtmospherePriors:
    """Those of the line, of the contrasts, and nearly none of the field, whose own prior comes later."""

    def __init__(self, line: Line, errors: ErrorBudget, has_neighbours: bool) -> None:
        mixture, field = errors.mixture, _FIELD_REACH * line.saturating_field
        shift = 1e3 * line.wavelength * mixture.velocity / LIGHT_SPEED
        others = parameter_priors(
            {
                Parameter.LOG_NEIGHBOURS: (NO_NEIGHBOURS - 1, 1.0, 1.5),
                Parameter.CENTRE_CONTRAST: (0.0, shift, line.doppler_width),
                Parameter.WIDTH_CONTRAST: (0.0, mixture.width, 0.3),
                Parameter.DEPTH_CONTRAST: (0.0, mixture.depth, 0.3),
                Parameter.BPAR: (0.0, _FIELD_RANGE, field),
                Parameter.SQUARE: (0.0, _FIELD_RANGE**2, field),
                Parameter.TURN: (0.0, _FIELD_RANGE**2, field),
            }
        )
        self._usual = ParameterPriors(*np.hstack([line_priors(line), others]))
        self.reach, self._has_neighbours = self._usual.reach, has_neighbours
        self._umbra = errors.umbra

    def at(self, brightness: Array) -> tuple[Array, Array]:
        """The means and precisions [parameter, pixel], for pixels of this brightness over the quiet Sun's.

        They pass smoothly to an umbra's. Only there are the wings of a neighbouring line deep enough to fit.
        """
        umbral, umbra = np.interp(brightness, UMBRAL_BRIGHTNESS, (1, 0)).astype(np.float32), self._umbra
        means, precisions = (np.repeat(it[:, None], len(umbral), axis=1) for it in self._usual[:2])
        means[Parameter.DEPTH] *= 1 + umbral * (umbra.depth - 1)
        scatter = self._usual.precisions[Parameter.DEPTH] ** -0.5
        precisions[Parameter.DEPTH] = (scatter + umbral * max(umbra.depth_scatter - scatter, 0)) ** -2
        if self._has_neighbours:
            # A level 2 eV higher empties with the cold about as fast as the green continuum fades.
            ratio = umbra.neighbours * brightness * umbral
            means[Parameter.LOG_NEIGHBOURS] = np.log(np.maximum(ratio, _LEAST_NEIGHBOURS))
            precisions[Parameter.LOG_NEIGHBOURS] = umbra.neighbours_scatter**-2
        return means, precisions
