"""From marginals to named maps, for the solvers that give each pixel marginals of its own."""

from collections.abc import Mapping

import numpy as np

from weakfield_cli.measurement.measure import half_turn
from weakfield_cli.options.requested_maps import RequestedMaps
from weakfield_cli.util.arrays import Array
from weakfield_kernels.numerics.summaries import Summary
from weakfield_kernels.priors import Prior

from .marginals import Marginals

_ROWS = {"MMAP": Summary.MODE, "MEAN": Summary.MEAN, "STD": Summary.STD}


def summary_maps(
    marginals: Mapping[str, Marginals],
    requested: RequestedMaps,
    priors: tuple[Prior, Prior],
    reference: Array,
) -> dict[str, Array]:
    """Every statistic of each marginal, asked for or not. Their azimuths count from `reference`."""
    rows = _ROWS | {name: Summary.QUANTILES + n for n, name in enumerate(requested.quantiles)}
    maps: dict[str, Array] = {}
    for quantity, found in marginals.items():
        summaries = found.summarise(list(requested.quantiles.values()), requested.hpd)
        maps |= {f"{quantity}_{statistic}": summaries[row] for statistic, row in rows.items()}
    for part, prior in zip(("BPAR", "BPERP"), priors, strict=True):
        if part in marginals:
            maps[f"{part}_INFO"] = marginals[part].information(prior)
    if "AZIMUTH" in marginals:
        _turn_azimuths(maps, reference)
    return maps


def _turn_azimuths(maps: dict[str, Array], reference: Array) -> None:
    """In place, from the kernel's frame. The median comes to lie in [0, 180), and the rest follow it."""
    shift = half_turn(reference + maps["AZIMUTH_MEDIAN"]) - maps["AZIMUTH_MEDIAN"]
    for name in (name for name in maps if name.startswith("AZIMUTH_") and name != "AZIMUTH_STD"):
        maps[name] = maps[name] + shift
        if not name.startswith(("AZIMUTH_LO", "AZIMUTH_HI")):
            maps[name] = within_half_turn(maps[name])


def within_half_turn(degrees: Array) -> Array:
    """An azimuth beside the median, cut to [0, 180). Wrapping it would take it out of its interval."""
    return np.clip(degrees.astype(np.float32), 0, np.nextafter(np.float32(180), np.float32(0)))
