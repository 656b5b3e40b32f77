"""Fits of Milne-Eddington atmospheres to many pixels, and the weights that they are made with."""

from dataclasses import dataclass

import numpy as np

from weakfield_cli.data.cube import Cube
from weakfield_cli.data.error_budget import ErrorBudget
from weakfield_cli.data.profiles import Profiles
from weakfield_cli.measurement.line_model import line_centroid, make_instrument, oversampling
from weakfield_cli.util.arrays import Array
from weakfield_cli.util.threads import check_for_stop
from weakfield_kernels.milne_eddington import fit
from weakfield_kernels.milne_eddington.fit import Budget, FitRow
from weakfield_kernels.milne_eddington.mixture import FITTED, PROFILES
from weakfield_kernels.milne_eddington.stokes import Term
from weakfield_kernels.numerics.levenberg_marquardt import Problems, workspace
from weakfield_kernels.profiles.atmosphere import NUISANCES, Parameter
from weakfield_kernels.runtime.lane_arrays import zeros

from .atmosphere_model import AtmospherePriors, kernel_pattern

_FIRST_DAMPING = 3e-3
_SMOOTHNESS = 0.25  # of the line's width: samples closer than this have the same model error

Fits = Array  # [Parameter and FitRow, pixel]


@dataclass(frozen=True)
class Spectra:
    """Some pixels as a fit takes them, in units of each one's brightest sample."""

    observed: Array  # [Stokes, sample, pixel], with Q and U counter-clockwise, or 0 if there are none
    noise: Array  # the same shape: the variance of the photon noise, or inf
    error: Array  # [Stokes, pixel]: the model's variance at one sample, with Q and U in the field's frame
    brightness: Array  # [pixel]: that brightest sample, in units of the quiet Sun's continuum

    def pick(self, pixels: Array) -> "Spectra":
        return Spectra(
            *(
                np.take(values, pixels, axis=-1)
                for values in (self.observed, self.noise, self.error, self.brightness)
            )
        )

    @property
    def size(self) -> int:
        return self.observed.shape[2]

    def peak_polarisation(self) -> Array:
        return np.sqrt((self.observed[1:] ** 2).sum(axis=0).max(axis=0))

    def extent(self) -> tuple[Array, Array]:
        """Over how many samples the polarisation spreads; and the mean square there of each Stokes parameter.

        For I, that is the square of the line's depth. Q and U share theirs.
        """
        squares = self.observed[1:] ** 2
        power = squares.sum(axis=0) + np.float32(1e-12)
        samples = power.sum(axis=0) ** 2 / (power**2).sum(axis=0)
        linear, circular = (squares[0] + squares[1]).sum(axis=0) / 2, squares[2].sum(axis=0)
        return samples, np.array(
            [(1 - self.observed[0].min(axis=0)) ** 2, *[linear / samples] * 2, circular / samples]
        )


