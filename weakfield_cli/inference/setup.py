"""All that is settled about a cube before its pixels are inverted."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from weakfield_kernels.jit import Floats

from ..cube import Cube
from ..errors import WeakFieldError, warn
from ..settings import OPTIONS, Settings
from . import warmup
from .model import ModelSpec, warn_of_idle_options
from .noise import Noise, check_given_noise, measure_noise, noise_of
from .sampling import SIGMA_PER_MAD, Sample, take_sample
from .template_error import TemplateError
from .templates import Templates, choose_templates

_LEAST_NOISE = 1e-7  # float32 resolves no less


@dataclass(frozen=True)
class Setup:
    cube: Cube
    settings: Settings
    spec: ModelSpec
    templates: Templates
    template_error: TemplateError
    level: float  # the continuum in the cube's units
    level_origin: str
    noise: Noise
    weights: Floats  # 1/σ² at each wavelength, of Q and U and of V
    intensity_noise: float

    @property
    def engine(self) -> str:
        if self.settings.engine != "auto":
            return self.settings.engine
        return "direct" if self.settings.interval == "hpd" else "table"

    @property
    def corrects_rotation(self) -> bool:
        return self.templates.name == "saturated" and not (
            self.settings.no_magneto_optics or self.spec.longitudinal
        )

    def describe(self) -> list[str]:
        """What was read and assumed, for the user."""
        s = self.settings
        priors = f"σ∥ {s.sigma_par:g} G, σ⊥ {s.sigma_perp:g} G"
        if s.model != "gaussian":
            priors = f"σ from {s.sigma_min:g} to {s.sigma_max:g} G"
        if s.model == "unknown-noise":
            priors += f", noise from {s.noise_min:g} to {s.noise_max:g}"
        rotation = ""
        if self.corrects_rotation:
            rotation = "; magneto-optical rotation removed" + ("" if s.fill else " as for f = 1, its least")
        return [
            *self.cube.notes,
            f"Continuum {self.level:.5g} ({self.level_origin}); noise {self.noise}.",
            f"Templates: {self.templates.name} ({self.templates.reason}){rotation}.",
            f"Model: {s.model}, {priors}, {f'f = {s.fill:g}' if s.fill else 'f free'}"
            f"{', V only' if self.spec.longitudinal else ''}.",
        ]

    def resolved(self) -> dict[str, Any]:
        """Every setting that shaped the maps, with what the file and the data decided filled in."""
        return requested(self.cube, self.settings) | {
            "continuum_level": self.level,
            "noise": dataclasses.asdict(self.noise),
            "templates": self.templates.name,
            "longitudinal": self.spec.longitudinal,
            "engine": self.engine,
        }


def requested(cube: Cube, settings: Settings) -> dict[str, Any]:
    """The settings that shape the maps, as far as they are known without reading a pixel."""
    shaping = (
        name for name, field in OPTIONS.items() if field.metadata["group"] in ("data", "inference", "maps")
    )
    given = {name: getattr(settings, name) for name in shaping}
    names = {name: given[name].name for name in ("mask", "wavelengths") if given[name]}
    return (
        given
        | names
        | {
            "line": dataclasses.asdict(cube.line),
            "offsets": [round(float(offset), 6) for offset in cube.offsets],
            "filter_fwhm": cube.filter_fwhm,
            "azimuth_offset": cube.azimuth_offset,
            "azimuth_sense": cube.azimuth_sense,
        }
    )


def prepare(cube: Cube, settings: Settings) -> Setup:
    warn_of_idle_options(settings)
    longitudinal = settings.longitudinal or cube.stokes == "IV"
    templates = choose_templates(cube, settings.templates)
    if settings.thread_count > 1 and not settings.dry_run:
        warmup.start()
    sample = take_sample(cube, longitudinal)
    level, origin = continuum_level(sample, settings.continuum_level)
    if settings.noise and not (settings.continuum_level or sample.in_continuum.any() or cube.line.shape):
        warn(
            f"No sample reaches the continuum, so --noise is taken in units of the brightest, {level:.4g}. "
            "Give --continuum-level if it should be in other units."
        )
    if settings.noise is None and cube.errors is not None:
        errors = cube.errors[[0, -1] if longitudinal else slice(None)] / level
        noise = noise_of([float(np.sqrt(np.mean(row**2))) for row in errors[1:]], "file")
        variances = np.array([np.mean(errors[1:3] ** 2, axis=0), errors[-1] ** 2])
        intensity_noise = min(float(np.median(errors[0])), _roughness(sample) / level)
    else:
        noise = _uniform_noise(sample, level, templates, settings)
        variances = np.outer([noise.linear**2, noise.V**2], np.ones(len(cube.offsets)))
        intensity_noise = noise.V
    _check_noise(noise)
    spec = ModelSpec.of(settings, longitudinal, len(cube.offsets))
    return Setup(
        cube,
        settings,
        spec,
        templates,
        TemplateError.of(cube, templates, settings.fill),
        level,
        origin,
        noise,
        1 / variances,
        intensity_noise,
    )


def continuum_level(sample: Sample, given: float | None) -> tuple[float, str]:
    if given is None:
        if sample.brightness <= 0:
            raise WeakFieldError(
                "Stokes I is not positive in the continuum. Check --axes, or give --continuum-level."
            )
        origin = "measured" if sample.in_continuum.any() else "no continuum sample, so the brightest one"
        return sample.brightness, origin
    if not 0.05 < sample.brightness / given < 3:
        warn(
            f"--continuum-level is {given:g}, but the quiet Sun is at {sample.brightness:.4g} in these data."
        )
    return given, "given"


def _uniform_noise(sample: Sample, level: float, templates: Templates, settings: Settings) -> Noise:
    count = len(sample.stokes) - 1
    if settings.noise is not None:
        if max(settings.noise) > 0.3:
            warn(f"--noise {max(settings.noise):g} is in units of the continuum, not counts. Is it meant?")
        given = noise_of(list(settings.noise[-count:]), "given")
        if settings.model != "unknown-noise":
            check_given_noise(given, sample, level)
        return given
    measured = measure_noise(sample, level, templates)
    if settings.model != "unknown-noise":
        return measured
    # That model finds each pixel's own noise, one for all of Q, U and V. This level only scales CHI2.
    pooled = float(np.sqrt((2 * measured.linear**2 + measured.V**2) / 3))
    if measured.method == "continuum" and not settings.noise_min <= pooled <= settings.noise_max:
        warn(f"The noise seems to be {pooled:.2g}, outside --noise-min and --noise-max. Widen them.")
    return noise_of([max(pooled, _LEAST_NOISE)] * count, measured.method)


def _roughness(sample: Sample) -> float:
    """The noise of a dense I, from its fourth differences. LSD files inflate I's errors to cover blends."""
    if sample.stokes.shape[1] < 50:
        return np.inf
    return SIGMA_PER_MAD * float(np.median(np.abs(np.diff(sample.stokes[0], 4, axis=0)))) / 70**0.5


def _check_noise(noise: Noise) -> None:
    if noise.method != "given" and min(noise.linear, noise.V) < 0.99 * _LEAST_NOISE:
        raise WeakFieldError(
            f"No noise can be measured: {noise}. Give --noise, or --longitudinal if Q and U are empty."
        )
    if noise.Q is not None and noise.U is not None and max(noise.Q, noise.U) > 1.2 * min(noise.Q, noise.U):
        warn(
            f"The noise of Q ({noise.Q:.3g}) and of U ({noise.U:.3g}) differ by over 20 %. They are pooled, "
            "which biases weak transverse fields towards the noisier one's azimuths."
        )
