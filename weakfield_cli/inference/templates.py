"""Which templates a cube gets, and what the kernel needs to build them."""

import math
from dataclasses import dataclass

import numpy as np

from weakfield_kernels import projection
from weakfield_kernels.jit import Array, Floats
from weakfield_kernels.line_fit import CHANNELS, ShapeTable
from weakfield_kernels.templates import FITTED, LAGRANGE, WING, Recipe

from ..cube import Cube
from ..errors import UsageError, warn
from .sampling import observed_fwhm
from .shapes import FWHM_PER_SIGMA, gaussian_table, saturated_table

_KINDS = {"lagrange": LAGRANGE, "wing": WING, "gaussian": FITTED, "saturated": FITTED}
_NO_TABLE = ShapeTable(np.zeros((2, 2, CHANNELS), np.float32), 0.0, 1.0, 1.0, 0.0, 0.0)
_DENSE_STEP = 0.25  # in the line's FWHM: finer samples resolve its asymmetry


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


def signal_power(rows: Floats) -> Floats:
    """The χ² that the fit explains."""
    linear = rows[projection.LINEAR_Q] ** 2 + rows[projection.LINEAR_U] ** 2
    return (rows[projection.FLUX] / rows[projection.FLUX_ERROR]) ** 2 + linear / rows[
        projection.LINEAR_ERROR
    ] ** 2


def choose_templates(cube: Cube, wanted: str) -> Templates:
    line, blur = cube.line, math.sqrt(2) * cube.filter_fwhm / FWHM_PER_SIGMA
    offsets = np.array(cube.offsets, float)
    name, reason, dense = (wanted, "given", False) if wanted != "auto" else _automatic(cube)
    table = _NO_TABLE
    if name == "gaussian":
        table = gaussian_table(math.hypot(1.5 * line.doppler_width, blur))
    elif name == "saturated":
        if line.shape is None:
            raise UsageError(
                f"No Milne-Eddington profile fits {line.name}, so it has no saturated templates. Use "
                "--templates wing, or give the line an opacity and a damping in a TOML file."
            )
        table = saturated_table(line.shape, line.doppler_width, cube.filter_fwhm)
    if _KINDS[name] == FITTED and len(offsets) < 4:
        warn(
            "Three samples cannot fix the line's width, so the usual one is assumed. Fields may be 25 % off."
        )
    circular, linear = line.splitting * line.g_eff, line.splitting**2 * line.g_lin / 4
    stencils = _stencils(offsets, 3 if name == "lagrange" else min(5, len(offsets)))
    core = math.hypot(line.doppler_width, blur)
    return Templates(
        name, reason, Recipe(_KINDS[name], dense, circular, linear, core, offsets, stencils), table
    )


def _automatic(cube: Cube) -> tuple[str, str, bool]:
    if cube.line.shape is None:
        return "wing", "no simple profile fits this line", False
    if len(cube.offsets) >= 9 and np.quantile(np.diff(cube.offsets), 0.75) < _DENSE_STEP * observed_fwhm(
        cube
    ):
        return "saturated", "a dense spectrum, so V follows the measured slope of I", True
    return "saturated", "a sparse photospheric scan", False


def _stencils(offsets: Floats, width: int) -> Floats:
    """Weights for I' and I'' of the polynomial through `width` samples around each sample.

    At an end or over an uneven stretch a quartic would swing, so there the parabola through three is used.
    """
    count = len(offsets)
    stencils = np.zeros((2, count, width))
    for i in range(count):
        first = start = min(max(i - width // 2, 0), count - width)
        x = offsets[first : first + width] - offsets[i]
        if first != i - width // 2 or np.diff(x).max() > 2.1 * np.diff(x).min():
            start = min(max(i - 1, 0), count - 3)
            x = offsets[start : start + 3] - offsets[i]
        unit = np.ptp(x)
        weights = np.linalg.inv(np.vander(x / unit, increasing=True))[1:3] * [[1 / unit], [2 / unit**2]]
        stencils[:, i, start - first : start - first + len(x)] = weights
    return stencils
