"""Each pixel's own axes, against sunpy."""

import numpy as np
import pytest
import sunpy.map
from astropy import units as u
from sunpy.coordinates import HeliographicStonyhurst
from vector.poles import DISTANCE, RADIUS, maps_of, scene, sky

from weakfield_cli import WeakFieldError, WeakFieldWarning, disambiguate
from weakfield_cli.vector.geometry import view_of

SHAPE = (5, 7)
TURNED = np.array([[np.cos(2), -np.sin(2)], [np.sin(2), np.cos(2)]])


def cartesian(coordinates):
    return coordinates.transform_to(HeliographicStonyhurst).cartesian.xyz.to_value(u.m)


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=0)


@pytest.mark.parametrize("matrix", [np.eye(2), TURNED, TURNED @ np.diag([-1, 1]), TURNED @ np.diag([0.5, 1])])
@pytest.mark.parametrize(("latitude", "distance"), [(0.0, 1), (-7.1, 1), (24.0, 0.3)])
def test_the_suns_axes_are_those_of_sunpy(matrix, latitude, distance):
    observer = {"HGLT_OBS": latitude, "DSUN_OBS": distance * DISTANCE, "RSUN_REF": RADIUS}
    cards = sky(-500 / distance, 420 / distance, SHAPE, 40 / distance * matrix, **observer)
    image, (y, x) = sunpy.map.Map(np.zeros(SHAPE), cards), np.indices(SHAPE)
    here, by_x, by_y = (image.wcs.pixel_to_world(x + a, y + b) for a, b in ((0, 0), (1e-3, 0), (0, 1e-3)))
    place = here.transform_to(HeliographicStonyhurst)
    lon, lat = place.lon.radian, place.lat.radian
    west = np.array([-np.sin(lon), np.cos(lon), 0 * lon])
    north = np.array([-np.sin(lat) * np.cos(lon), -np.sin(lat) * np.sin(lon), np.cos(lat)])
    seen = [unit(cartesian(image.observer_coordinate)[:, None, None] - cartesian(here))]
    for step in (cartesian(it) - cartesian(here) for it in (by_x, by_y)):
        seen.append(unit(step - sum((step * axis).sum(axis=0) * axis for axis in seen)))
    expected = np.einsum("acyx,bcyx->abyx", [west, north, unit(cartesian(here))], [*seen[1:], seen[0]])
    assert view_of(cards, SHAPE, None).solar_axes(slice(None)) == pytest.approx(expected, abs=1e-4)


def test_pixels_off_the_limb_are_gaps():
    """The limb lies at 959.2″, which is between the columns 45 and 46."""
    maps = disambiguate(maps_of(scene(70)[1], sky(949.2, matrix=np.eye(2))))
    for name in ("AZIMUTH360", "AMBIGUITY", "BR_MEDIAN", "BPHI_HI95"):
        assert np.isfinite(maps[name][28, :46]).all() and np.isnan(maps[name][:, 46:]).all()
    with pytest.raises(WeakFieldError, match="--position"):
        disambiguate(maps_of(scene()[1], sky(1200)))


@pytest.mark.parametrize("cards", [{}, sky(300, 100, matrix=0.1 * TURNED)], ids=["no header", "overruled"])
def test_a_position_puts_the_centre_there_with_north_up(cards):
    up = view_of(cards, SHAPE, (30, -45)).solar_axes(slice(None))[2, :, 2, 3]
    assert up == pytest.approx([0.5 * 0.5**0.5, -(0.5**0.5), 0.75**0.5 * 0.5**0.5], abs=0.005)


@pytest.mark.parametrize(
    "cards",
    [
        {},
        sky(CRPIX1=0.0, CRPIX2=0.0),
        sky(100, HGLT_OBS=None, **{"DATE-OBS": None}),
        sky(CTYPE1="CRLN-CEA", CTYPE2="CRLT-CEA"),
    ],
    ids=["nothing", "a scale alone", "no observer", "remapped"],
)
def test_coordinates_are_never_invented(cards):
    with pytest.warns(WeakFieldWarning, match="as at disc centre.*--position"):
        maps = disambiguate(maps_of(scene()[1], cards))
    assert list(maps)[-2:] == ["AZIMUTH360", "AMBIGUITY"] and maps.sky == cards and len(maps.warnings) == 1


def test_a_dated_frame_without_an_observer_is_seen_from_the_earth():
    """Early in March the Sun's south pole is tilted furthest towards us."""
    with pytest.warns(WeakFieldWarning, match="the Earth"):
        view = view_of(sky(100, HGLT_OBS=None, DSUN_OBS=None), SHAPE, None)
    assert view.latitude == pytest.approx(-7.25, abs=0.02) and view.distance == pytest.approx(213.4, abs=0.2)
