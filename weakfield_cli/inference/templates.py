"""Which templates a cube gets, and what the kernel needs to build them."""

import math
from dataclasses import dataclass

import numpy as np

from weakfield_kernels import projection
from weakfield_kernels.jit import Array, Floats
from weakfield_kernels.line_fit import CHANNELS, ShapeTable
from weakfield_kernels.templates import FITTED, LAGRANGE, WING, Recipe

from ..cube import Cube
from ..errors import UsageError
from .sampling import observed_fwhm
from .shapes import FWHM_PER_SIGMA, gaussian_table, saturated_table

_KINDS = {"lagrange": LAGRANGE, "wing": WING, "gaussian": FITTED, "saturated": FITTED}
_NO_TABLE = ShapeTable(np.zeros((2, 2, CHANNELS), np.float32), 0.0, 1.0, 1.0, 0.0, 0.0)
_DENSE_STEP = 0.2  # in the line's FWHM: finer samples give the slope of I to a few per cent


@dataclass(frozen=True)
class Templates:
    name: str
    reason: str
    recipe: Recipe
    table: ShapeTable

    def project(self, stokes: Array, level: float, weights: Floats, noise: float) -> tuple[Floats, Floats]:
        """The rows and curves of `projection.project`. Without Q and U, T̂ is 0 with an error of 1."""
        rows = np.zeros((projection.ROWS, stokes.shape[2]))
        rows[projection.LINEAR_ERROR] = 1
        return rows, projection.project(stokes, level, weights, noise, self.recipe, self.table, rows)


def choose_templates(cube: Cube, wanted: str) -> Templates:
    line, blur = cube.line, math.sqrt(2) * cube.filter_fwhm / FWHM_PER_SIGMA
    dense = wanted == "auto" and _is_dense(cube)
    name, reason = (wanted, "given") if wanted != "auto" else _automatic(cube, dense)
    table = _NO_TABLE
    if name == "gaussian":
        table = gaussian_table(math.hypot(1.5 * line.doppler_width, blur))
    elif name == "saturated":
        if line.shape is None:
            raise UsageError(
                f"No Milne-Eddington profile fits {line.name}, so it has no saturated templates. Use --templates "
                "wing, or give the line an opacity and a damping in a TOML file."
            )
        table = saturated_table(line.shape, line.doppler_width, cube.filter_fwhm)
    offsets = np.array(cube.offsets, float)
    circular, linear = line.splitting * line.g_eff, line.splitting**2 * line.g_lin / 4
    core = math.hypot(line.doppler_width, blur)
    return Templates(
        name, reason, Recipe(_KINDS[name], dense, circular, linear, core, offsets, _stencils(offsets)), table
    )


def _automatic(cube: Cube, dense: bool) -> tuple[str, str]:
    if cube.line.shape is None:
        return "wing", "no simple profile fits this line"
    return (
        "saturated",
        "a dense spectrum: V follows the measured slope of I" if dense else "a sparse photospheric scan",
    )


def _is_dense(cube: Cube) -> bool:
    fwhm = observed_fwhm(cube)
    return len(cube.offsets) >= 9 and np.quantile(np.diff(cube.offsets), 0.75) < _DENSE_STEP * fwhm


def _stencils(offsets: Floats) -> Floats:
    """Weights for I' and I'' of the parabola through each sample and its neighbours, or the three at an end."""
    first = np.clip(np.arange(len(offsets)) - 1, 0, len(offsets) - 3)
    x = offsets[first[:, None] + np.arange(3)] - offsets[:, None]
    a, b = np.roll(x, 1, axis=1), np.roll(x, 2, axis=1)
    return np.array([-(a + b), np.full_like(x, 2)]) / ((x - a) * (x - b))
