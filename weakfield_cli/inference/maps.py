"""From any solver's posteriors to named maps: the statistics, the point estimates and the flags."""

from statistics import NormalDist

import numpy as np

from weakfield_cli.data.flags import FROM_PRIOR
from weakfield_cli.data.quantities import QUANTITIES, variables_at
from weakfield_cli.measurement.measure import half_turn
from weakfield_cli.options.requested_maps import RequestedMaps
from weakfield_cli.util.arrays import Array

from .flag_rules import is_from_prior
from .gains import widen
from .line_statistics import line_statistics
from .shape import Posteriors, Setup

Values = dict[str, Array]  # by the map's name


def make_maps(found: Posteriors, setup: Setup) -> Values:
    """Those that are asked for, and a few that they rest on. No two share their memory."""
    maps: Values = {}
    turn = found.turn if setup.requested.keeps_turn else 0
    for name in setup.requested.needed:
        statistics = _statistics(found, name, setup.requested)
        if name == "AZIMUTH":
            statistics = _turned(statistics, found.azimuth + turn, setup.requested.hpd)
        maps |= {f"{name}_{statistic}": values for statistic, values in statistics.items()}
    for name in setup.requested.of_line:
        assert found.line
        maps |= {
            f"{name}_{it}": values
            for it, values in line_statistics(found.line, name, setup.requested).items()
        }
    flags = found.best.flags.astype(np.int32)
    for part, log_odds in found.log_odds.items():
        flags += FROM_PRIOR[part].value * is_from_prior(log_odds, found.summaries[part]["INFO"])
    return (maps | _point_estimates(found, setup, turn)) | {
        "LOG_BAYES": found.log_bayes,
        "CHI2": found.best.chi2,
        "CONTINUUM": found.best.continuum.copy(),
        "VLOS": found.best.velocity.copy(),
        "FLAGS": flags,
        "SOLVER": np.full(len(flags), found.solver, np.int32),
    }


def _statistics(found: Posteriors, name: str, requested: RequestedMaps) -> Values:
    """Of one quantity, by their names, with the bounds widened by the gains."""
    summary, spread = found.summaries[name], found.gains.spread_of(name)
    values = {it: summary[requested.quantiles.get(it, it)] for it in requested.needed[name]}
    if spread is not None and spread.any():
        at, spread = found.gains.pixels[spread > 0], spread[spread > 0].astype(np.float32)
        for statistic in (it for it in values if it.startswith(("LO", "HI", "STD"))):
            deviates = NormalDist().inv_cdf(requested.quantiles.get(statistic, 0.5))
            centre, bounds = values[requested.centre][at], values[statistic]
            bounds[at] = widen(name, bounds[at], centre, deviates, spread)
    return values


def _turned(statistics: Values, reference: Array, hpd: bool) -> Values:
    """Azimuths that counted from `reference`. The median comes to lie in [0, 180), and the rest follow it."""
    median, turned = half_turn(reference + statistics["MEDIAN"]), {}
    for name, values in statistics.items():
        turned[name] = values if name == "STD" else median + (values - statistics["MEDIAN"])
    return inside_half_turn(turned, hpd)


def inside_half_turn(azimuths: Values, hpd: bool) -> Values:
    """With the mode and the mean cut to [0, 180). Wrapping would take them out of their interval."""
    last = np.nextafter(np.float32(180), np.float32(0))
    cut: Values = {name: np.clip(azimuths[name], 0, last) for name in ("MMAP", "MEAN") if name in azimuths}
    for name in (name for name in azimuths if hpd and name.startswith(("LO", "HI"))):
        cut[name] = (np.minimum if name.startswith("LO") else np.maximum)(azimuths[name], cut["MMAP"])
    return azimuths | cut


def _point_estimates(found: Posteriors, setup: Setup, turn: Array | float) -> Values:
    """The likelihood fixes only f B∥ and f B⊥², so the ML of B∥ and B⊥ is that at the given f, or else 1."""
    best, estimates = found.best, {}
    if setup.requested.has("ML"):
        fill = setup.priors.largest_fill
        estimates["ML"] = variables_at(fill, best.flux / fill, np.sqrt(best.linear / fill))
    if found.joint_mode:
        estimates["MAP"] = variables_at(*found.joint_mode)
    maps = {"FLUX_ML_ERR": best.flux_error} if "ML" in estimates else {}
    for name, statistic in setup.requested.pairs:
        if statistic in estimates:
            variables = estimates[statistic] | {"AZIMUTH": half_turn(best.azimuth + turn)}
            maps[f"{name}_{statistic}"] = QUANTITIES[name].of(variables[QUANTITIES[name].variable])
    return maps
