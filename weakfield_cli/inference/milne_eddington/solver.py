"""The refine stage: the maps of a Milne-Eddington posterior, for the pixels that need one."""

import math

import numpy as np

from weakfield_cli.calibration.calibrate import Calibration
from weakfield_cli.data.cube import Cube
from weakfield_cli.data.flags import Flag
from weakfield_cli.data.line import LIGHT_SPEED
from weakfield_cli.data.profiles import Profiles
from weakfield_cli.inference.flag_rules import FROM_PRIOR, is_from_prior
from weakfield_cli.inference.priors import Priors, field_priors
from weakfield_cli.inference.summary_maps import summary_maps
from weakfield_cli.measurement.measure import Measurement, half_turn
from weakfield_cli.options.requested_maps import RequestedMaps
from weakfield_cli.util.arrays import Array, Floats
from weakfield_kernels.profiles.atmosphere import Parameter

from .blending import NO_STRONG_PIXELS, StrongMaps
from .fitting import Fitter
from .marginalising import marginalise
from .peaks import peak_estimates
from .posterior import StrongFit, fit_pixels
from .search import Guess
from .selection import strong_share

_PIXELS_AT_ONCE = 4096  # enough to make light of NumPy's overhead, and few enough for the processor's cache


class StrongFieldSolver:
    """Threads may share one. It compiles nothing until a pixel needs it."""

    def __init__(
        self,
        cube: Cube,
        calibration: Calibration,
        priors: Priors,
        requested: RequestedMaps,
        magneto_optics: bool,
    ) -> None:
        self._cube, self._calibration, self.priors, self._requested = cube, calibration, priors, requested
        self._fitter = Fitter(cube, magneto_optics)
        for_flags = {"BPAR", "BTOT", *{"BPERP"}.intersection(requested.inferred)}
        self._quantities = for_flags.union(quantity for quantity, _ in requested.pairs)

    def shares(self, measured: Measurement) -> Floats:
        """The weight of this solver in each pixel's maps."""
        return strong_share(measured, self._cube, self.priors.fill, self._calibration.noise.V)

    def solve(self, profiles: Profiles, measured: Measurement) -> StrongMaps:
        """For those among the pixels that need this solver."""
        shares, parts = self.shares(measured), []
        chosen = np.flatnonzero(shares)
        if not len(chosen):
            return NO_STRONG_PIXELS
        for pixels in np.array_split(chosen, math.ceil(len(chosen) / _PIXELS_AT_ONCE)):
            with np.errstate(all="ignore"):  # a fit that fails is found by its result
                parts.append(self._maps(self.fit(profiles, measured, pixels), profiles.pick(pixels)))
        maps = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        is_sound = np.all([np.isfinite(values) for values in maps.values()], axis=0)
        maps = {name: values[is_sound] for name, values in maps.items()}
        return StrongMaps(chosen[is_sound], shares[chosen[is_sound]], maps, chosen[~is_sound])

    def fit(self, profiles: Profiles, measured: Measurement, pixels: Array) -> StrongFit:
        fill, bounds, picked = self.priors.fill, self._calibration.noise_bounds, profiles.pick(pixels)
        azimuth = measured.azimuth[pixels] - self._cube.azimuth_offset
        guess = Guess(measured.flux[pixels] / (fill or 1), measured.linear[pixels] / (fill or 1), azimuth)
        usual = self._calibration.noise.linear * picked.noise_scale
        noise_range = (bounds[0] / usual, bounds[1] / usual) if bounds else None
        return fit_pixels(
            self._fitter, picked, guess, self._cube.azimuth_sense == "cw", fill or None, noise_range
        )

    def _maps(self, found: StrongFit, profiles: Profiles) -> dict[str, Array]:
        marginals, evidence, _ = marginalise(found.slices, self.priors, self._quantities)
        reference = found.slices.azimuth + self._cube.azimuth_offset
        maps = peak_estimates(found, self.priors, half_turn(reference), {s for _, s in self._requested.pairs})
        maps |= summary_maps(marginals, self._requested, field_priors(self.priors), reference)
        return maps | {
            "LOG_BAYES": found.log_ratio + evidence[:, 0] - found.slices.peak,
            "CHI2": found.chi2,
            "CONTINUUM": found.best[Parameter.CONTINUUM] * profiles.stokes[0].max(axis=0),
            "VLOS": found.best[Parameter.CENTRE] * (1e-3 * LIGHT_SPEED / self._cube.line.wavelength),
            "FLAGS": self._flags(found, maps, evidence),
        }

    def _flags(self, found: StrongFit, maps: dict[str, Array], evidence: Floats) -> Array:
        least = maps["BTOT_MEDIAN"] - maps["BTOT_STD"]
        flags = Flag.POOR_FIT.value * found.is_poor + Flag.STRONG_FIELD.value * (
            least > self._cube.line.saturating_field
        )
        for n, (part, flag) in enumerate(FROM_PRIOR.items(), 1):
            if part in self._requested.inferred:
                flags += flag.value * is_from_prior(evidence[:, n], maps[f"{part}_INFO"])
        return flags
