"""The refine stage: replace the weak-field maps of strong pixels by those of a Milne-Eddington posterior."""

import numpy as np

from weakfield_cli.calibration.calibrate import Calibration
from weakfield_cli.data.cube import Cube
from weakfield_cli.data.flags import Flag
from weakfield_cli.data.line import LIGHT_SPEED
from weakfield_cli.data.profiles import Profiles
from weakfield_cli.inference.flag_rules import FROM_PRIOR, is_from_prior
from weakfield_cli.inference.priors import Priors, kernel_model
from weakfield_cli.measurement.measure import Measurement, half_turn
from weakfield_cli.options.requested_maps import RequestedMaps
from weakfield_cli.util.arrays import Array, Floats
from weakfield_kernels.milne_eddington import marginals
from weakfield_kernels.numerics.summaries import Summary
from weakfield_kernels.profiles.atmosphere import Parameter
from weakfield_kernels.quantities import Quantity

from .blending import blend
from .fitting import Fitter
from .peaks import peak_estimates
from .posterior import StrongFit, fit_pixels
from .search import Guess
from .selection import strong_share
from .slices import Slices

_VALUES_AT_ONCE = 40_000  # samples times pixels: a chunk's arrays stay in the processor's cache
_COLUMNS = {"MMAP": Summary.MODE, "MEAN": Summary.MEAN, "STD": Summary.STD, "INFO": Summary.INFO}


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
        asked = (
            {quantity for quantity, _ in requested.pairs}
            | {"BPAR", "BTOT"}
            | ({"BPERP"} & set(requested.inferred))
        )
        self._quantities = np.array(sorted(Quantity[name].value for name in asked))

    def shares(self, measured: Measurement) -> Floats:
        """The weight of this solver in each pixel's maps."""
        return strong_share(measured, self._cube.line, self.priors.fill, self._calibration.noise.V)

    def refine(self, values: dict[str, Array], profiles: Profiles, measured: Measurement) -> None:
        """In place, on the weak-field `values` of these pixels."""
        shares = self.shares(measured)
        chosen, size = np.flatnonzero(shares), max(_VALUES_AT_ONCE // (4 * len(self._cube.offsets)), 256)
        for pixels in (chosen[start : start + size] for start in range(0, len(chosen), size)):
            with np.errstate(all="ignore"):  # a fit that fails is found by its result
                strong = self._maps(self.fit(profiles, measured, pixels), profiles.pick(pixels))
            blend(values, strong, pixels, shares[pixels])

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
        summaries, evidence = self._summarise(found.slices)
        columns = _COLUMNS | {name: Summary.QUANTILES + n for n, name in enumerate(self._requested.quantiles)}
        reference = found.slices.azimuth + self._cube.azimuth_offset
        maps = peak_estimates(found, self.priors, half_turn(reference), {s for _, s in self._requested.pairs})
        for quantity, statistic in (pair for pair in self._requested.pairs if pair[1] in columns):
            maps[f"{quantity}_{statistic}"] = summaries[:, Quantity[quantity], columns[statistic]]
        if Quantity.AZIMUTH in self._quantities:
            maps["AZIMUTH_MEDIAN"] = summaries[:, Quantity.AZIMUTH, Summary.QUANTILES]
            _turn_azimuths(maps, reference)
        return maps | {
            "LOG_BAYES": found.log_ratio + evidence[:, 0] - found.slices.peak,
            "CHI2": found.chi2,
            "CONTINUUM": found.best[Parameter.CONTINUUM] * profiles.stokes[0].max(axis=0),
            "VLOS": found.best[Parameter.CENTRE] * (1e-3 * LIGHT_SPEED / self._cube.line.wavelength),
            "FLAGS": self._flags(found, summaries, evidence),
        }

    def _summarise(self, slices: Slices) -> tuple[Floats, Floats]:
        count, model = len(slices.values), kernel_model(self.priors)
        probabilities = np.array(list(self._requested.quantiles.values()))
        summaries, evidence = (
            np.full((count, len(Quantity), Summary.QUANTILES + len(probabilities)), np.nan),
            np.empty((count, 3)),
        )
        priors, room = (model.parallel, model.transverse), marginals.workspace(slices.values.shape[1])
        marginals.summarise_slices(
            slices.values,
            slices.fill_edges,
            priors,
            self._quantities,
            probabilities,
            self._requested.hpd,
            room,
            summaries,
            evidence,
        )
        return summaries, evidence

    def _flags(self, found: StrongFit, summaries: Floats, evidence: Floats) -> Array:
        strength = summaries[:, Quantity.BTOT]
        least = strength[:, Summary.QUANTILES] - strength[:, Summary.STD]
        flags = Flag.POOR_FIT.value * found.is_poor + Flag.STRONG_FIELD.value * (
            least > self._cube.line.saturating_field
        )
        for n, (part, flag) in enumerate(FROM_PRIOR.items(), 1):
            if part in self._requested.inferred:
                flags += flag.value * is_from_prior(
                    evidence[:, n], summaries[:, Quantity[part], Summary.INFO]
                )
        return flags


def _turn_azimuths(maps: dict[str, Array], reference: Array) -> None:
    """In place, from the kernel's frame. The median comes to lie in [0, 180), and the bounds follow it."""
    shift = half_turn(reference + maps["AZIMUTH_MEDIAN"]) - maps["AZIMUTH_MEDIAN"]
    for name in (name for name in maps if name.startswith("AZIMUTH_")):
        if name.startswith(("AZIMUTH_LO", "AZIMUTH_HI")):
            maps[name] = maps[name] + shift
        elif name in ("AZIMUTH_MEDIAN", "AZIMUTH_MMAP", "AZIMUTH_MEAN"):
            maps[name] = half_turn(maps[name] + reference)
