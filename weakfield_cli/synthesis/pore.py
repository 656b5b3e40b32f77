"""A pore and unresolved flux tubes, drawn into a quiet scene. Lengths are in arcseconds."""

import math
from dataclasses import replace

import numpy as np

from weakfield_cli.util.arrays import Floats

from .canvas import Canvas
from .milne import Atmosphere

PORE_FIELD = 2300.0  # G, at its centre
PORE_BRIGHTNESS = 0.35  # of the quiet Sun
_PORE_SHARE = 0.13  # its radius, as a share of the frame's shorter side
_RIM_INCLINATION = math.radians(45)
_TUBES_PER_AREA = 0.22


def with_pore(rng: np.random.Generator, quiet: Atmosphere, pixel_size: float, keep_fill: bool) -> Atmosphere:
    """With `keep_fill`, the filling factor stays as it is, and so the tubes are resolved."""
    canvas = Canvas(rng, np.shape(quiet.bpar), pixel_size)
    distance, direction = _about_the_pore(canvas)
    inside = 0.5 - 0.5 * np.tanh((distance - 1) / 0.09)
    tubes, tube_field = _tubes(canvas, quiet, distance)
    field = _vector(quiet) * (1 - inside) + _funnel(distance, direction, inside)
    # A tube does not cancel against the weak field around it: the rest of its pixel just counts as empty.
    field = np.where(tubes > 0.1, tube_field, field)
    fill = np.where(tubes > 0.1, tubes, np.maximum(quiet.fill, np.exp(-(np.maximum(distance - 1, 0) ** 2))))
    dots = 0.07 * np.maximum(canvas.texture(0.12), 0) ** 2
    return replace(
        quiet,
        bpar=field[2],
        bperp=np.hypot(field[0], field[1]),
        azimuth=np.degrees(np.arctan2(field[1], field[0])) % 180,
        fill=quiet.fill if keep_fill else fill,
        continuum=quiet.continuum * (1 - inside) * (1 + 0.3 * tubes) + inside * (PORE_BRIGHTNESS + dots),
        velocity=quiet.velocity * (1 - 0.85 * inside),
    )


def _vector(atmosphere: Atmosphere) -> Floats:
    angle = np.radians(atmosphere.azimuth)
    return np.array([atmosphere.bperp * np.cos(angle), atmosphere.bperp * np.sin(angle), atmosphere.bpar])


def _about_the_pore(canvas: Canvas) -> tuple[Floats, Floats]:
    """Each pixel's distance from its centre, in its own ragged radius; and the direction away from it."""
    rows, columns = canvas.shape
    y, x = np.indices(canvas.shape) - np.array([0.6 * rows, 0.36 * columns])[:, None, None]
    radius = _PORE_SHARE * min(canvas.shape)
    ragged = 1 + 0.09 * canvas.texture(0.35 * radius * canvas.pixel)
    return np.hypot(x, y) / radius * ragged, np.arctan2(y, x)


def _funnel(distance: Floats, direction: Floats, inside: Floats) -> Floats:
    """(Bx, By, B∥) of a field that fans out, and goes on beyond the rim as a weak canopy."""
    strength = PORE_FIELD / (1 + 0.5 * distance**2) * (inside + 0.45 * (1 - inside) * np.exp(1 - distance))
    inclination = np.minimum(_RIM_INCLINATION * distance, math.radians(88))
    across = strength * np.sin(inclination)
    return np.array([across * np.cos(direction), across * np.sin(direction), strength * np.cos(inclination)])


def _tubes(canvas: Canvas, quiet: Atmosphere, distance: Floats) -> tuple[Floats, Floats]:
    """The share of each pixel that a tube fills, and (Bx, By, B∥) there. Tubes lie in the dark lanes."""
    fill, field = np.zeros(canvas.shape), np.zeros((3, *canvas.shape))
    lanes = np.maximum(1 - np.asarray(quiet.continuum), 0) ** 3 * (distance > 2)
    for y, x in canvas.places(lanes * np.exp(canvas.texture(1.5)), _TUBES_PER_AREA):
        strength, peak, tilt, angle = canvas.rng.uniform((1200, 0.3, 0, 0), (1800, 0.8, 0.35, 2 * np.pi))
        radius = max(0.13, 1.2 * canvas.pixel)
        window, dy, dx = canvas.around(y, x, 2 * radius)
        share = peak * np.exp(-(dx**2 + dy**2) / radius**2)
        polarity = -1 if distance[y, x] > 4 else 1
        vector = strength * np.array(
            [math.sin(tilt) * math.cos(angle), math.sin(tilt) * math.sin(angle), polarity * math.cos(tilt)]
        )
        field[:, *window] = np.where(share > fill[window], vector[:, None, None], field[:, *window])
        fill[window] = np.maximum(fill[window], share)
    return fill, field