class AtmosphereFitter:
    """For the lines and the instrument of one cube. Threads may share one."""

    def __init__(self, cube: Cube, errors: ErrorBudget, magneto_optics: bool = True) -> None:
        self.cube, self.line, self.offsets, self.errors = cube, cube.line, cube.offsets, errors
        self.handedness = 1 if cube.azimuth_sense == "ccw" else -1
        self._instrument = make_instrument(cube)
        self._pattern = kernel_pattern(cube, self._instrument.nodes, magneto_optics, errors.mixture.area)
        self.own_samples = cube.parts()[0][0]  # those that lie nearest to the first line
        self.samples_in_a_width = float(np.median(oversampling(cube, 1.0)))
        self._oversampling = oversampling(cube, _SMOOTHNESS).astype(np.float32)
        self._priors = AtmospherePriors(cube, errors)

    def spectra_of(self, profiles: Profiles) -> Spectra:
        """With the errors that every fit starts from: the noise, and what the model is known to miss."""
        top = profiles.stokes[0].max(axis=0)
        observed = np.zeros((4, *profiles.stokes.shape[1:]), np.float32)
        observed[[0, 3] if profiles.longitudinal else slice(None)] = profiles.stokes / top
        observed[2] *= self.handedness
        errors = profiles.errors[[0, 1, 1, 2]].astype(np.float32)
        errors[1:] *= (1 + profiles.shared_noise) ** 0.5  # as if independent: the model's error outweighs it
        if profiles.longitudinal:
            errors[1:3] = np.inf
        noise = (errors[..., None] * (profiles.noise_scale / top)) ** 2
        spectra = Spectra(observed, noise, np.empty((4, len(top)), np.float32), top)
        squares, shares = spectra.extent()[1], self.errors.profile
        spectra.error[0] = shares.intensity**2 * squares[0] + (self.errors.calibration.stray_light / top) ** 2
        spectra.error[1:] = shares.polarisation**2 * squares[1:] + shares.leak**2 * squares[[3, 3, 1]]
        return spectra

    def start(
        self, spectra: Spectra, bpar: Array, square: Array, azimuth: Array, fill: Array | float
    ) -> Fits:
        """The usual line, at the centroid of I, with this field. The azimuth is in degrees."""
        rows = np.zeros((FitRow.END, spectra.size), np.float32)
        rows[:NUISANCES] = self._priors.at(spectra.brightness)[0][:NUISANCES]
        rows[Parameter.CENTRE] = line_centroid(self.cube, spectra.observed[0])
        rows[Parameter.BPAR], rows[Parameter.SQUARE] = bpar, np.maximum(square, 100)
        rows[Parameter.COSINE], rows[Parameter.SINE] = (
            np.cos(np.radians(2 * azimuth)),
            np.sin(np.radians(2 * azimuth)),
        )
        rows[Parameter.FILL], rows[FitRow.DAMPING] = fill, _FIRST_DAMPING
        return rows

    def problems(self, spectra: Spectra) -> Problems:
        """One fit to each pixel, as `solve` takes them."""
        precision = 1 / (spectra.noise + self._oversampling[:, None] * spectra.error[:, None])
        observed, weights = (
            np.ascontiguousarray(values, np.float32).reshape(4 * len(self.offsets), spectra.size)
            for values in (spectra.observed, precision)
        )
        priors = self._priors.at(spectra.brightness)
        return Problems(observed, weights, *priors, np.arange(spectra.size), np.empty((0, 0), np.float32))

    def solve(
        self, problems: Problems, pixels: Array, start: Fits, steps: int | Budget
    ) -> tuple[Fits, Array]:
        """Fits to those pixels, which may repeat; and residuals[Stokes, sample, fit] in the field's frame."""
        check_for_stop()
        count, found = len(problems.observed), np.array(start, np.float32, order="C")
        residuals = np.empty((count, len(pixels)), np.float32)
        fit.fit_atmospheres(
            self._pattern,
            self._instrument,
            problems._replace(pixels=np.ascontiguousarray(pixels), residuals=residuals),
            self._priors.reach,
            steps if isinstance(steps, Budget) else Budget(steps),
            workspace(count, FITTED, FitRow.END),
            (zeros(PROFILES, len(self._instrument.nodes) + 1, len(Term)), zeros(count, FITTED + 1)),
            found,
        )
        # These rest on all the rest.
        is_sound = np.isfinite(found[FitRow.COST] + found[FitRow.PROMISE] + found[FitRow.CENTRE_VARIANCE])
        found[FitRow.COST, ~is_sound] = np.inf
        return found, residuals.reshape(4, len(self.offsets), len(pixels))

    def improve(self, spectra: Spectra, start: Fits, steps: int | Budget) -> tuple[Fits, Array]:
        """As `solve`, once for each pixel."""
        return self.solve(self.problems(spectra), np.arange(spectra.size), start, steps)
