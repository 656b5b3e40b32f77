"""Which templates a cube gets, and what the kernel needs to build them."""

import math
from dataclasses import dataclass

import numpy as np

from weakfield_cli.calibration.noise import Misfits
from weakfield_cli.data.cube import Cube
from weakfield_cli.util.arrays import Array, Floats
from weakfield_cli.util.errors import UsageError, warn
from weakfield_kernels.profiles.line_fit import CHANNELS, ShapeTable
from weakfield_kernels.profiles.projection import NO_DATA, NO_LINE, Projection, project
from weakfield_kernels.profiles.templates import FITTED, LAGRANGE, WING, TemplateRecipe

from .line_shapes import FWHM_PER_SIGMA, gaussian_table, saturated_table

_KINDS = {"lagrange": LAGRANGE, "wing": WING, "gaussian": FITTED, "saturated": FITTED}
_NO_TABLE = ShapeTable(np.zeros((2, 2, CHANNELS), np.float32), 0.0, 1.0, 1.0, 0.0, 0.0)
_DENSE_STEP = 0.25  # in the line's FWHM: finer samples resolve its asymmetry


@dataclass(frozen=True)
class Templates:
    name: str
    reason: str
    recipe: TemplateRecipe
    table: ShapeTable

    def project(
        self, stokes: Array, level: float, weights: Floats, noise: float
    ) -> tuple[Projection, Floats]:
        """Each pixel's projection, and the last one's curves. Without Q and U, T̂ is 0 with an error of 1."""
        projection = Projection(*np.zeros((len(Projection._fields), stokes.shape[2])))
        projection.linear_error[:] = 1
        return projection, project(stokes, level, weights, noise, self.recipe, self.table, projection)

    def misfits(self, stokes: Array, level: float) -> Misfits:
        """Of the pixels that have a line, at a noise of 1."""
        projection, _ = self.project(stokes, level, np.ones((2, stokes.shape[1])), 1e-6)
        projection = usable_part(projection)
        circular = np.full_like(projection.flux, stokes.shape[1] - 1)
        linear, count = np.maximum(circular - projection.core_samples, 1), len(stokes) - 1
        squares = np.array([projection.misfit_q, projection.misfit_u, projection.misfit_v])
        return Misfits(
            squares[-count:], np.array([linear, linear, circular])[-count:], signal_power(projection)
        )


def is_usable(status: Array) -> Array:
    return status.astype(np.int32) & (NO_DATA | NO_LINE) == 0


def usable_part(projection: Projection) -> Projection:
    usable = is_usable(projection.status)
    return projection if usable.all() else Projection(*(values[usable] for values in projection))


def signal_power(projection: Projection) -> Floats:
    """The χ² that the fit explains."""
    linear = projection.linear_q**2 + projection.linear_u**2
    return (projection.flux / projection.flux_error) ** 2 + linear / projection.linear_error**2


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
        name, reason, TemplateRecipe(_KINDS[name], dense, circular, linear, core, offsets, stencils), table
    )


def _automatic(cube: Cube) -> tuple[str, str, bool]:
    if cube.line.shape is None:
        return "wing", "no simple profile fits this line", False
    if len(cube.offsets) >= 9 and np.quantile(np.diff(cube.offsets), 0.75) < _DENSE_STEP * cube.observed_fwhm:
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
