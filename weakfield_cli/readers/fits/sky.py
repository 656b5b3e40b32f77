"""The 2-D sky WCS, date and observer of a map, built anew from the cards that can be trusted.

The 2 × 2 matrix is taken from the cards here, because importing astropy.wcs would add 0.2 s to a run, and it
takes solar headers without CUNIT for degrees.
"""

import math
import re
from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np

from weakfield_cli.data.cube import Card
from weakfield_cli.util.arrays import Floats
from weakfield_cli.util.errors import WeakFieldError, warn

from .cards import Cards
from .coordinate_table import CoordinateTable
from .observer import date_of, observer_cards

LONGITUDE = r"(HPLN|CRLN|HGLN|SOLAR.?X|SOLX|X$).*"
LATITUDE = r"(HPLT|CRLT|HGLT|SOLAR.?Y|SOLY|Y$).*"

_ARCSECONDS = {"arcsec": 1.0, "arcmin": 60.0, "deg": 3600.0, "rad": 648000 / math.pi, "mas": 1e-3}
_SECONDS = {"": 1, "s": 1, "min": 60, "h": 3600, "d": 86400}


def sky_cards(lookup: CoordinateTable, axes: tuple[str, ...], step: int) -> dict[str, Card]:
    """`axes` names the data's axes as NumPy sees them. Damaged coordinates are left out, with a warning."""
    numbers = {name: len(axes) - n for n, name in enumerate(axes)}
    cards = lookup.cards
    try:
        with np.errstate(all="ignore"):
            return _wcs(lookup, numbers, step) | observer_cards(cards, _time(lookup, numbers, step))
    except (WeakFieldError, OverflowError) as error:
        warn(f"The maps get no sky coordinates: {error}")
        return observer_cards(cards)


def rotation(angle: float) -> Floats:
    return np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])


def linear_cards(
    pixel: Sequence[float],
    world: Sequence[float],
    matrix: Floats,
    types: Sequence[str] = ("HPLN-TAN", "HPLT-TAN"),
    unit: str = "arcsec",
    scales: Floats | None = None,
) -> dict[str, Card]:
    """The cards for `world` at the one-based `pixel`, with `matrix` in `unit` a pixel.

    `scales` become CDELT, and what is left of the matrix becomes PC.
    """
    if not np.all(np.abs([*pixel, *world, *matrix.flat]) < 1e9) or abs(np.linalg.det(matrix)) < 1e-30:
        raise WeakFieldError("the pixel scale or the reference point is not usable.")
    if scales is None or not scales.all():
        scales = np.hypot(*matrix)
    cards: dict[str, Card] = {}
    for row, axis in enumerate((1, 2)):
        cards |= {f"CTYPE{axis}": types[row], f"CUNIT{axis}": unit, f"CRPIX{axis}": float(pixel[row])}
        cards |= {f"CRVAL{axis}": float(world[row]), f"CDELT{axis}": float(scales[row])}
    return cards | {
        f"PC{i + 1}_{j + 1}": float(value / scales[i] + 0) for (i, j), value in np.ndenumerate(matrix)
    }


def _wcs(lookup: CoordinateTable, numbers: dict[str, int], step: int) -> dict[str, Card]:
    cards = lookup.cards
    found = (_axis_of_type(cards, pattern) for pattern in (LONGITUDE, LATITUDE))
    if len(world := [axis for axis in found if axis]) < 2 or not {"x", "y"} <= set(numbers):
        return {}
    pixel = [numbers["x"], numbers["y"]]
    if set(pixel) != set(world):  # the data were transposed and their header was not
        pixel = sorted(world)
    if cards.text(f"CTYPE{world[0]}").upper().endswith("-TAB"):
        return _from_table(lookup, world, pixel, {numbers.get("time", 0): step})
    return _from_cards(cards, world, pixel)


def _axis_of_type(cards: Cards, pattern: str) -> int | None:
    return next((n for n in range(1, 9) if re.fullmatch(pattern, cards.text(f"CTYPE{n}").upper())), None)


