"""Which maps a run gives."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass

from weakfield_cli.data.quantities import QUANTITIES
from weakfield_cli.util.errors import UsageError

from .groups import MapOptions
from .settings import Settings

# The statistics that only some quantities have.
_HOLDERS = {
    "ML": ("FLUX", "BPAR", "BPERP", "AZIMUTH", "TRANSVERSE"),
    "INFO": ("BPAR", "BPERP"),
    "MAP": tuple(name for name, it in QUANTITIES.items() if not it.is_of_line),
}
_POINT_ESTIMATES = ("ML", "ML_ERR", "MAP")  # which are no statistics of a marginal


@dataclass(frozen=True)
class RequestedMaps:
    pairs: tuple[tuple[str, str], ...]  # the quantity and the statistic of each map
    inferred: tuple[str, ...]  # every quantity of the field that has a posterior
    quantiles: Mapping[str, float]  # the probability of MEDIAN, and then of each pair of bounds
    hpd: bool
    engine: str
    keeps_turn: bool  # whether the azimuths keep their magneto-optical rotation
    with_profiles: bool = False  # whether the best-fitting profiles are wanted too

    @property
    def centre(self) -> str:
        """The statistic around which the intervals lie."""
        return "MMAP" if self.hpd else "MEDIAN"

    @property
    def of_line(self) -> tuple[str, ...]:
        """The quantities of the line that are asked for."""
        return tuple(dict.fromkeys(name for name, _ in self.pairs if QUANTITIES[name].is_of_line))

    @functools.cached_property
    def needed(self) -> dict[str, tuple[str, ...]]:
        """The statistics of each marginal of the field that the maps and the flags rest on."""
        needed = {part: ["INFO"] for part in _HOLDERS["INFO"] if part in self.inferred}
        for quantity, statistic in self.pairs:
            if statistic not in _POINT_ESTIMATES and quantity not in self.of_line:
                centres = [self.centre] * statistic.startswith(("LO", "HI", "STD"))
                needed.setdefault(quantity, []).extend([statistic, *centres])
        if "AZIMUTH" in needed:
            needed["AZIMUTH"].append("MEDIAN")
        return {quantity: tuple(dict.fromkeys(statistics)) for quantity, statistics in needed.items()}

    @property
    def wanted(self) -> dict[str, list[str | float]]:
        """The same as solvers name them, with each quantile by its probability."""
        return {name: [self.quantiles.get(it, it) for it in names] for name, names in self.needed.items()}

    @property
    def probabilities(self) -> tuple[float, ...]:
        return tuple(self.quantiles.values())

    def has(self, statistic: str) -> bool:
        return any(statistic == it for _, it in self.pairs)


def request_maps(settings: Settings, longitudinal: bool, with_profiles: bool = False) -> RequestedMaps:
    options = settings.maps
    inferred = inferred_quantities(options, settings.inference.fill, longitudinal)
    tails = [round(0.5 - level / 200, 12) for level in options.credible]
    probabilities = (0.5, *(p for tail in tails for p in (tail, opposite(tail))))
    hpd = options.interval == "hpd"
    return RequestedMaps(
        _pairs(options, inferred),
        inferred,
        dict(zip(("MEDIAN", *options.bounds), probabilities, strict=True)),
        hpd,
        "table" if options.engine == "auto" else options.engine,
        settings.measurement.no_magneto_optics,
        with_profiles or settings.run.fitted is not None,
    )


def opposite(probability: float) -> float:
    return round(1 - probability, 12)


def inferred_quantities(options: MapOptions, fill: float | None, longitudinal: bool) -> tuple[str, ...]:
    missing = {
        q: "V alone says nothing of it" for q, it in QUANTITIES.items() if longitudinal and it.needs_linear
    }
    if fill is not None:
        missing["FILL"] = "--fill fixes it"
    for quantity in options.quantities or ():
        if quantity in missing:
            raise UsageError(
                f"{quantity} is not inferred: {missing[quantity]}. Leave it out of --quantities."
            )
    return tuple(q for q, it in QUANTITIES.items() if q not in missing and not it.is_of_line)


def _pairs(options: MapOptions, inferred: tuple[str, ...]) -> tuple[tuple[str, str], ...]:
    quantities = dict.fromkeys(options.quantities or (q for q in inferred if QUANTITIES[q].is_default))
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
