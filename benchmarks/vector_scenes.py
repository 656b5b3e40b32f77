"""Scenes whose whole vector is known, seen from anywhere on the disc and taken through synthetic profiles.

A scene gives (west, north, up) in G, at places that count in pixels along the surface. The real ones are cut
from an active region of HMI, which does not come with the project. It is a .npz file with the arrays `bx`,
`by` and `bz` of HARP 377 (courtesy of NASA/SDO and the HMI science team). Its directions are those of HMI's
own annealer, and are themselves unsure in weak fields.
"""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.fft import irfft2, rfft2
from scipy.ndimage import map_coordinates

import weakfield_cli
from weakfield_cli.catalog import find_line
from weakfield_cli.synthesis.atmospheres import random_atmospheres
from weakfield_cli.synthesis.milne import synthesize

SIDE, NOISE, RADIUS, DISTANCE = 128, 1e-3, 6.957e8, 1.496e11  # pixels; of the continuum; m; m
OFFSETS, FILTER = (-80, -40, 40, 80, 227), 85  # mÅ: IMaX's mode V5-6
REAL, ANGLES = "Real region", (0, 25, 45, 60)
_HELD_OUT = (295, 460)  # columns of the real region
_BOX = 512  # pixels of the periodic box in which a drawn scene is made
Scene = Callable[[np.random.Generator], np.ndarray]


class Case(NamedTuple):
    kind: str
    angle: float  # degrees from disc centre
    maps: weakfield_cli.Maps
    local: np.ndarray  # [west, north or up, y, x]
    seen: np.ndarray  # [x, y or towards the observer, y, x]


def _waves() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    along, across = 2 * np.pi * np.fft.rfftfreq(_BOX), 2 * np.pi * np.fft.fftfreq(_BOX)[:, None]
    return along, across, np.maximum(np.hypot(along, across), 1e-9)


def _random(rng: np.random.Generator, size: float, slope: float) -> np.ndarray:
    """Of unit variance. Its spectrum is level up to features of that size, and falls as a power beyond."""
    image = irfft2(rfft2(rng.normal(size=(_BOX, _BOX))) * (1 + (size * _waves()[2]) ** 2) ** (-slope / 2))
    return (image - image.mean()) / image.std()


def _with_currents(radial: np.ndarray, stream: np.ndarray, rms: float) -> np.ndarray:
    """The potential field of `radial`, and a horizontal field of that rms along the contours of `stream`."""
    along, across, wavenumber = _waves()
    potential = [irfft2(-1j * it / wavenumber * rfft2(radial)) for it in (along, across)]
    twist = np.array([np.gradient(stream, axis=0), -np.gradient(stream, axis=1)])
    return np.array([*(potential + twist * rms / np.sqrt(2 * np.mean(twist**2))), radial])


def spots(rng: np.random.Generator, currents: float) -> np.ndarray:
    radial = 1500 * np.tanh(0.25 * np.sinh(1.3 * _random(rng, 14, 4)))
    return _with_currents(radial, _random(rng, 16, 5), currents)


def quiet_sun(rng: np.random.Generator) -> np.ndarray:
    """Small, mostly weak features, a third of whose horizontal field is not potential."""
    radial = 1200 * np.tanh(0.04 * np.sinh(1.5 * _random(rng, 3, 4)))
    return _with_currents(radial, np.sinh(0.7 * _random(rng, 3, 5)), 60)


