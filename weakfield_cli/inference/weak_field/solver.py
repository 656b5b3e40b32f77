"""The weak-field solver: each pixel's posterior from its two signals and their errors."""

import functools
import math
from statistics import NormalDist

import numpy as np

from weakfield_cli.data.flags import Solver
from weakfield_cli.data.quantities import QUANTITIES
from weakfield_cli.inference.marginals import LEAST_FLUX_MODE, Statistic, Summary
from weakfield_cli.inference.shape import BestFit, Densities, Posteriors, Setup
from weakfield_cli.measurement.blocks import Block
from weakfield_cli.options.requested_maps import opposite
from weakfield_cli.util.arrays import Array, Floats
from weakfield_kernels.weak_field.joint_mode import ANY_FILL, joint_mode

from .columns import Column, Engine, Request, source_of
from .direct_engine import direct_engine
from .lattice.engine import TableEngine
from .likelihood import Likelihood
from .quadrature.unknown_noise import log_null_evidence

_MOST_HIDDEN = 0.6  # of the flux that shows: about what a field of 2 kG hides, and the quiet Sun has no more


class WeakFieldSolver:
    """The engines see a positive flux and an azimuth of 0. This mirrors what they give."""

    def __init__(self, setup: Setup) -> None:
        self._setup, self._priors, requested = setup, setup.priors, setup.requested
        self._wanted = requested.wanted
        self._saturation = 0.0 if self._priors.fill else setup.reader.projector.saturation
        bounds = (it for it in self._wanted.get("FLUX", []) if not isinstance(it, str) and it != 0.5)
        self._flux_bounds = list(bounds) if self._saturation else []
        self._wanted["BPAR"] += self._flux_bounds
        field, evidence = self._engine_columns()
        self._field = Request(self._priors, field, requested.probabilities, requested.hpd)
        self._evidence = Request(self._priors, evidence, requested.probabilities)

    def shares(self, block: Block) -> Floats:
        return np.ones(block.size)

    def solve(self, block: Block, chosen: Array) -> Posteriors:
        measured, (field, evidence) = block.measurement, self._engines
        likelihood = Likelihood.of(measured.with_signal_only_in(chosen), self._priors)
        columns = dict(
            zip(self._evidence.columns, _for_chosen(evidence, likelihood.photon, chosen), strict=True)
        )
        columns |= zip(self._field.columns, _for_chosen(field, likelihood.widened, chosen), strict=True)
        summaries = {
            name: {it: self._statistic(name, it, columns, block) for it in statistics}
            for name, statistics in self._wanted.items()
        }
        self._allow_for_saturation(summaries)
        return Posteriors(
            Solver.WEAK_FIELD,
            summaries,
            measured.azimuth,
            measured.turn,
            likelihood.gains,
            columns[Column("EVIDENCE", "ALL")] - log_null_evidence(self._priors.noise, likelihood.photon),
            {part: columns[Column("EVIDENCE", part)] for part in self._priors.components},
            BestFit.of_templates(measured, self._setup.errors),
            self._joint_mode(likelihood, measured.flux) if self._setup.requested.has("MAP") else None,
        )

    def densities(self, block: Block) -> Densities:
        from .densities import weak_field_densities  # SciPy is slow to import, and maps do not need it

        return weak_field_densities(self._setup, block)

    @functools.cached_property
    def _engines(self) -> tuple[Engine, Engine]:
        make = TableEngine if self._setup.requested.engine == "table" else direct_engine
        return make(self._field), make(self._evidence)

    def _engine_columns(self) -> tuple[tuple[Column, ...], tuple[Column, ...]]:
        """What is wanted of the field, and of the evidence and the azimuth."""
        field, evidence = list[Column](), [Column("EVIDENCE", it) for it in ("ALL", *self._priors.components)]
        for name, statistics in self._wanted.items():
            for statistic in statistics:
                (evidence if name == "AZIMUTH" else field).extend(self._columns(name, statistic))
        return tuple(dict.fromkeys(field)), tuple(dict.fromkeys(evidence))

    def _columns(self, name: str, statistic: Statistic) -> list[Column]:
        """What a statistic is made from: its own column, then the one that it takes under negative flux."""
        source = source_of(name, self._priors)[0]
        if name == "AZIMUTH":  # which is symmetric about χ̂
            if isinstance(statistic, str):
                return [Column(name, statistic)] * (statistic == "STD")
            return [Column(name, max(statistic, opposite(statistic)))] * (statistic != 0.5)
        if isinstance(statistic, str) or QUANTITIES[name].mirror is None:
            return [Column(source, statistic)]
        return [Column(source, statistic), Column(source, opposite(statistic))]

    def _statistic(
        self, name: str, statistic: Statistic, columns: dict[Column, Array], block: Block
    ) -> Array:
        found, mirror = (
            [columns[column] for column in self._columns(name, statistic)],
            QUANTITIES[name].mirror,
        )
        if name == "AZIMUTH":
            scatter = block.measurement.azimuth_scatter
            return _from_azimuth(found[0], scatter, statistic) if found else np.zeros(block.size, np.float32)
        (source, factor), values = source_of(name, self._priors), found[0]
        if mirror is not None and statistic not in ("STD", "INFO"):
            values = np.where(block.measurement.flux < 0, mirror - found[-1], values)
        if source != name:
            values = factor * values
            if (name, statistic) == ("FLUX", "MMAP"):
                values[np.abs(values) <= LEAST_FLUX_MODE] = 0
        return values

    def _allow_for_saturation(self, summaries: dict[str, Summary]) -> None:
        """With f free, the field may be strong enough to saturate V, and then there is more flux than shows.

        So each bound on the side away from zero moves out by what B∥ at that same bound would hide.
        """
        for probability in self._flux_bounds:
            centre = summaries["FLUX"]["MMAP" if self._setup.requested.hpd else 0.5]
            bound, side = summaries["FLUX"][probability], 1 if probability > 0.5 else -1
            hidden = self._saturation * np.maximum(summaries["BPAR"][probability] ** 2 - centre**2, 0)
            hidden = np.minimum(hidden, _MOST_HIDDEN) * np.maximum(side * centre, 0)
            bound += side * (np.sqrt((bound - centre) ** 2 + hidden**2) - np.abs(bound - centre))

    def _joint_mode(self, likelihood: Likelihood, flux: Floats) -> tuple[Array, Array, Array]:
        priors, out = self._priors, np.empty((3, len(flux)))
        sigma_perp = 0.0 if priors.longitudinal else priors.transverse[1]
        fills = (priors.fill, priors.fill) if priors.fill else ANY_FILL
        joint_mode(np.ascontiguousarray(likelihood.widened), priors.parallel[1], sigma_perp, fills, out)
        return out[0], np.copysign(out[1], flux), out[2]


def _for_chosen(engine: Engine, pixels: Floats, chosen: Array) -> list[Array]:
    """The columns of all pixels. In a sunspot few are chosen, and the rest just repeat the first pixel."""
    if 2 * len(chosen) >= len(pixels):
        return engine(pixels)
    places = np.zeros(len(pixels), np.intp)
    places[chosen] = 1 + np.arange(len(chosen))
    return [np.take(values, places) for values in engine(pixels[np.r_[0, chosen]])]


def _from_azimuth(width: Array, scatter: Floats, statistic: Statistic) -> Floats:
    """The spread, or a bound's distance from χ̂, with the correction's scatter; at most a flat law's."""
    if isinstance(statistic, str):
        deviates, flat = 1.0, 90 / math.sqrt(3)
    else:
        deviates, flat = NormalDist().inv_cdf(statistic), abs(180 * statistic - 90)
    return math.copysign(1, deviates) * np.minimum(np.sqrt(width**2 + (deviates * scatter) ** 2), flat)
