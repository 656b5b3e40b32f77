"""Where each pixel lies on the Sun, and how the Sun's own axes there look from the observer.

Vectors here have three kinds of axes:

- the observer's: west on the sky, north on the sky, and from the Sun's centre towards the observer;
- the image's: along +x, across that on the side of +y, and along the pixel's own line of sight;
- the Sun's: west, north and up at the pixel.
"""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from weakfield_cli.data.cube import Card
from weakfield_cli.readers.fits.observer import earth_cards
from weakfield_cli.readers.fits.sky import linear_cards
from weakfield_cli.util.arrays import Array, Floats
from weakfield_cli.util.errors import warn

_SOLAR_RADIUS = 695.7e6  # m (IAU 2015)
_AU_IN_RADII = 215.03
_ARCSEC = math.radians(1 / 3600)
_WCS_CARDS = ("CTYPE", "CUNIT", "CRPIX", "CRVAL", "CDELT", "PC", "PV", "LONPOLE", "LATPOLE")


@dataclass(frozen=True)
class View:
    """Without a `wcs`, all pixels lie at `place`, and are seen from far away with north along +y."""

    shape: tuple[int, int]
    pixel: Floats  # [observer's west or north, x or y]: the step of one pixel, in any unit
    wcs: Mapping[str, Card] | None = None
    distance: float = math.inf  # of the observer, in solar radii
    latitude: float = 0.0  # of the observer, in degrees
    place: tuple[float, float] = (0.0, 0.0)  # degrees of longitude and latitude from disc centre
    is_known: bool = True  # if not, the Sun's axes are those of disc centre for want of better
    is_oriented: bool = True  # if not, `pixel` is only a guess at where north lies

    @property
    def image_axes(self) -> Floats:
        """[image's x or y, observer's west or north], as unit vectors."""
        along = self.pixel[:, 0] / np.hypot(*self.pixel[:, 0])
        return np.array([along, np.sign(np.linalg.det(self.pixel)) * np.array([-along[1], along[0]])])

    @property
    def steps(self) -> Floats:
        """[image's axis, x or y]: the step of one pixel."""
        return self.image_axes @ self.pixel

    def solar_axes(self, rows: slice) -> Floats:
        """[Sun's west, north or up, image's axis, y, x] in those rows; NaN off the limb.

        A pixel's ray r leaves the observer at O, and meets the unit sphere at O + d r, where

            d = -O·r - √(1 - |O|² + (O·r)²)

        That point is also the direction up. West is the Sun's axis of rotation times up, and north is up
        times west.
        """
        x, y = np.meshgrid(np.arange(self.shape[1]), np.arange(self.shape[0])[rows])
        if self.wcs is None:
            sight, up = (_column(it) + np.zeros(x.shape) for it in ([0, 0, 1], _direction(*self.place)))
        else:
            sight = -_rays(self.wcs, x, y)
            with np.errstate(invalid="ignore"):
                depth = np.sqrt(1 - self.distance**2 * (sight[0] ** 2 + sight[1] ** 2))
            depth[sight[2] < 0] = np.nan
            up = _column([0, 0, self.distance]) - (self.distance * sight[2] - depth) * sight
        west = _unit(np.cross(_column(_direction(0, 90 - self.latitude)), up, axis=0))
        first = _column([*self.image_axes[0], 0])
        along = _unit(first - (first * sight).sum(axis=0) * sight)
        across = np.sign(np.linalg.det(self.pixel)) * np.cross(sight, along, axis=0)
        solar = west, np.cross(up, west, axis=0), up
        return np.array([[(axis * seen).sum(axis=0) for seen in (along, across, sight)] for axis in solar])


def view_of(sky: Mapping[str, Card], shape: tuple[int, int], position: tuple[float, float] | None) -> View:
    """From the sky cards of some maps, or with the frame's centre at `position`."""
    numbers = _numbers(sky)
    is_on_sky = str(sky.get("CTYPE1", "")).startswith("HPLN")
    pixel = _pixel_of(numbers) if is_on_sky else np.eye(2)
    observer = _observer(sky, numbers, may_assume=is_on_sky and position is None)
    if position is not None:
        view = View(
            shape, np.diag(np.hypot(*pixel)), place=position, latitude=observer[1] if observer else 0.0
        )
        return _with_own_places(view, observer[0]) if observer and is_on_sky else view
    # FITS takes a missing reference point as 0, so such a header has a scale and no pointing.
    is_pointed = is_on_sky and any(numbers.get(key) for key in ("CRPIX1", "CRPIX2", "CRVAL1", "CRVAL2"))
    if is_pointed and observer:
        return View(
            shape, pixel, {key: it for key, it in sky.items() if key.startswith(_WCS_CARDS)}, *observer
        )
    cause = "do not say where the observer was" if is_pointed else "have no pointing on the sky"
    warn(
        f"The maps {cause}. The directions are found as at disc centre, and BR, BTHETA and BPHI are not "
        "written. Give --position LON,LAT, which is 0,0 for disc centre."
    )
    return View(shape, pixel, is_known=False, is_oriented=is_on_sky)


