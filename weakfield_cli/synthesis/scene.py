"""A picture of the quiet Sun at disc centre: granules, network in their lanes, and small loops.

It is drawn, not simulated: the sizes, contrasts and strengths are typical, but no equation of motion holds.
Lengths are in arcseconds, and the azimuth runs from +x towards +y.
"""

import dataclasses

import numpy as np
from scipy import spatial

from weakfield_cli.data.line import Line
from weakfield_cli.util.arrays import Floats

from .atmospheres import REFERENCE_WIDTH, atmosphere_of_profile
from .canvas import Canvas
from .milne import Atmosphere

GRANULE_SPACING = 1.6
CONTRAST = 0.13  # rms of the continuum
VELOCITY_RMS = 0.8  # km/s
ELEMENTS_PER_AREA = 0.12  # network elements per square arcsecond
LOOPS_PER_AREA = 0.08
STRONGEST_ELEMENT = 1600.0  # G


def quiet_sun(
    rng: np.random.Generator, shape: tuple[int, int], pixel_size: float, line: Line, fill: float | None = None
) -> Atmosphere:
    """Maps of every parameter. Unless given, the filling factor varies from 0.35 to 1."""
    canvas = Canvas(rng, shape, pixel_size)
    inside, granules = _granulation(canvas)
    lanes = (1 - inside) ** 2
    network = _network(canvas, lanes)
    field = _internetwork(canvas, lanes) + _loops(canvas, inside) + _with_canopy(canvas, network)
    element = np.abs(network) / STRONGEST_ELEMENT
    atmosphere = _line_formation(canvas, granules, element, line)
    return dataclasses.replace(
        atmosphere,
        bpar=field[2],
        bperp=np.hypot(field[0], field[1]),
        azimuth=np.degrees(np.arctan2(field[1], field[0])) % 180,
        fill=np.full(shape, fill) if fill else _filling(canvas, element),
    )


def _granulation(canvas: Canvas) -> tuple[Floats, Floats]:
    """How far inside a granule each pixel lies, from 0 to 1, and the brightness pattern, of unit variance."""
    walls, cell = _cells(canvas, GRANULE_SPACING, warp=0.09)
    # A soft minimum of the distances to the walls rounds the corners.
    clearance = np.maximum(0.04 - 0.12 * np.log(np.exp(-walls / 0.12).sum(axis=-1)), 0)
    inside = 1 - np.exp(-((clearance / 0.23) ** 1.6))
    brightness = canvas.rng.uniform(0.7, 1.15, cell.max() + 1)[cell]
    pattern = inside * (brightness + 0.11 * canvas.texture(0.16)) + 0.09 * canvas.texture(0.7)
    pattern = canvas.blur(pattern, 0.07)
    return inside, (pattern - pattern.mean()) / pattern.std()


def _cells(canvas: Canvas, spacing: float, warp: float) -> tuple[Floats, Floats]:
    """Voronoi cells of a shaken lattice, bent a little: the distances to six walls, and the cell's number."""
    spans = [np.arange(-2 * spacing, size * canvas.pixel + 2 * spacing, spacing) for size in canvas.shape]
    seeds = np.stack(np.meshgrid(*spans), axis=-1).reshape(-1, 2)
    seeds += canvas.rng.normal(0, 0.33 * spacing, seeds.shape)
    points = np.moveaxis(np.indices(canvas.shape), 0, -1) * canvas.pixel
    points += warp * spacing * np.stack([canvas.texture(0.28 * spacing) for _ in range(2)], axis=-1)
    distances, nearest = spatial.KDTree(seeds).query(points, k=7)
    gaps = np.hypot(*(column[nearest[..., 1:]] - column[nearest[..., :1]] for column in seeds.T))
    return (distances[..., 1:] ** 2 - distances[..., :1] ** 2) / (2 * gaps), nearest[..., 0]


