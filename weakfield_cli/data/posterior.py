"""One profile's posterior, as curves and summaries."""

from collections.abc import Mapping
from dataclasses import dataclass, field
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
    """One profile's posterior, in the units of the maps. Profiles are in units of the continuum.

    - `name` and `inputs` say where the profile came from, and `notes` what was read and assumed.
    - `summaries` holds a number for each name of a map, such as "BPAR_MEDIAN".
    - `marginals` holds a curve for each quantity, with `values`, `density` and `prior`.
    - `joints` holds the pairs of FILL, BPAR and BPERP. Each has `density[y, x]` between edges `x` and `y`.
    - `observed`, `errors` and `fitted` hold the profiles by Stokes parameter, at `offsets` in mÅ.
    - `first_moment` is the classical flux and its error, if the spectrum is dense enough.
    - `false_alarm` is the probability that noise alone gives the χ² of V within the line.
    - `null` and `null_false_alarm` are the summaries and that probability for the file's null profile.
    - `lines` holds the offset of each line that was fitted, by its name.
    """

    name: str
    summaries: Mapping[str, float]
    marginals: Mapping[str, Curve]
    joints: Mapping[tuple[str, str], Joint]
    offsets: Floats
    observed: Mapping[str, Floats]
    fitted: Mapping[str, Floats]  # of I only where that is fitted
    errors: Mapping[str, Floats]
    first_moment: tuple[float, float] | None
    null: Mapping[str, float] | None
    notes: tuple[str, ...]
    inputs: tuple[Path, ...]
    false_alarm: float | None = None
    null_false_alarm: float | None = None
    lines: Mapping[str, float] = field(default_factory=dict)


def false_alarm_verdict(probability: float) -> str:
    if probability < DEFINITE:
        return "definite detection"
    return "marginal detection" if probability < MARGINAL else "no detection"