def pixel_area(sky: Mapping[str, Card]) -> float | None:
    """In cm², across the line of sight at the Sun's near side; from 1 au if no distance is known."""
    if not str(sky.get("CTYPE1", "")).startswith("HPLN"):
        return None
    numbers = _numbers(sky)
    distance = 100 * _SOLAR_RADIUS * ((_distance(numbers) or _AU_IN_RADII) - 1)
    return float(abs(np.linalg.det(_pixel_of(numbers))) * (_ARCSEC * distance) ** 2)


def _numbers(sky: Mapping[str, Card]) -> dict[str, float]:
    return {key: float(value) for key, value in sky.items() if isinstance(value, int | float)}


def _distance(numbers: Mapping[str, float]) -> float | None:
    """Of the observer, in solar radii."""
    distances = [numbers.get("DSUN_OBS", 0) / _radius(numbers)]
    distances += [
        1 / math.sin(size * _ARCSEC) for key in ("RSUN_OBS", "RSUN_ARC") if (size := numbers.get(key))
    ]
    return next((it for it in distances if it > 1), None)


def _radius(numbers: Mapping[str, float]) -> float:
    return numbers["RSUN_REF"] if 6e8 < numbers.get("RSUN_REF", 0) < 8e8 else _SOLAR_RADIUS


def _pixel_of(numbers: Mapping[str, float]) -> Floats:
    """In arcseconds, as maps files have it."""
    return np.array(
        [[numbers[f"CDELT{i}"] * numbers.get(f"PC{i}_{j}", i == j) for j in (1, 2)] for i in (1, 2)]
    )


def _observer(
    sky: Mapping[str, Card], numbers: Mapping[str, float], may_assume: bool
) -> tuple[float, float] | None:
    """The distance in solar radii, and the latitude in degrees."""
    distance = _distance(numbers)
    latitudes = (numbers[key] for key in ("HGLT_OBS", "CRLT_OBS", "SOLAR_B0") if key in numbers)
    latitude = next((it for it in latitudes if abs(it) <= 90), None)
    if distance is not None and latitude is not None:
        return distance, latitude
    if not may_assume or "DATE-OBS" not in sky:
        return None
    warn(
        "The maps do not say where the observer was, so it is taken to be the Earth. If not, give --position."
    )
    earth = earth_cards(datetime.fromisoformat(str(sky["DATE-OBS"])))
    return distance or float(earth["DSUN_OBS"]) / _radius(numbers), float(
        earth["HGLT_OBS"]
    ) if latitude is None else latitude


def _with_own_places(view: View, distance: float) -> View:
    """The pixels' size is known, so they spread out from the frame's centre."""
    west, north, towards = _direction(*view.place) - [0, 0, distance]
    centre = math.atan2(west, -towards), math.atan2(north, math.hypot(west, towards))
    middle = [(length + 1) / 2 for length in view.shape[::-1]]
    return replace(
        view, wcs=linear_cards(middle, [it / _ARCSEC for it in centre], view.pixel), distance=distance
    )


def _rays(cards: Mapping[str, Card], x: Array, y: Array) -> Floats:
    """Unit vectors from the observer through those pixels."""
    from astropy.wcs import WCS  # it is slow to import

    with warnings.catch_warnings(action="ignore"):
        wcs = WCS(dict(cards), fix=False)
    return _direction(*wcs.wcs_pix2world(x, y, 0)) * _column([1, 1, -1])


def _direction(longitude: Floats | float, latitude: Floats | float) -> Floats:
    lon, lat = np.radians(longitude), np.radians(latitude)
    return np.array([np.cos(lat) * np.sin(lon), np.sin(lat), np.cos(lat) * np.cos(lon)])


def _column(vector: object) -> Floats:
    return np.asarray(vector, float).reshape(3, 1, 1)


def _unit(vectors: Floats) -> Floats:
    return vectors / np.maximum(np.sqrt((vectors**2).sum(axis=0)), 1e-300)
