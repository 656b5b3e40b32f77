"""The atmosphere that a cube's pixels are fitted with: its lines, and the priors of its parameters."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from weakfield_cli.catalog.lines import known_lines
from weakfield_cli.data.cube import Cube
from weakfield_cli.data.error_budget import ErrorBudget
from weakfield_cli.data.line import LIGHT_SPEED, Line
from weakfield_cli.data.profiles import UMBRAL_BRIGHTNESS
from weakfield_cli.data.zeeman import Component, zeeman_pattern
from weakfield_cli.measurement.line_model import line_priors, parameter_priors, splitting_in_first_line
from weakfield_cli.util.arrays import Array
from weakfield_kernels.milne_eddington.mixture import NO_NEIGHBOURS
from weakfield_kernels.milne_eddington.stokes import (
    GROUPS,
    NOTHING,
    WHOLE,
    WING,
    ZeemanPattern,
)
from weakfield_kernels.profiles.atmosphere import Parameter, ParameterPriors

_FIELD_RANGE = 2e4  # G: the fit's own prior on the field, which is only there to keep its matrices regular
_FIELD_REACH = 0.4  # the most that one step moves a weak field, in units of the saturating field
_WING_REACH = 12.0  # usual Doppler widths: how far the wings of a neighbouring line tell, in an umbra
_SAME_LINE = 0.1  # Å: a known line this near is the one that is fitted
_LEAST_NEIGHBOURS = 1e-6  # which puts them under NO_NEIGHBOURS


def neighbours_of(cube: Cube) -> list[Line]:
    """The known photospheric lines beyond the ends of a scan of one line, whose wings reach it."""

    def is_neighbour(line: Line) -> bool:
        offset = line.offset_from(cube.line)
        return 0 < max(cube.offsets[0] - offset, offset - cube.offsets[-1]) < _WING_REACH * line.doppler_width

    others = (it for it in known_lines().values() if abs(it.wavelength - cube.line.wavelength) > _SAME_LINE)
    return [] if cube.other_lines else [line for line in others if line.shape and is_neighbour(line)]


def kernel_pattern(cube: Cube, nodes: Array, magneto_optics: bool, growth: float) -> ZeemanPattern:
    """Only the wing of a neighbour shows, and there a triplet does as well as its whole pattern."""
    neighbours = [replace(line, levels=None, atomic=None) for line in neighbours_of(cube)]
    sets = [cube.line], [*cube.other_lines, *neighbours]
    groups = [group for lines in sets for group in _groups(cube, lines)]
    offsets, shifts, strengths = np.array([it for group in groups for it in group], np.float32).T.copy()
    own, others = (
        np.abs(nodes[:, None] - [it.offset_from(cube.line) for it in lines]).min(axis=1, initial=np.inf)
        / cube.line.doppler_width
        for lines in sets
    )
    if cube.other_lines:
        shown = np.where(np.array([own, others]) > np.maximum([others, own], _WING_REACH), WING, WHOLE)
    else:
        shown = np.array([np.full(len(nodes), WHOLE), np.where(others < 2 * _WING_REACH, WHOLE, NOTHING)])
    starts = np.cumsum([0, *map(len, groups)])
    return ZeemanPattern(offsets, shifts, strengths, starts, shown, float(magneto_optics), growth)


def _groups(cube: Cube, lines: Sequence[Line]) -> list[list[tuple[float, float, float]]]:
    """The offset, the shift and the strength of each component of these lines, in the kernel's groups."""
    groups: list[list[tuple[float, float, float]]] = [[] for _ in range(GROUPS)]
    for line in lines:
        offset, ratio = line.offset_from(cube.line), line.opacity_over(cube.line)[0]
        splitting = splitting_in_first_line(cube, line)
        for group, components in zip(groups, (*zeeman_pattern(line), [Component(0, 1)]), strict=True):
            group += [(offset, it.shift * splitting, it.strength * ratio) for it in components]
    return groups


class AtmospherePriors:
    """Those of the line, of the contrasts, and nearly none of the field, whose own prior comes later."""

    def __init__(self, cube: Cube, errors: ErrorBudget) -> None:
        line, mixture, field = cube.line, errors.mixture, _FIELD_REACH * cube.line.saturating_field
        shift = 1e3 * line.wavelength * mixture.velocity / LIGHT_SPEED
        others = parameter_priors(
            ({} if cube.other_lines else {Parameter.LOG_NEIGHBOURS: (NO_NEIGHBOURS - 1, 1.0, 1.5)})
            | {
                Parameter.CENTRE_CONTRAST: (0.0, shift, line.doppler_width),
                Parameter.WIDTH_CONTRAST: (0.0, mixture.width, 0.3),
                Parameter.DEPTH_CONTRAST: (0.0, mixture.depth, 0.3),
                Parameter.BPAR: (0.0, _FIELD_RANGE, field),
                Parameter.SQUARE: (0.0, _FIELD_RANGE**2, field),
                Parameter.TURN: (0.0, _FIELD_RANGE**2, field),
            }
        )
        self._usual = ParameterPriors(*np.hstack([line_priors(cube), others]))
        self.reach, self._has_neighbours = self._usual.reach, bool(neighbours_of(cube))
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
