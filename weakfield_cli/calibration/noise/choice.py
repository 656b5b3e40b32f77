"""The noise that a run uses: the one given, the file's own errors, or the one measured."""

from collections.abc import Callable, Sequence

import numpy as np

from weakfield_cli.calibration.frame_sample import FrameSample
from weakfield_cli.data.cube import Cube
from weakfield_cli.data.noise import Noise, noise_of
from weakfield_cli.options.groups import CalibrationOptions
from weakfield_cli.util.arrays import Floats
from weakfield_cli.util.errors import WeakFieldError, warn
from weakfield_cli.util.scatter import noise_from_differences

from .estimate import check_given_noise, warn_of_imbalance
from .spread import Spread

_LEAST_NOISE = 1e-7  # float32 resolves no less
_RESOLVED_SAMPLES = 50  # with so many, the differences of I hold its noise and little of its line

NoiseBounds = tuple[float, float] | None


def choose_noise(
    cube: Cube,
    sample: FrameSample,
    level: float,
    options: CalibrationOptions,
    bounds: NoiseBounds,
    measure: Callable[[], Noise],
) -> tuple[Noise, Floats]:
    """The noise; and the errors at each wavelength of I, of Q and U, and of V."""
    if options.noise and not (options.continuum_level or sample.in_continuum.any() or cube.line.shape):
        warn(
            f"No sample reaches the continuum, so --noise is taken in units of the brightest, {level:.4g}. "
            "Give --continuum-level if it should be in other units."
        )
    if options.noise is None and cube.errors is not None:
        errors = cube.errors / level
        noise = noise_of([float(np.sqrt(np.mean(row**2))) for row in errors[1:]], "file")
        variances = np.array([np.mean(errors[1:3] ** 2, axis=0), errors[-1] ** 2])
        intensity_noise = float(np.median(errors[0]))
        if len(cube.offsets) >= _RESOLVED_SAMPLES:  # LSD files inflate the errors of I, to cover blends
            intensity_noise = min(intensity_noise, noise_from_differences(sample.stokes[0], order=4) / level)
    else:
        if options.noise is None:
            noise = _as_the_model_takes_it(measure(), bounds)
        else:
            noise = _given_noise(options.noise, sample, level, bounds)
        variances = np.outer([noise.linear**2, noise.V**2], np.ones(len(cube.offsets)))
        intensity_noise = noise.V
    _check_noise(noise)
    return noise, np.array([np.full(len(cube.offsets), intensity_noise), *np.sqrt(variances)])


def _given_noise(levels: Sequence[float], sample: FrameSample, level: float, bounds: NoiseBounds) -> Noise:
    if max(levels) > 0.3:
        warn(f"--noise {max(levels):g} is in units of the continuum, not counts. Is it meant?")
    given = noise_of(list(levels[1 - len(sample.stokes) :]), "given")
    if bounds is None:
        check_given_noise(given, sample, level)
    return given


def _as_the_model_takes_it(measured: Noise, bounds: NoiseBounds) -> Noise:
    """A pixel's unknown noise is one for all of Q, U and V."""
    if bounds is None:
        return measured
    pooled = float(np.sqrt((2 * measured.linear**2 + measured.V**2) / 3))
    if measured.method == "continuum" and not bounds[0] <= pooled <= bounds[1]:
        warn(f"The noise seems to be {pooled:.2g}, outside --noise-min and --noise-max. Widen them.")
    return noise_of([max(pooled, _LEAST_NOISE)] * (1 if measured.Q is None else 3), measured.method)


def _check_noise(noise: Noise) -> None:
    if noise.method != "given" and min(noise.linear, noise.V) < 0.99 * _LEAST_NOISE:
        raise WeakFieldError(
            f"No noise can be measured: {noise}. Give --noise; or --longitudinal if Q and U are empty, "
            "or --fractional if the file holds Q/I, U/I and V/I beside an I in counts."
        )
    if noise.method in ("given", "file") and noise.Q is not None and noise.U is not None:
        warn_of_imbalance(Spread(noise.Q, np.inf), Spread(noise.U, np.inf))
