"""One profile's posterior, as curves and summaries."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from weakfield_cli.util.arrays import Floats

DEFINITE, MARGINAL = 1e-5, 1e-3  # false-alarm probabilities, as stellar work draws the lines


class Curve(NamedTuple):
    """Densities per unit of the quantity, at ascending `values`."""

    values: Floats
    density: Floats
    prior: Floats


class Joint(NamedTuple):
    """density[y, x] per unit of each quantity, in the cells between the edges `x` and `y`."""

    x: Floats
    y: Floats
    density: Floats


@dataclass(frozen=True)
class Posterior:
    """One profile's posterior, in the units of the maps. Profiles are in units of the continuum."""

    name: str
    summaries: Mapping[str, float]  # by the name of the map: "BPAR_MEDIAN", "LOG_BAYES", ...
    marginals: Mapping[str, Curve]  # by quantity; each has `values`, `density` and `prior`
    joints: Mapping[tuple[str, str], Joint]  # ("BPAR", "BPERP"), ("FILL", "BPAR"), ("FILL", "BPERP")
    offsets: Floats  # mÅ
    observed: Mapping[str, Floats]  # by Stokes parameter
    fitted: Mapping[str, Floats]  # the solver's best fit; of I only where that is fitted
    errors: Mapping[str, Floats]
    first_moment: tuple[float, float] | None  # the classical flux estimate and its error, of a dense spectrum
    null: Mapping[str, float] | None  # the summaries of the file's null profile, if it has one
    notes: tuple[str, ...]  # what was read and assumed
    inputs: tuple[Path, ...]
    false_alarm: float | None = None  # the probability that noise alone gives the χ² of V within the line
    null_false_alarm: float | None = None  # the same of the null profile


def false_alarm_verdict(probability: float) -> str:
    if probability < DEFINITE:
        return "definite detection"
    return "marginal detection" if probability < MARGINAL else "no detection"
