"""The Milne-Eddington line of a cube, as the kernels take it: the instrument's response, and the priors."""

import math
from collections.abc import Mapping

import numpy as np

from weakfield_cli.data.cube import Cube
from weakfield_cli.data.line import LIGHT_SPEED, Line
from weakfield_cli.util.arrays import Array, Floats
from weakfield_kernels.profiles.atmosphere import Parameter, ParameterPriors
from weakfield_kernels.profiles.instrument import Instrument
from weakfield_kernels.profiles.line_profiles import Lines

FWHM_PER_SIGMA = math.sqrt(8 * math.log(2))
WIDTH_SCATTER = 0.2  # in ln: from umbra to plage, the width runs from 1.2 to 1.8 km/s
# Motions that a pixel does not resolve widen the profile without lowering its saturation, unlike those along
# the line of sight, which are in the Doppler width.
USUAL_MOTION = 0.65  # km/s, as the half width at 1/e; it is taken as known to a factor of 1.6
_MOTION_SCATTER = 1.0  # in ln of its square
_BLURRING_MOTION = 1.5  # km/s: the filter is tabulated without motions and with this much, and mixed
_NODE_STEP = 0.62  # usual Doppler widths; on such nodes a filter sums a saturated line's slope to 1 %
_FILTER_REACH = 3.0  # standard deviations
_STENCIL = 8  # nodes from which a profile is interpolated, under a filter too narrow to sum over


def make_instrument(cube: Cube) -> Instrument:
    """The weights that turn a profile on even nodes into the cube's samples, all in mÅ.

    The filter is a Gaussian of σ = FWHM / √(8 ln 2). Motions that a pixel does not resolve are another, and
    Gaussians add their variances. The fit of those motions mixes two tabulated filters, one without them and
    one with `_BLURRING_MOTION`, which is right to first order in the variance and needs no new weights at
    each step.
    """
    offsets, line, plain = cube.offsets, cube.line, cube.filter_fwhm / FWHM_PER_SIGMA
    blurred = math.hypot(plain, 1e3 * line.wavelength * _BLURRING_MOTION / LIGHT_SPEED / math.sqrt(2))
    step = line.doppler_width * float(np.clip(1.3 * plain / line.doppler_width, 0.36, _NODE_STEP))
    half = max(math.ceil(_FILTER_REACH * blurred / step), _STENCIL // 2 + 1)
    places = np.floor(offsets / step).astype(int)[:, None] + np.arange(1 - half, half + 1)
    distances = places - offsets[:, None] / step
    response, wider = (_filter_weights(distances, sigma / step) for sigma in (plain, blurred))
    nodes = np.unique(places)
    return Instrument(
        in_first_line(cube, step * nodes),
        np.searchsorted(nodes, places[:, 0]),
        response.astype(np.float32),
        (wider - response).astype(np.float32),
    )


def in_first_line(cube: Cube, offsets: Floats) -> Array:
    """Offsets as the kernels take them, where one shift and one width in mÅ serve all lines.

    Both grow with the wavelength, so the distance from each line is shrunk by its own over the first's.
    """
    nearest, shrinking = (
        cube.nearest_line(offsets),
        [cube.line.wavelength / it.wavelength for it in cube.lines],
    )
    centres = cube.centres[nearest]
    return (centres + (offsets - centres) * np.take(shrinking, nearest)).astype(np.float32)


def splitting_in_first_line(cube: Cube, line: Line) -> float:
    """A line's z in mÅ per G, on the scale of `in_first_line`."""
    return line.splitting * cube.line.wavelength / line.wavelength


def kernel_lines(cube: Cube) -> Lines:
    first, columns = cube.line, []
    for line in cube.lines:
        splitting = splitting_in_first_line(cube, line) / first.splitting
        linear = splitting**2 * line.g_lin / first.g_lin if first.g_lin else 0.0
        columns.append(
            (
                line.offset_from(first),
                line.opacity_over(first)[0],
                splitting * line.g_eff / first.g_eff,
                linear,
            )
        )
    return Lines(*map(tuple, np.array(columns, np.float32).T))


def ratio_prior(cube: Cube) -> dict[Parameter, tuple[float, float, float]]:
    """For `parameter_priors`: the one factor by which the other lines may differ from their opacities."""
    scatters = [line.opacity_over(cube.line)[1] for line in cube.other_lines]
    return {Parameter.LOG_NEIGHBOURS: (0.0, max(scatters), 1.0)} if scatters else {}


def _filter_weights(distances: Floats, sigma: float) -> Floats:
    """Of a Gaussian filter, for nodes at distances[sample, node]. Both are in steps between nodes."""
    if sigma > 0.75:
        weights = np.exp(-0.5 * (distances / sigma) ** 2)
        return weights / weights.sum(axis=1, keepdims=True)
    # The filter's mean of the polynomial through the nearest nodes: weights with the Gaussian's moments.
    start, powers = (distances.shape[1] - _STENCIL) // 2, np.arange(_STENCIL)
    near, weights = slice(start, start + _STENCIL), np.zeros_like(distances)
    moments = [0.0 if n % 2 else sigma**n * math.prod(range(1, n, 2)) for n in powers]
    weights[:, near] = np.linalg.inv(distances[:, None, near] ** powers[:, None]) @ moments
    return weights


def line_priors(cube: Cube) -> ParameterPriors:
    """For profiles in units of their own brightest sample. Continuum and centre are all but free."""
    line, shape, width = cube.line, cube.line.shape, cube.line.doppler_width
    assert shape is not None
    motion = (min(USUAL_MOTION, line.doppler_velocity / 2) / _BLURRING_MOTION) ** 2
    return parameter_priors(
        {
            Parameter.CONTINUUM: (1.0, 0.3, 0.2),
            Parameter.DEPTH: (shape.depth, shape.depth_scatter, 0.2),
            Parameter.CENTRE: (0.0, 4 * width, 0.8 * width),
            Parameter.LOG_WIDTH: (math.log(width), WIDTH_SCATTER, 0.3),
            Parameter.LOG_OPACITY: (math.log(shape.opacity), shape.opacity_scatter, 1.0),
            Parameter.LOG_DAMPING: (math.log(shape.damping), shape.damping_scatter, 1.0),
            Parameter.LOG_MOTION: (math.log(motion), _MOTION_SCATTER, 1.0),
        }
        | ratio_prior(cube)
    )


def parameter_priors(table: Mapping[Parameter, tuple[float, float, float]]) -> ParameterPriors:
    """From each parameter's mean, its scatter, and the most that one step of a fit may move it."""
    means, scatters, reach = np.array([table[parameter] for parameter in sorted(table)], np.float32).T.copy()
    return ParameterPriors(means, scatters**-2, reach)


def oversampling(cube: Cube, smoothness: float) -> Floats:
    """How many samples share each one's error, if it is smooth over that share of the line's width.

    Real atmospheres are not Milne-Eddington, and the difference does not average out over close samples.
    """
    length = smoothness * math.hypot(cube.line.doppler_width, cube.filter_fwhm / FWHM_PER_SIGMA)
    return np.array([np.exp(-0.5 * ((cube.offsets - offset) / length) ** 2).sum() for offset in cube.offsets])


def line_centroid(cube: Cube, intensity: Array) -> Array:
    """From the rest position, of intensity[sample, pixel] in units of each pixel's brightest sample."""
    dip, offsets = (1 - intensity) ** 2, cube.offsets - cube.centres[cube.nearest_line(cube.offsets)]
    return np.einsum("w,wp->p", offsets.astype(dip.dtype), dip) / (dip.sum(axis=0) + np.float32(1e-20))
