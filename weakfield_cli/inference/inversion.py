"""From a measurement to named maps."""

import math
from statistics import NormalDist

import numpy as np

from weakfield_kernels import direct, projection
from weakfield_kernels.jit import Array, Floats

from ..flags import DETECTION, Flag, Tally
from ..line import LIGHT_SPEED
from ..names import statistic_maps
from .diagnostics import diagnose
from .estimates import point_estimates
from .gains import widen
from .measurement import Measurement, measure
from .model import build_model
from .setup import Setup
from .summaries import MIRRORED, Column, Request, direct_engine
from .table import table_engine

_POINT_ESTIMATES = ("ML", "ML_ERR", "MAP")


class Inversion:
    """Turns any pixels of a cube into maps. Threads may share one."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        settings, spec = setup.settings, setup.spec
        self._pairs = statistic_maps(settings, spec.longitudinal)
        tails = [round(0.5 - level / 200, 12) for level in settings.credible]
        probabilities = (0.5, *(p for tail in tails for p in (tail, _opposite(tail))))
        self._probability = dict(zip(("MEDIAN", *settings.bounds), probabilities, strict=True))
        self._widened: dict[str, list[str]] = {}  # the statistics that a template's gain widens
        for quantity, statistic in self._pairs:
            if statistic in (*settings.bounds, "STD") and quantity not in ("FILL", "AZIMUTH"):
                self._widened.setdefault(quantity, []).append(statistic)
        self._centre = "MMAP" if settings.interval == "hpd" else "MEDIAN"
        needed = dict.fromkeys(self._pairs + [(quantity, self._centre) for quantity in self._widened])
        self._integrated = [pair for pair in needed if pair[1] not in _POINT_ESTIMATES]
        field, evidence = self._engine_columns()
        self.field = Request(spec, field, probabilities, settings.interval == "hpd")
        self.evidence = Request(spec, evidence, probabilities)
        make = table_engine if setup.engine == "table" else direct_engine
        self._engines = make(self.field), make(self.evidence)

    def _engine_columns(self) -> tuple[tuple[Column, ...], tuple[Column, ...]]:
        """What the flags and the maps need of the field's kernel, and of the evidence's."""
        parts = ("BPAR",) if self.setup.spec.longitudinal else ("BPAR", "BPERP")
        field = [Column(part, "INFO") for part in parts]
        evidence = [Column("EVIDENCE", part) for part in ("ALL", *parts)]
        for quantity, statistic in self._integrated:
            (evidence if quantity == "AZIMUTH" else field).extend(self._columns(quantity, statistic))
        return tuple(dict.fromkeys(field)), tuple(dict.fromkeys(evidence))

    @property
    def names(self) -> list[str]:
        velocity = [] if self.setup.templates.name == "lagrange" else ["VLOS"]
        return [*(f"{q}_{s}" for q, s in self._pairs), "LOG_BAYES", "CHI2", "CONTINUUM", *velocity, "FLAGS"]

    def invert_pixels(self, stokes: Array) -> tuple[dict[str, Array], Tally]:
        """Each map's values, from stokes[Stokes, wavelength, pixel]."""
        status, measurement = measure(self.setup, stokes)
        with np.errstate(over="ignore"):
            values = {
                name: np.asarray(v, np.int32 if name == "FLAGS" else np.float32)
                for name, v in self._values(measurement).items()
            }
        usable = status & (Flag.NO_DATA | Flag.NO_LINE) == 0
        status[usable] |= values["FLAGS"]
        maps = {name: _spread(values[name], usable) for name in self.names[:-1]} | {"FLAGS": status}
        flagged = {flag: int(np.count_nonzero(status & flag.value)) for flag in Flag}
        return maps, Tally(len(status), int(np.count_nonzero(values["LOG_BAYES"] > DETECTION)), flagged)

    def _columns(self, quantity: str, statistic: str) -> list[Column]:
        """The summaries that a map is made from: its own, then the one that it takes under negative flux."""
        p = self._probability.get(statistic)
        if quantity == "AZIMUTH":  # which is symmetric about χ̂
            if statistic == "STD":
                return [Column(quantity, statistic)]
            return [] if p is None or p == 0.5 else [Column(quantity, max(p, _opposite(p)))]
        if p is None:
            return [Column(quantity, statistic)]
        return [Column(quantity, p), *([Column(quantity, _opposite(p))] if quantity in MIRRORED else [])]

    def _values(self, measurement: Measurement) -> dict[str, Array]:
        field, evidence = self._engines
        summaries = dict(zip(self.evidence.columns, evidence(measurement.photon), strict=True))
        null = np.empty(len(measurement.flux))
        direct.null_evidence(build_model(self.setup.spec), np.ascontiguousarray(measurement.photon), null)
        summaries |= zip(self.field.columns, field(measurement.widened), strict=True)  # last: see warmup.py
        values = point_estimates(self.setup, measurement, {s for _, s in self._pairs})
        negative = measurement.flux < 0
        for quantity, statistic in self._integrated:
            sources = [summaries[column] for column in self._columns(quantity, statistic)]
            if quantity == "AZIMUTH":
                value = _azimuth(measurement, sources, self._probability.get(statistic))
            elif quantity in MIRRORED and statistic not in ("STD", "INFO"):
                value = np.where(negative, MIRRORED[quantity] - sources[-1], sources[0])
            else:
                value = sources[0]
            values[f"{quantity}_{statistic}"] = value
        self._add_remaining_gains(measurement, values)
        km_per_offset = 1e-3 * LIGHT_SPEED / self.setup.cube.line.wavelength
        return values | {
            "LOG_BAYES": summaries[Column("EVIDENCE", "ALL")] - null,
            "CHI2": measurement.misfit / measurement.freedom,
            "CONTINUUM": measurement.rows[projection.CONTINUUM],
            "VLOS": measurement.rows[projection.CENTRE] * km_per_offset,
            "FLAGS": diagnose(measurement, self.setup.noise.V, summaries),
        }

    def _add_remaining_gains(self, measurement: Measurement, values: dict[str, Array]) -> None:
        for quantity, statistics in self._widened.items():
            spread = measurement.log_spreads[quantity].astype(np.float32)
            at, spread = measurement.blurred[spread > 0], spread[spread > 0]
            centre = values[f"{quantity}_{self._centre}"][at]
            for statistic in statistics:
                value = values[f"{quantity}_{statistic}"]
                deviates = NormalDist().inv_cdf(self._probability.get(statistic, 0.5))
                value[at] = widen(quantity, value[at], centre, deviates, spread)


def _opposite(probability: float) -> float:
    return round(1 - probability, 12)


def _azimuth(measurement: Measurement, sources: list[Array], probability: float | None) -> Floats:
    """χ̂, its spread or a bound. The correction's scatter adds in quadrature, up to a flat posterior's."""
    if not sources:
        return measurement.azimuth
    if probability is None:
        deviates, flat = 1.0, 90 / math.sqrt(3)
    else:
        deviates, flat = NormalDist().inv_cdf(probability), abs(180 * probability - 90)
    width = np.minimum(np.sqrt(sources[0] ** 2 + (deviates * measurement.azimuth_scatter) ** 2), flat)
    return width if probability is None else measurement.azimuth + math.copysign(1, deviates) * width


def _spread(values: Array, usable: Array) -> Array:
    if len(values) == len(usable):
        return values
    full = np.full(len(usable), np.nan, np.float32)
    full[usable] = values
    return full
