"""The kernels' model, from the settings."""

import functools
from dataclasses import dataclass

import numpy as np

from weakfield_kernels.jit import Floats
from weakfield_kernels.model import Model, NoisePrior
from weakfield_kernels.prior import parallel_prior, transverse_prior

from ..errors import warn
from ..settings import OPTIONS, Settings, flag

CLEAR_RATIO = 6.0  # of signal to error: beyond it the prior's spike at 0 leaves no trace
_PRIOR_OPTIONS = {
    "hierarchical": ("sigma_min", "sigma_max"),
    "gaussian": ("sigma_par", "sigma_perp"),
    "unknown-noise": ("sigma_min", "sigma_max", "noise_min", "noise_max"),
}


@dataclass(frozen=True)
class ModelSpec:
    """All that a posterior depends on beside the pixel's numbers. Equal specs share a lattice."""

    parallel: tuple[float, float]  # σ_min, σ_max
    transverse: tuple[float, float]
    noise: NoisePrior
    fill: float
    longitudinal: bool

    @classmethod
    def of(cls, settings: Settings, longitudinal: bool, wavelengths: int) -> "ModelSpec":
        parallel = transverse = (settings.sigma_min, settings.sigma_max)
        if settings.model == "gaussian":
            parallel, transverse = (settings.sigma_par,) * 2, (settings.sigma_perp,) * 2
        noise = NoisePrior(0.0, 0.0, 0, 0)
        if settings.model == "unknown-noise":
            fitted = 1 if longitudinal else 3
            noise = NoisePrior(
                settings.noise_min, settings.noise_max, fitted * wavelengths, fitted * (wavelengths - 1)
            )
        return cls(parallel, transverse, noise, settings.fill or 0.0, longitudinal)

    def with_tails(self, ratios: Floats) -> Floats:
        """The signals over error that are as significant as `ratios` are with known noise."""
        freedom = self.noise.freedom
        return np.sqrt(freedom * np.expm1(ratios**2 / (freedom + 3))) if freedom else ratios


def warn_of_idle_options(settings: Settings) -> None:
    """An option of another model's prior changes nothing, and the user would believe that it had."""
    for model, names in _PRIOR_OPTIONS.items():
        idle = [name for name in names if name not in _PRIOR_OPTIONS[settings.model]]
        if changed := [flag(name) for name in idle if getattr(settings, name) != OPTIONS[name].default]:
            warn(f"The {settings.model} model ignores {' and '.join(changed)}. Did you mean --model {model}?")
            return


@functools.lru_cache(maxsize=8)
def build_model(spec: ModelSpec) -> Model:
    priors = parallel_prior(*spec.parallel), transverse_prior(*spec.transverse)
    return Model(*priors, spec.noise, spec.fill, spec.longitudinal)
