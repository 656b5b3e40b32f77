"""From a kernel's rows of summaries to named maps, for the solvers that give each pixel all of its own."""

import numpy as np

from weakfield_cli.measurement.measure import half_turn
from weakfield_cli.options.requested_maps import RequestedMaps
from weakfield_cli.util.arrays import Array, Floats
from weakfield_kernels.numerics.summaries import Summary
from weakfield_kernels.quantities import Quantity

_COLUMNS = {"MMAP": Summary.MODE, "MEAN": Summary.MEAN, "STD": Summary.STD, "INFO": Summary.INFO}


def blank_summaries(pixels: int, requested: RequestedMaps) -> Floats:
    return np.full((pixels, len(Quantity), Summary.QUANTILES + len(requested.quantiles)), np.nan)


def summary_maps(summaries: Floats, requested: RequestedMaps, reference: Array) -> dict[str, Array]:
    """From summaries[pixel, Quantity, Summary], whose azimuths count from `reference`."""
    columns = _COLUMNS | {name: Summary.QUANTILES + n for n, name in enumerate(requested.quantiles)}
    maps = {
        f"{quantity}_{statistic}": summaries[:, Quantity[quantity], columns[statistic]].copy()
        for quantity, statistic in requested.pairs
        if statistic in columns
    }
    if any(quantity == "AZIMUTH" for quantity, _ in requested.pairs):
        maps["AZIMUTH_MEDIAN"] = summaries[:, Quantity.AZIMUTH, Summary.QUANTILES]
        _turn_azimuths(maps, reference)
    return maps


def _turn_azimuths(maps: dict[str, Array], reference: Array) -> None:
    """In place, from the kernel's frame. The median comes to lie in [0, 180), and the bounds follow it."""
    shift = half_turn(reference + maps["AZIMUTH_MEDIAN"]) - maps["AZIMUTH_MEDIAN"]
    for name in (name for name in maps if name.startswith("AZIMUTH_")):
        if name.startswith(("AZIMUTH_LO", "AZIMUTH_HI")):
            maps[name] = maps[name] + shift
        elif name in ("AZIMUTH_MEDIAN", "AZIMUTH_MMAP", "AZIMUTH_MEAN"):
            maps[name] = half_turn(maps[name] + reference)
