"""The infer stage for weak fields: from a measurement to named maps."""

import functools
import math
from statistics import NormalDist

import numpy as np

from weakfield_cli.data.flags import Solver
from weakfield_cli.data.map_names import MIRRORED
from weakfield_cli.inference.gains import widen
from weakfield_cli.inference.marginals import LEAST_FLUX_MODE
from weakfield_cli.inference.priors import Priors
from weakfield_cli.measurement.measure import Measurement
from weakfield_cli.options.requested_maps import RequestedMaps, opposite
from weakfield_cli.util.arrays import Array, Floats

from .columns import Column, Engine, Request
from .diagnostics import diagnose
from .direct_engine import direct_engine
from .lattice.engine import TableEngine
from .likelihood import Likelihood
from .point_estimates import point_estimates
from .quadrature.unknown_noise import log_null_evidence

_MOST_HIDDEN = 0.6  # of the flux that shows: about what a field of 2 kG hides, and the quiet Sun has no more
_POINT_ESTIMATES = ("ML", "ML_ERR", "MAP")


class WeakFieldSolver:
    """Gives the maps of any pixels of a cube. Threads may share one."""

    def __init__(self, priors: Priors, requested: RequestedMaps, noise: float, saturation: float) -> None:
        """`noise` is that of V, over the continuum. A field B lowers F̂ by 1 / (1 + `saturation` B²)."""
        self._priors, self._noise = priors, noise
        self._pairs, self._probability = requested.pairs, requested.quantiles
        self._widened: dict[str, list[str]] = {}  # the statistics that a template's gain widens
        for quantity, statistic in self._pairs:
            if statistic.startswith(("LO", "HI", "STD")) and quantity not in ("FILL", "AZIMUTH"):
                self._widened.setdefault(quantity, []).append(statistic)
        # At a fixed f the flux is f B∥. Its mode is sought apart only where the prior's spike is tiny.
        self._flux_factor = priors.fill if priors.fill * priors.parallel[0] > 3 * LEAST_FLUX_MODE else 0.0
        self._centre = "MMAP" if requested.hpd else "MEDIAN"
        self._saturation = 0.0 if priors.fill else saturation
        bounds = (name for name in self._widened.get("FLUX", []) if name != "STD")
        self._flux_bounds = list(bounds) if self._saturation else []
        centres = [(quantity, self._centre) for quantity in self._widened]
        needed = dict.fromkeys([*self._pairs, *centres, *(("BPAR", name) for name in self._flux_bounds)])
        self._integrated = [pair for pair in needed if pair[1] not in _POINT_ESTIMATES]
        (field, evidence), probabilities = self._engine_columns(), tuple(requested.quantiles.values())
        self._field = Request(priors, field, probabilities, requested.hpd)
        self._evidence = Request(priors, evidence, probabilities)
        self._make_engine = TableEngine if requested.engine == "table" else direct_engine

    @functools.cached_property
    def _engines(self) -> tuple[Engine, Engine]:
        return self._make_engine(self._field), self._make_engine(self._evidence)

    def _engine_columns(self) -> tuple[tuple[Column, ...], tuple[Column, ...]]:
        """What the flags and the maps need of the field, and of the evidence and the azimuth."""
        parts = ("BPAR",) if self._priors.longitudinal else ("BPAR", "BPERP")
        field = [Column(part, "INFO") for part in parts]
        evidence = [Column("EVIDENCE", part) for part in ("ALL", *parts)]
        for quantity, statistic in self._integrated:
            (evidence if quantity == "AZIMUTH" else field).extend(self._columns(quantity, statistic))
        return tuple(dict.fromkeys(field)), tuple(dict.fromkeys(evidence))

    def _columns(self, quantity: str, statistic: str) -> list[Column]:
        """The summaries that a map is made from: its own, then the one that it takes under negative flux."""
        p = self._probability.get(statistic)
        if quantity == "FLUX" and self._flux_factor:
            quantity = "BPAR"
        if quantity == "AZIMUTH":  # which is symmetric about χ̂
            if statistic == "STD":
                return [Column(quantity, statistic)]
            return [] if p is None or p == 0.5 else [Column(quantity, max(p, opposite(p)))]
        if p is None:
            return [Column(quantity, statistic)]
        return [Column(quantity, p), *([Column(quantity, opposite(p))] if quantity in MIRRORED else [])]

    def infer(self, measurement: Measurement) -> dict[str, Array]:
        likelihood = Likelihood.of(measurement, self._priors)
        field, evidence = self._engines
        summaries = dict(zip(self._evidence.columns, evidence(likelihood.photon), strict=True))
        null = log_null_evidence(self._priors.noise, likelihood.photon)
        summaries |= zip(self._field.columns, field(likelihood.widened), strict=True)
        values = point_estimates(self._priors, measurement, likelihood, {s for _, s in self._pairs})
        negative = measurement.flux < 0
        for quantity, statistic in self._integrated:
            sources = [summaries[column] for column in self._columns(quantity, statistic)]
            if quantity == "AZIMUTH":
                value = _azimuth(measurement, sources, self._probability.get(statistic))
            elif quantity in MIRRORED and statistic not in ("STD", "INFO"):
                value = np.where(negative, MIRRORED[quantity] - sources[-1], sources[0])
            else:
                value = sources[0]
            if quantity == "FLUX" and self._flux_factor:
                value = self._flux_factor * value
                if statistic == "MMAP":
                    value[np.abs(value) <= LEAST_FLUX_MODE] = 0
            values[f"{quantity}_{statistic}"] = value
        self._add_remaining_gains(likelihood, values)
        self._allow_for_saturation(values)
        return values | {
            "LOG_BAYES": summaries[Column("EVIDENCE", "ALL")] - null,
            "AZIMUTH_MEDIAN": measurement.azimuth.copy(),
            "SOLVER": np.full(len(null), Solver.WEAK_FIELD, np.int32),
            **measurement.plain_maps(),
            "FLAGS": diagnose(measurement, self._noise, summaries),
        }

    def _allow_for_saturation(self, values: dict[str, Array]) -> None:
        """With f free, the field may be strong enough to saturate V, and then there is more flux than shows.

        So each bound on the side away from zero moves out by what B∥ at that same bound would hide.
        """
        for statistic in self._flux_bounds:
            centre, bound = values[f"FLUX_{self._centre}"], values[f"FLUX_{statistic}"]
            side = 1 if statistic.startswith("HI") else -1
            hidden = self._saturation * np.maximum(values[f"BPAR_{statistic}"] ** 2 - centre**2, 0)
            hidden = np.minimum(hidden, _MOST_HIDDEN) * np.maximum(side * centre, 0)
            bound += side * (np.sqrt((bound - centre) ** 2 + hidden**2) - np.abs(bound - centre))

    def _add_remaining_gains(self, likelihood: Likelihood, values: dict[str, Array]) -> None:
        for quantity, statistics in self._widened.items():
            spread = likelihood.log_spreads[quantity].astype(np.float32)
            at, spread = likelihood.blurred[spread > 0], spread[spread > 0]
            centre = values[f"{quantity}_{self._centre}"][at]
            for statistic in statistics:
                value = values[f"{quantity}_{statistic}"]
                deviates = NormalDist().inv_cdf(self._probability.get(statistic, 0.5))
                value[at] = widen(quantity, value[at], centre, deviates, spread)


def _azimuth(measurement: Measurement, sources: list[Array], probability: float | None) -> Floats:
    """χ̂, its spread or a bound. The correction's scatter adds in quadrature, up to a flat posterior's."""
    if not sources:
        return measurement.azimuth.copy()
    if probability is None:
        deviates, flat = 1.0, 90 / math.sqrt(3)
    else:
        deviates, flat = NormalDist().inv_cdf(probability), abs(180 * probability - 90)
    width = np.minimum(np.sqrt(sources[0] ** 2 + (deviates * measurement.azimuth_scatter) ** 2), flat)
    return width if probability is None else measurement.azimuth + math.copysign(1, deviates) * width
