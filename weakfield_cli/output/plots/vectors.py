"""What the arrows of a vector magnetogram show."""

import json
import warnings

import numpy as np

from weakfield_cli.data.map_names import SURE
from weakfield_cli.output.maps import Maps
from weakfield_cli.util.arrays import Array
from weakfield_cli.vector.geometry import view_of
from weakfield_cli.vector.quantiles import MIDDLE, QuantileReader


def arrow_field(maps: Maps, is_horizontal: bool) -> Array:
    """As x + i y on the image, and NaN where its direction is in doubt.

    It is the transverse field; or the horizontal one at its full length, along its projection on the image.
    """
    planes = {name: np.asarray(values) for name, values in maps.items()}
    if is_horizontal:
        position = json.loads(maps.header["PRPARA2"])["position"]
        with warnings.catch_warnings(action="ignore"):  # they were given when the maps were made
            view = view_of(maps.sky, planes["AMBIGUITY"].shape, position and tuple(position))
        rows = [slice(row, row + 64) for row in range(0, view.shape[0], 64)]
        west, north = np.concatenate(
            [np.tensordot([1, 1j], view.solar_axes(it)[:2, :2], (0, 1)) for it in rows], 1
        )
        seen = planes["BPHI_MEDIAN"] * west - planes["BTHETA_MEDIAN"] * north
        size, angle = np.hypot(planes["BPHI_MEDIAN"], planes["BTHETA_MEDIAN"]), np.angle(seen)
    else:
        size = QuantileReader(planes, maps.settings).read(slice(None)).transverse[MIDDLE]
        angle = np.radians(planes["AZIMUTH360"])
    return np.where(planes["AMBIGUITY"] < SURE, size * np.exp(1j * angle), np.nan)