def real(rng: np.random.Generator, path: Path, centre: tuple[int, int], held_out: bool) -> np.ndarray:
    """Around that row and column. Of the three groups of spots, the middle one is held out."""
    with np.load(path) as region:
        field = np.array([region[name] for name in ("bx", "by", "bz")], float)
    columns = np.arange(field.shape[2])
    field[..., ((columns >= _HELD_OUT[0]) & (columns < _HELD_OUT[1])) != held_out] = np.nan
    row, column = centre + rng.integers(-20, 20, 2)
    padded = np.pad(field, [(0, 0), *[(_BOX // 2,) * 2] * 2], constant_values=np.nan)
    return padded[:, row : row + _BOX, column : column + _BOX]


def observe(kind: str, scene: Scene, angle: float, rng: np.random.Generator, **options: object) -> Case:
    """At that angle from disc centre, in a random direction and under a random roll."""
    bearing, roll = rng.uniform(0, 2 * np.pi, 2)
    up = np.r_[
        np.sin(np.radians(angle)) * np.array([np.cos(bearing), np.sin(bearing)]), np.cos(np.radians(angle))
    ]
    west = np.array([up[2], 0, -up[0]]) / np.hypot(up[0], up[2])
    turn = np.array([[np.cos(roll), np.sin(roll), 0], [-np.sin(roll), np.cos(roll), 0], [0, 0, 1]])
    to_image = turn @ np.array([west, np.cross(up, west), up]).T
    field, pixels = scene(rng), np.indices((SIDE, SIDE))[::-1] - (SIDE - 1) / 2
    x, y = np.tensordot(np.linalg.inv(to_image[:2, :2]), pixels, 1)
    places = [y + _BOX / 2, x + _BOX / 2]
    order = 0 if kind == REAL else 1  # interpolation would smooth a real field's own roughness
    local = np.array([map_coordinates(it, places, order=order) for it in field])
    seen = np.tensordot(to_image, local, 1)
    centre = np.degrees(RADIUS * up[:2] / (DISTANCE - RADIUS * up[2])) * 3600
    sky = {"DSUN_OBS": DISTANCE, "HGLT_OBS": 0.0, "HGLN_OBS": 0.0, "DATE-OBS": "2020-06-06T12:00:00"}
    for axis, name in enumerate(("HPLN-TAN", "HPLT-TAN"), 1):
        sky |= {f"CTYPE{axis}": name, f"CUNIT{axis}": "arcsec", f"CDELT{axis}": 0.1}
        sky |= {f"CRPIX{axis}": (SIDE + 1) / 2, f"CRVAL{axis}": centre[axis - 1]}
        sky |= {f"PC{axis}_{other}": turn[other - 1, axis - 1] for other in (1, 2)}
    maps = _inverted(seen, rng, options)
    maps.sky = sky
    return Case(kind, angle, maps, local, seen)


def _inverted(seen: np.ndarray, rng: np.random.Generator, options: dict[str, object]) -> weakfield_cli.Maps:
    line, (x, y, bpar) = find_line("fe5250"), np.nan_to_num(seen).reshape(3, -1)
    field = {"bpar": bpar, "bperp": np.hypot(x, y), "azimuth": np.degrees(np.arctan2(y, x))}
    clean = synthesize(replace(random_atmospheres(rng, len(x), line), **field), line, OFFSETS, FILTER)
    cube = np.float32(clean + rng.normal(0, NOISE, clean.shape)).reshape(4, -1, *seen.shape[1:])
    cube[..., np.isnan(seen[0])] = np.nan
    with warnings.catch_warnings(action="ignore"):
        return weakfield_cli.invert(cube, instrument="imax-v5-6", noise=NOISE, continuum_level=1, **options)


def cases(region: Path, held_out: bool, **options: object) -> Iterator[Case]:
    """The constants are fitted on the two ends of the real region, and on other draws of the scenes."""
    rng, centres = (
        np.random.default_rng(held_out),
        [(225, 350), (225, 400)] if held_out else [(165, 235), (270, 520)],
    )
    scenes: list[tuple[str, Scene]] = [
        ("Potential spots", partial(spots, currents=0)),
        *(("Sheared spots", partial(spots, currents=currents)) for currents in (400, 800)),
        ("Quiet Sun", quiet_sun),
        *((REAL, partial(real, path=region, centre=centre, held_out=held_out)) for centre in centres),
    ]
    for kind, scene in scenes:
        for angle in np.repeat(ANGLES, 2):
            yield observe(kind, scene, angle, rng, **options)
