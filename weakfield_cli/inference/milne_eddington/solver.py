"""The Milne-Eddington solver, for the pixels in which the weak-field series may fail."""

import numpy as np

from weakfield_cli.data.flags import Flag, Solver
from weakfield_cli.data.line import LIGHT_SPEED
from weakfield_cli.inference.gains import Gains
from weakfield_cli.inference.marginals import Marginals, summarise_all
from weakfield_cli.inference.priors import field_priors
from weakfield_cli.inference.shape import BestFit, Densities, Posteriors, Setup
from weakfield_cli.measurement.blocks import Block
from weakfield_cli.util.arrays import Array, Floats
from weakfield_kernels.numerics.summaries import SummaryRow
from weakfield_kernels.profiles.atmosphere import Parameter

from .fits.fitter import AtmosphereFitter
from .fits.search import Guess
from .marginalising import marginalise
from .peaks import best_signals, joint_mode
from .posterior import StrongFit, fit_pixels
from .selection import is_better_left, strong_share


class MilneEddingtonSolver:
    """It compiles nothing until a pixel needs it."""

    def __init__(self, setup: Setup) -> None:
        self._setup, self._cube, self._priors = setup, setup.reader.cube, setup.priors
        self.fitter = AtmosphereFitter(self._cube, setup.errors)

    def shares(self, block: Block) -> Floats:
        return strong_share(block.measurement, self._cube, self._priors.fill, self._setup.errors.noise.V)

    def solve(self, block: Block, chosen: Array) -> Posteriors:
        found, requested = self.fit(block, chosen, self._priors.fill), self._setup.requested
        marginals, evidence, _ = marginalise(found.slices, self._priors, {"BTOT", "FLUX", *requested.needed})
        (flux, flux_error, linear), given = best_signals(found), self._setup.errors.calibration.given_gains
        variances = np.outer(np.square(given or (0, 0)), np.ones(len(chosen)))
        variances[0] += found.flux_variance
        azimuth = found.slices.azimuth + self._cube.azimuth_offset
        median_flux = marginals["FLUX"].summarise([0.5])[SummaryRow.QUANTILES]
        has_no_fit = is_better_left(
            block.measurement, chosen, (found.is_poor, found.is_doubtful), evidence[:, 1:], median_flux
        )
        best = BestFit(
            flux,
            np.sqrt(flux_error**2 + variances[0] * flux**2),
            linear,
            azimuth,
            found.chi2,
            found.best[Parameter.CONTINUUM] * block.profiles.stokes[0][:, chosen].max(axis=0),
            found.best[Parameter.CENTRE] * (1e-3 * LIGHT_SPEED / self._cube.line.wavelength),
            Flag.POOR_FIT.value * found.is_poor
            + Flag.STRONG_FIELD.value * self._is_strong(marginals["BTOT"]),
        )
        return Posteriors(
            Solver.MILNE_EDDINGTON,
            summarise_all(marginals, requested, field_priors(self._priors)),
            azimuth,
            found.turn,
            Gains.of(np.arange(len(chosen)), variances, flux, linear, found.best[Parameter.FILL]),
            np.where(has_no_fit, np.nan, found.log_ratio + evidence[:, 0] - found.slices.peak),
            {part: evidence[:, n] for n, part in enumerate(self._priors.components, 1)},
            best,
            joint_mode(found.slices, self._priors) if requested.has("MAP") else None,
            found.line,
            found.model[[0, 3]] if self._cube.longitudinal else found.model,
        )

    def densities(self, block: Block) -> Densities:
        from .densities import strong_densities  # SciPy is slow to import, and maps do not need it

        return strong_densities(self._setup, self.fit(block, np.arange(1), self._priors.fill))

    def fit(self, block: Block, pixels: Array, fill: float | None) -> StrongFit:
        """At that f, or with f free."""
        measured, errors, profiles = block.measurement, self._setup.errors, block.profiles.pick(pixels)
        azimuth = measured.azimuth[pixels] - self._cube.azimuth_offset
        guess = Guess(measured.flux[pixels] / (fill or 1), measured.linear[pixels] / (fill or 1), azimuth)
        usual, bounds = errors.noise.linear * profiles.noise_scale, errors.noise_bounds
        noise_range = (bounds[0] / usual, bounds[1] / usual) if bounds else None
        return fit_pixels(self.fitter, profiles, guess, fill, noise_range)

    def _is_strong(self, strength: Marginals) -> Array:
        """Whether B splits the line by over its usual width, even at the low end of its posterior."""
        found = strength.summarise([0.5])
        return found[SummaryRow.QUANTILES] - found[SummaryRow.STD] > self._cube.line.saturating_field
