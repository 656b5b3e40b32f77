"""The calibrate stage: continuum, crosstalk and noise, from the options or from a sample of the frame."""

from dataclasses import dataclass, replace

import numpy as np

from weakfield_cli.data.cube import Cube
from weakfield_cli.data.noise import Noise, noise_of
from weakfield_cli.data.profiles import Profiles
from weakfield_cli.options.groups import CalibrationOptions
from weakfield_cli.util.arrays import Array, Floats
from weakfield_cli.util.errors import WeakFieldError, warn

from .crosstalk import Crosstalk, find_crosstalk
from .dead_planes import find_zeroed_planes, name_samples
from .frame_sample import FrameSample
from .hints import warn_of_storage
from .noise.choice import NoiseBounds, choose_noise
from .noise.estimate import is_noise_in_data_units, measure_noise, shared_noise, warn_of_imbalance
from .noise.noise_map import NoiseMap, find_noise_map
from .trial_fit import TemplateMaker, TrialFit, fit_trial

_TRIAL_VALUES = 300_000  # 15,000 IMaX pixels
_FEWEST_IN_TRIAL = 3000
# Over the quiet Sun's continuum. An umbra is darkest in the blue, and brightest in the infrared.
_DARKEST_UMBRA, _BRIGHTEST_UMBRA = 0.03, 0.65
_BRIGHTEST = 3.0  # likewise: no part of the Sun that fills a frame comes near this


@dataclass(frozen=True)
class Flaws:
    """Those of the polarisation. The defaults are a clean frame's."""

    is_zeroed: Array  # [wavelength]: where Q, U and V were set to zero
    shared_noise: float = 0.0  # see `Profiles`
    crosstalk: Crosstalk | None = None
    noise_map: NoiseMap | None = None

    def mend(self, stokes: Array, rows: Array, columns: Array, level: float) -> tuple[Array, Array]:
        """stokes[Stokes, wavelength, pixel] without the crosstalk; and each pixel's noise over the usual."""
        if self.crosstalk:
            stokes = self.crosstalk.remove(stokes, rows, columns)
        if self.noise_map is None:
            return stokes, np.ones(len(rows), np.float32)
        return stokes, self.noise_map.scale(rows, columns, stokes[0].max(axis=0) / level)


@dataclass(frozen=True)
class Calibration:
    level: float  # the continuum in the cube's units
    level_origin: str
    noise: Noise
    errors: Floats  # at each wavelength: of I, of Q and U, and of V
    noise_bounds: NoiseBounds  # if the model finds each pixel's own noise; `noise` then only scales CHI2
    flaws: Flaws
    mends: tuple[str, ...]  # what was wrong and what is done, a sentence each

    def apply(self, stokes: Array, rows: Array, columns: Array) -> Profiles:
        """From stokes[Stokes, wavelength, pixel] in the cube's units, at those places."""
        stokes, scale = self.flaws.mend(stokes, rows, columns, self.level)
        return Profiles(stokes / np.float32(self.level), self.errors, scale, self.flaws.shared_noise)

    @property
    def polarised_samples(self) -> int:
        return int(np.isfinite(self.errors[2]).sum())

    def describe(self) -> str:
        return f"Continuum {self.level:.5g} ({self.level_origin}); noise {self.noise}."


def calibrate(
    cube: Cube,
    sample: FrameSample,
    options: CalibrationOptions,
    bounds: NoiseBounds,
    make_templates: TemplateMaker,
) -> Calibration:
    level, origin = _continuum_level(sample, options)
    is_noise_known = options.noise is not None or cube.errors is not None
    flaws, trial = _find_flaws(cube, sample, level, options, make_templates, not (is_noise_known or bounds))
    sample = _as_if_flawless(sample, flaws, level)
    noise, errors = choose_noise(
        cube,
        sample,
        level,
        options,
        bounds,
        lambda: _measured(sample, level, flaws, trial, is_pooled=not bounds),
    )
    errors[1:, flaws.is_zeroed] = np.inf
    return Calibration(level, origin, noise, errors, bounds, flaws, _describe(cube, flaws, noise))


def survey_noise(
    cube: Cube, sample: FrameSample, options: CalibrationOptions, make_templates: TemplateMaker
) -> Noise:
    """The noise as `calibrate` measures it when none is given."""
    level, _ = _continuum_level(sample, replace(options, noise=None))
    flaws, trial = _find_flaws(cube, sample, level, options, make_templates, with_noise_map=True)
    return _measured(_as_if_flawless(sample, flaws, level), level, flaws, trial, is_pooled=False)


