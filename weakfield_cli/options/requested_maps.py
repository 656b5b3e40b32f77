"""Which maps a run gives."""

from collections.abc import Mapping
from dataclasses import dataclass

from weakfield_cli.data.map_names import QUANTITIES, TRANSVERSE_QUANTITIES
from weakfield_cli.util.errors import UsageError

from .groups import MapOptions

# The statistics that only some quantities have.
_HOLDERS = {"ML": ("FLUX", "BPAR", "BPERP", "AZIMUTH"), "INFO": ("BPAR", "BPERP")}


@dataclass(frozen=True)
class RequestedMaps:
    pairs: tuple[tuple[str, str], ...]  # the quantity and the statistic of each map
    inferred: tuple[str, ...]  # every quantity that has a posterior
    quantiles: Mapping[str, float]  # the probability of MEDIAN, and then of each pair of bounds
    hpd: bool
    engine: str


def request_maps(options: MapOptions, fill: float | None, longitudinal: bool) -> RequestedMaps:
    inferred = inferred_quantities(options, fill, longitudinal)
    tails = [round(0.5 - level / 200, 12) for level in options.credible]
    probabilities = (0.5, *(p for tail in tails for p in (tail, opposite(tail))))
    hpd = options.interval == "hpd"
    return RequestedMaps(
        _pairs(options, inferred),
        inferred,
        dict(zip(("MEDIAN", *options.bounds), probabilities, strict=True)),
        hpd,
        "table" if options.engine == "auto" else options.engine,
    )


def opposite(probability: float) -> float:
    return round(1 - probability, 12)


def inferred_quantities(options: MapOptions, fill: float | None, longitudinal: bool) -> tuple[str, ...]:
    missing = dict.fromkeys(TRANSVERSE_QUANTITIES if longitudinal else (), "V alone says nothing of it")
    if fill is not None:
        missing["FILL"] = "--fill fixes it"
    for quantity in options.quantities or ():
        if quantity in missing:
            raise UsageError(
                f"{quantity} is not inferred: {missing[quantity]}. Leave it out of --quantities."
            )
    return tuple(q for q in QUANTITIES if q not in missing)


def _pairs(options: MapOptions, inferred: tuple[str, ...]) -> tuple[tuple[str, str], ...]:
    quantities = dict.fromkeys(options.quantities or (q for q in inferred if q != "EMAG"))
    statistics = dict.fromkeys(options.statistics or ("MMAP", "MEDIAN", *options.bounds))
    pairs = [(q, s) for q in quantities for s in statistics if q in _HOLDERS.get(s, QUANTITIES)]
    if ("FLUX", "ML") in pairs:
        pairs.insert(pairs.index(("FLUX", "ML")) + 1, ("FLUX", "ML_ERR"))
    if not pairs:
        raise UsageError(
            f"None of {', '.join(quantities)} has any of {', '.join(statistics)}. "
            "Change --quantities or --statistics."
        )
    return tuple(pairs)
