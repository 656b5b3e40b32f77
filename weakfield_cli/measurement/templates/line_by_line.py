"""Templates of several lines, for the kinds that have no model in which the lines could be summed."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from weakfield_cli.data.cube import Cube
from weakfield_cli.data.profiles import Profiles

from .shapes import Shapes, Templates

_CURVES = ("circular", "linear", "contrasts", "fitted_intensity", "left_out")
_BY_SIGNAL = ("circular_variance", "linear_variance", "noise_share", "roughness")


class LineByLine:
    """Each sample gets the templates of the nearest line. Their errors count by each line's share of V."""

    def __init__(self, cube: Cube, make: Callable[[Cube], Templates]) -> None:
        self._parts = [(samples, make(part)) for samples, part in cube.parts()]
        self._order = np.argsort(cube.centres)

    def shapes(self, profiles: Profiles) -> Shapes:
        parts = [
            templates.shapes(replace(profiles, stokes=profiles.stokes[:, at], errors=profiles.errors[:, at]))
            for at, templates in self._parts
        ]
        powers = np.array([(part.circular.astype(float) ** 2).sum(axis=0) + 1e-60 for part in parts])
        joined = {it: np.concatenate([getattr(parts[n], it) for n in self._order], axis=-2) for it in _CURVES}
        joined |= {it: np.average([getattr(part, it) for part in parts], 0, powers) for it in _BY_SIGNAL}
        return replace(parts[0], **joined)


def for_each_line(cube: Cube, make: Callable[[Cube], Templates]) -> Templates:
    return LineByLine(cube, make) if cube.other_lines else make(cube)