def _find_flaws(
    cube: Cube,
    sample: FrameSample,
    level: float,
    options: CalibrationOptions,
    make_templates: TemplateMaker,
    with_noise_map: bool,
) -> tuple[Flaws, TrialFit]:
    is_zeroed = find_zeroed_planes(sample.pixels.stokes) & (not options.no_clean)
    most = max(_TRIAL_VALUES // (len(cube.stokes) * len(cube.offsets)), _FEWEST_IN_TRIAL)
    trial = fit_trial(sample.pixels.thinned(most), level, is_zeroed, make_templates)
    warn_of_storage(sample.stokes, level, trial)
    if options.no_clean or not len(trial.brightness):
        return Flaws(is_zeroed), trial
    return Flaws(
        is_zeroed,
        shared_noise(trial) if is_zeroed.any() else 0.0,
        find_crosstalk(trial, cube.shape),
        find_noise_map(trial, sample.in_continuum & ~is_zeroed, cube.shape) if with_noise_map else None,
    ), trial


def _as_if_flawless(sample: FrameSample, flaws: Flaws, level: float) -> FrameSample:
    """With no crosstalk, the same noise in every pixel, and no continuum where it was set to zero."""
    pixels = sample.pixels
    if flaws.crosstalk or flaws.noise_map:
        stokes, scale = flaws.mend(*pixels, level)
        pixels = pixels._replace(stokes=np.concatenate([stokes[:1], stokes[1:] / scale]))
    elif not flaws.is_zeroed.any():
        return sample
    return replace(sample, pixels=pixels, in_continuum=sample.in_continuum & ~flaws.is_zeroed.any())


def _measured(sample: FrameSample, level: float, flaws: Flaws, trial: TrialFit, is_pooled: bool) -> Noise:
    """With `is_pooled`, an inversion will give Q and U one noise, and they should have it."""
    scale = np.ones(len(trial.brightness))
    if flaws.noise_map:
        scale = flaws.noise_map.scale(trial.pixels.rows, trial.pixels.columns, trial.brightness)
    spreads, method = measure_noise(sample, level, trial, scale, flaws.is_zeroed)
    if is_pooled and len(spreads) == 3:
        warn_of_imbalance(*spreads[:2])
    noise = noise_of([spread.value for spread in spreads], method)
    if flaws.noise_map:
        low, high = noise.V * np.quantile(scale, [0.01, 0.99])
        noise = replace(noise, range=(float(low), float(high)))
    return replace(noise, crosstalk=flaws.crosstalk.by_name() if flaws.crosstalk else None)


def _describe(cube: Cube, flaws: Flaws, noise: Noise) -> tuple[str, ...]:
    mends = []
    if flaws.is_zeroed.any():
        shared = ", and the other samples share its noise, which is allowed for" * bool(flaws.shared_noise)
        where = name_samples(cube, flaws.is_zeroed)
        mends.append(f"The polarisation was set to zero at {where}: it is left out{shared}.")
    if flaws.crosstalk:
        mends.append(f"Crosstalk from I ({flaws.crosstalk}): removed.")
    if noise.range:
        mends.append(
            "The noise of V runs from {:.2g} to {:.2g}: each pixel gets its own, as NOISE shows.".format(
                *noise.range
            )
        )
    return tuple(mends)


def _continuum_level(sample: FrameSample, options: CalibrationOptions) -> tuple[float, str]:
    """The quiet Sun's continuum in the cube's units, which is the unit of the noise; and where it is from.

    A cut-out of an umbra holds no quiet Sun. If it is as dark as an umbra in normalised data, and --noise
    fits its scatter only at a level of 1, then the data were normalised before they were cut.
    """
    given = options.continuum_level
    if given is None:
        if sample.brightness <= 0:
            raise WeakFieldError(
                "Stokes I is not positive in the continuum. Check --axes, or give --continuum-level."
            )
        is_dark = _DARKEST_UMBRA < sample.brightness < _BRIGHTEST_UMBRA
        if is_dark and options.noise and is_noise_in_data_units(min(options.noise), sample):
            return 1.0, "as --noise implies: the frame is an umbra, in data normalised to the quiet Sun"
        origin = "measured" if sample.in_continuum.any() else "no continuum sample, so the brightest one"
        return sample.brightness, origin
    if not _DARKEST_UMBRA < sample.brightness / given < _BRIGHTEST:
        warn(
            f"--continuum-level is {given:g}, but the quiet Sun is at {sample.brightness:.4g} in these data."
        )
    return given, "given"