def _network(canvas: Canvas, lanes: Floats) -> Floats:
    """B∥ of flux elements, in the lanes along the borders of supergranules."""
    border = _cells(canvas, 24.0, warp=0.03)[0].min(axis=-1)
    clumps = np.exp(canvas.texture(1.5) - ((border - border.min()) / 1.5) ** 2)
    polarity = canvas.texture(4.0)
    total = np.zeros(canvas.shape)
    for y, x in canvas.places((clumps + 0.01) * lanes**3, ELEMENTS_PER_AREA):
        radius = canvas.rng.uniform(0.16, 0.36)
        strength = canvas.rng.uniform(0.2, 1.5) * np.sign(polarity[y, x] - np.median(polarity))
        window, dy, dx = canvas.around(y, x, 4 * radius)
        total[window] += strength * np.exp(-(dx**2 + dy**2) / radius**2) * (0.25 + 0.75 * lanes[window])
    return STRONGEST_ELEMENT * np.tanh(total)


def _with_canopy(canvas: Canvas, vertical: Floats) -> Floats:
    """(Bx, By, B∥) of elements that fan out with height."""
    slope_y, slope_x = np.gradient(canvas.blur(vertical, 0.25), canvas.pixel)
    return np.stack([-0.2 * slope_x, -0.2 * slope_y, vertical])


def _internetwork(canvas: Canvas, lanes: Floats) -> Floats:
    """(Bx, By, B∥) of the weak tangled field, whose vertical part is swept into the lanes."""
    vertical = canvas.texture(0.22) * np.exp(0.6 * canvas.texture(0.8)) * (3 + 28 * canvas.blur(lanes, 0.08))
    return np.stack([18 * canvas.texture(0.35), 18 * canvas.texture(0.35), vertical])


def _loops(canvas: Canvas, inside: Floats) -> Floats:
    """(Bx, By, B∥) of horizontal patches at the edges of granules, each between two opposite feet."""
    field = np.zeros((3, *canvas.shape))
    for y, x in canvas.places(np.exp(-(((inside - 0.65) / 0.12) ** 2)), LOOPS_PER_AREA):
        strength, length, angle = canvas.rng.uniform((200, 0.4, 0), (480, 0.8, 2 * np.pi))
        window, dy, dx = canvas.around(y, x, 3 * length)
        along = (dx * np.cos(angle) + dy * np.sin(angle)) / length
        across = (dy * np.cos(angle) - dx * np.sin(angle)) / (0.6 * length)
        patch = strength * np.exp(-(along**2) - across**2)
        field[:, *window] += [patch * np.cos(angle), patch * np.sin(angle), -0.7 * along * patch]
    return field


def _filling(canvas: Canvas, element: Floats) -> Floats:
    return np.minimum(0.625 + 0.275 * np.tanh(canvas.texture(1.0)) + 0.5 * element, 1)


def _line_formation(canvas: Canvas, granules: Floats, element: Floats, line: Line) -> Atmosphere:
    """Granules are bright and rise, lanes sink and broaden the line, elements shine and weaken it."""

    def between(low: float, high: float, trend: Floats) -> Floats:
        return low + (high - low) * (1 + np.tanh(trend + 0.5 * canvas.texture(0.4))) / 2

    flow = -0.9 * canvas.blur(granules, 0.08) + 0.45 * canvas.texture(0.9)
    atmosphere = atmosphere_of_profile(
        opacity=np.exp(between(np.log(4), np.log(13), -element)),
        damping=between(0.05, 0.25, -0.2 * granules),
        core_depth=between(0.45, 0.75, 0.4 + 0.3 * granules - 1.5 * element),
        fwhm=between(80, 135, -0.5 - 0.3 * granules) * line.doppler_width / REFERENCE_WIDTH,
        velocity=VELOCITY_RMS * flow * (1 - 0.7 * element),
    )
    continuum = 1 + CONTRAST * granules + 0.55 * element**2
    return dataclasses.replace(atmosphere, continuum=continuum / continuum.mean())