def _from_cards(cards: Cards, world: list[int], pixel: list[int]) -> dict[str, Card]:
    if not any(f"CDELT{i}" in cards or f"CD{i}_{j}" in cards for i in world for j in pixel):
        return {}
    matrix = _matrix(cards, world, pixel)
    types = [cards.text(f"CTYPE{axis}").upper() for axis in world]
    if not re.fullmatch(r"(HP|CR|HG)LN-(TAN|CEA|CAR|SIN|ARC|AZP)", types[0]):
        if types[0][:4] in ("CRLN", "HGLN"):
            raise WeakFieldError(f"the projection {types[0]} is not known.")
        types[0] = "HPLN-TAN"
    types[1] = types[0].replace("LN-", "LT-")
    is_angle = types[0].startswith("HP")
    # Without a unit FITS means degrees, and solar files mean arcseconds: a degree is twice the Sun's width.
    usual = "arcsec" if is_angle and np.abs(matrix).max() > 0.005 else "deg"
    sizes = np.array([_arcseconds(cards, axis, usual) for axis in world]) / (1 if is_angle else 3600)
    reference = sizes * [cards.needed(f"CRVAL{axis}", 0) for axis in world]
    origin = [cards.needed(f"CRPIX{axis}", 0) for axis in pixel]
    scales = sizes * [cards.number(f"CDELT{axis}") or 0 for axis in world]
    unit = "arcsec" if is_angle else "deg"
    wcs = linear_cards(origin, list(reference), sizes[:, None] * matrix, types, unit, scales)
    extras = {"LONPOLE": "LONPOLE", "LATPOLE": "LATPOLE"} | {f"PV2_{n}": f"PV{world[1]}_{n}" for n in (1, 2)}
    return wcs | {key: value for key, old in extras.items() if (value := cards.number(old)) is not None}


def _matrix(cards: Cards, world: list[int], pixel: list[int]) -> Floats:
    """World units a pixel, from CD, or from CDELT with PC or CROTA."""
    if any(f"CD{i}_{j}" in cards for i in world for j in pixel):
        return np.array([[cards.needed(f"CD{i}_{j}", 0) for j in pixel] for i in world])
    steps = np.array([cards.needed(f"CDELT{axis}", 1) for axis in world])
    if any(f"PC{i}_{j}" in cards for i in world for j in pixel):
        return steps[:, None] * [[cards.needed(f"PC{i}_{j}", int(i == j)) for j in pixel] for i in world]
    angle = math.radians(cards.needed(f"CROTA{world[1]}", cards.number("CROTA") or 0))
    return (rotation(angle) * steps)[:, [world.index(axis) for axis in pixel]]


def _arcseconds(cards: Cards, axis: int, usual: str) -> float:
    unit = cards.text(f"CUNIT{axis}").lower().replace("-", "").replace(" ", "") or usual
    for name, size in _ARCSECONDS.items():
        if unit.startswith(name):
            return size
    raise WeakFieldError(f"CUNIT{axis} is '{unit}', which is no angle.")


def _from_table(
    lookup: CoordinateTable, world: list[int], pixel: list[int], at: dict[int, int]
) -> dict[str, Card]:
    """Fit a plane to tabulated coordinates, as SST cubes give them at the corners of the field."""
    lengths = np.array([lookup.length(axis) for axis in pixel])
    steps = np.array([(i, j) for i in (-0.5, 0, 0.5) for j in (-0.5, 0, 0.5)]) * (lengths - 1)
    places = at | dict(zip(pixel, (steps + (lengths - 1) / 2).T, strict=True))
    angles = np.stack([lookup.values(n, places) * _arcseconds(lookup.cards, n, "arcsec") for n in world], -1)
    if not np.all(np.abs(angles) < 1e6) or lengths.min() < 2:
        raise WeakFieldError("the table of coordinates is not usable.")
    centre = angles.mean(axis=0)
    matrix = np.linalg.lstsq(steps, angles - centre, rcond=None)[0].T
    if np.abs(angles - centre - steps @ matrix.T).max() > np.abs(matrix).max():
        raise WeakFieldError("the tabulated coordinates are over a pixel from any regular grid.")
    return linear_cards(list((lengths + 1) / 2), list(centre), matrix)


def _time(lookup: CoordinateTable, numbers: dict[str, int], step: int) -> datetime | None:
    """When a step was taken, if the time axis says."""
    cards, axis = lookup.cards, numbers.get("time")
    start = date_of(cards, "DATEREF", "DATE-OBS", "DATE-BEG", "DATE_OBS")
    unit = _SECONDS.get(cards.text(f"CUNIT{axis}").lower())
    if axis is None or start is None or unit is None:
        return None
    if cards.text(f"CTYPE{axis}").upper().endswith("-TAB") and date_of(cards, "DATEREF"):
        wave = numbers["wave"]
        elapsed = lookup.values(axis, {axis: step, wave: np.arange(float(lookup.length(wave)))}).mean()
    elif re.fullmatch("TIME|UTC", cards.text(f"CTYPE{axis}").upper()) and f"CDELT{axis}" in cards:
        origin = step + 1 - cards.needed(f"CRPIX{axis}", 1)
        elapsed = cards.needed(f"CRVAL{axis}", 0) + cards.needed(f"CDELT{axis}") * origin
    else:
        return None
    return start + timedelta(seconds=unit * float(elapsed)) if math.isfinite(elapsed) else None
