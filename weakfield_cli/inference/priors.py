"""The priors of a run, which every solver shares."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from weakfield_cli.options.groups import ModelOptions, flag
from weakfield_cli.options.settings import OPTIONS
from weakfield_cli.util.arrays import Floats
from weakfield_cli.util.errors import warn
from weakfield_kernels.priors import Prior, parallel_prior, transverse_prior

CLEAR_RATIO = 6.0  # of signal to error: beyond it the prior's spike at 0 leaves no trace
_PRIOR_OPTIONS = {
    "hierarchical": ("sigma_min", "sigma_max"),
    "gaussian": ("sigma_par", "sigma_perp"),
    "spatial": ("sigma_min", "sigma_max"),  # for the strong pixels
    "unknown-noise": ("sigma_min", "sigma_max", "noise_min", "noise_max"),
}


class NoisePrior(NamedTuple):
    """Jeffreys' prior on σ_n. A pixel's s_F and s_T hold at its own noise, clipped to these bounds."""

    low: float = 0.0
    high: float = 0.0
    samples: int = 0  # 3N, or N for V alone; 0 means that the noise is known
    freedom: int = 0  # samples, less the numbers fitted


@dataclass(frozen=True)
class Priors:
    """All that a posterior depends on beside the pixel's numbers. Equal priors share a lattice."""

    parallel: tuple[float, float]  # σ_min, σ_max
    transverse: tuple[float, float]
    noise: NoisePrior
    fill: float | None  # None if it is free
    longitudinal: bool

    @classmethod
    def of(cls, options: ModelOptions, longitudinal: bool, wavelengths: int) -> "Priors":
        parallel = transverse = (options.sigma_min, options.sigma_max)
        if options.model == "gaussian":
            parallel, transverse = (options.sigma_par,) * 2, (options.sigma_perp,) * 2
        noise = NoisePrior()
        if options.noise_bounds:
            fitted = 1 if longitudinal else 3
            noise = NoisePrior(*options.noise_bounds, fitted * wavelengths, fitted * (wavelengths - 1))
        return cls(parallel, transverse, noise, options.fill, longitudinal)

    @property
    def largest_fill(self) -> float:
        return self.fill or 1.0

    @property
    def components(self) -> tuple[str, ...]:
        return ("BPAR",) if self.longitudinal else ("BPAR", "BPERP")

    def with_tails(self, ratios: Floats) -> Floats:
        """The signals over error that are as significant as `ratios` are with known noise."""
        freedom = self.noise.freedom
        return np.sqrt(freedom * np.expm1(ratios**2 / (freedom + 3))) if freedom else ratios


def describe_model(options: ModelOptions, longitudinal: bool) -> str:
    scales = f"σ from {options.sigma_min:g} to {options.sigma_max:g} G"
    if options.model == "gaussian":
        scales = f"σ∥ {options.sigma_par:g} G, σ⊥ {options.sigma_perp:g} G"
    if options.model == "spatial":
        scales = "with a prior from the frame"
    if options.noise_bounds:
        scales += f", noise from {options.noise_min:g} to {options.noise_max:g}"
    fill = f"f = {options.fill:g}" if options.fill else "f free"
    return f"Model: {options.model}, {scales}, {fill}{', V only' if longitudinal else ''}."


def warn_of_idle_options(options: ModelOptions) -> None:
    """An option of another model's prior changes nothing, and the user would believe that it had."""
    for model, names in _PRIOR_OPTIONS.items():
        idle = [name for name in names if name not in _PRIOR_OPTIONS[options.model]]
        if changed := [flag(name) for name in idle if getattr(options, name) != OPTIONS[name].default]:
            warn(f"The {options.model} model ignores {' and '.join(changed)}. Did you mean --model {model}?")
            return


@functools.lru_cache(maxsize=8)
def field_priors(priors: Priors) -> tuple[Prior, Prior]:
    """Of B∥ and of B⊥², as the kernels take them."""
    return parallel_prior(*priors.parallel), transverse_prior(*priors.transverse)
