"""The one shape of every solver: what it is made from, what it is asked, and what it returns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from weakfield_cli.data.error_budget import ErrorBudget
from weakfield_cli.data.flags import Solver
from weakfield_cli.data.posterior import Curve, Joint
from weakfield_cli.measurement.blocks import Block, BlockReader
from weakfield_cli.measurement.measure import Measurement
from weakfield_cli.options.requested_maps import RequestedMaps
from weakfield_cli.util.arrays import Array, Floats

from .flag_rules import fit_flags
from .gains import Gains
from .marginals import Summary
from .priors import Priors

Points = tuple[Floats, Floats]  # ascending values, and the density at each
Joints = dict[tuple[str, str], Joint]


class Setup(NamedTuple):
    """All that holds for a whole frame."""

    reader: BlockReader
    priors: Priors
    errors: ErrorBudget
    requested: RequestedMaps
    threads: int


class BestFit(NamedTuple):
    """What the profiles say before any prior. These are arrays over the pixels."""

    flux: Array  # f B∥
    flux_error: Array
    linear: Array  # f B⊥²
    azimuth: Array
    chi2: Array  # reduced
    continuum: Array
    velocity: Array
    flags: Array  # those that speak of the fit: a strong field, a poor fit, a failed fit of I

    @classmethod
    def of_templates(cls, measured: Measurement, errors: ErrorBudget) -> "BestFit":
        return cls(
            measured.flux,
            np.sqrt(measured.flux_error**2 + measured.gain_variances[0] * measured.flux**2),
            measured.linear,
            measured.azimuth,
            measured.misfit / measured.freedom,
            measured.continuum,
            measured.velocity,
            fit_flags(measured, errors.noise.V),
        )


class LinePosterior(NamedTuple):
    """Gaussians over the pixels, with the field integrated out. A mixed pixel's are of its mean line."""

    velocity: Array  # km/s
    velocity_error: Array
    log_width: Array  # ln of the Doppler width in km/s
    log_width_error: Array


@dataclass(frozen=True)
class Posteriors:
    """Of some pixels. All arrays run over those, and hold NaN where the solver failed."""

    solver: Solver
    summaries: Mapping[str, Summary]  # of each quantity, with what `RequestedMaps.needed` names
    azimuth: Array  # degrees in the user's frame, from which the azimuth's summary counts
    turn: Array  # the magneto-optical rotation that has been taken out of all azimuths
    gains: Gains  # the errors that the summaries do not hold yet
    log_bayes: Array  # ln of the evidence for a field over that for none
    log_odds: Mapping[str, Array]  # for BPAR and BPERP, against its being zero
    best: BestFit
    joint_mode: tuple[Array, Array, Array] | None = None  # f, B∥ and B⊥, if the MAP is asked for
    # `infer` fills in these two where they are asked for, and a solver has none of its own.
    line: LinePosterior | None = None
    fitted: Array | None = None  # [Stokes, sample, pixel]: the best profiles
    # The weight that it keeps in all that rests on B⊥, whatever a later solver's share of the pixel.
    transverse_share: Array | None = None


class Densities(NamedTuple):
    """One pixel's posterior for figures, before its gains. The azimuth counts as in its `Posteriors`."""

    marginals: Mapping[str, Points]  # of each variable
    priors: Mapping[str, Points]  # likewise, but for the azimuth, whose prior is flat
    joints: Callable[[Mapping[str, Curve]], Joints]  # to go with these finished marginals


class PixelSolver(Protocol):
    """Threads may share one."""

    def shares(self, block: Block) -> Floats:
        """Its weight in each pixel's maps, from 0 to 1, against that of the solvers before it."""

    def solve(self, block: Block, chosen: Array) -> Posteriors:
        """Of the `chosen` pixels. A run's first solver returns all the block's, the others in any state."""

    def densities(self, block: Block) -> Densities:
        """Of a block of one pixel."""
