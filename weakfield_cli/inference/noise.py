"""The noise of Q, U and V, measured in the continuum or in the residuals of the weak-field fit."""

import math
from dataclasses import dataclass, replace

import numpy as np

from weakfield_kernels import projection
from weakfield_kernels.jit import Array, Floats

from ..errors import warn
from .sampling import SIGMA_PER_MAD, Sample
from .templates import Templates, signal_power

_FEWEST_VALUES = 50  # which give the noise to 10 %
_QUIET_SHARE = 0.75  # of the pixels, ranked by their signal in the line
_MOST_EXCESS = 1.5  # of the measured noise over the given one


@dataclass(frozen=True)
class Noise:
    """Standard deviations in units of the continuum. Q and U are None for data of I and V alone.

    `method` is "continuum" or "residuals" if they were measured, "given", or "file" for error columns.
    """

    Q: float | None
    U: float | None
    V: float
    method: str

    @property
    def linear(self) -> float:
        """Of Q and U, pooled by rms; of V if there are none."""
        return self.V if self.Q is None or self.U is None else math.hypot(self.Q, self.U) / math.sqrt(2)

    def __str__(self) -> str:
        levels = ", ".join(
            f"{name} {getattr(self, name):.3g}" for name in "QUV" if getattr(self, name) is not None
        )
        return f"{levels} ({_METHODS[self.method]})"


_METHODS = {
    "continuum": "measured in the continuum",
    "residuals": "from the fit's residuals, for want of continuum samples; any misfit counts as noise",
    "given": "given",
    "file": "rms of the file's errors",
}


def noise_of(levels: list[float], method: str) -> Noise:
    """From the levels of Q, U and V, or of V alone."""
    q, u = levels[:2] if len(levels) == 3 else (None, None)
    return Noise(q, u, levels[-1], method)


def measure_noise(sample: Sample, level: float, templates: Templates) -> Noise:
    if sample.in_continuum.sum() * sample.stokes.shape[2] >= _FEWEST_VALUES:
        return noise_of([spread / level for spread in _in_continuum(sample)], "continuum")
    return noise_of(_in_residuals(sample.stokes, level, templates), "residuals")


def check_given_noise(given: Noise, sample: Sample, level: float) -> None:
    """Warn if the continuum scatters far more, for then noise passes for field."""
    few = replace(sample, stokes=sample.stokes[..., :: max(sample.stokes.shape[2] // 2000, 1)])
    if few.in_continuum.all() or few.in_continuum.sum() * few.stokes.shape[2] < 10 * _FEWEST_VALUES:
        return
    measured = np.array(_in_continuum(few)) / level
    # Where even the quieter pixels show far more in the line, the scatter may be the wings of that signal.
    in_line = np.sqrt(np.mean((few.stokes[1:, ~few.in_continuum] / level) ** 2, axis=1))
    is_noise = np.quantile(in_line, 0.25, axis=1) < 3 * measured
    expected = np.array([given.linear, given.linear, given.V])[-len(measured) :]
    if np.any(is_noise & (measured > _MOST_EXCESS * expected)):
        warn(
            f"--noise is well below the scatter of these data: {noise_of(measured.tolist(), 'continuum')}. "
            "Noise will pass for field. Check --noise and --continuum-level, or leave them out."
        )


def _in_continuum(sample: Sample) -> list[float]:
    """Pixels are chosen by their signal at the other wavelengths, whose noise is independent of these."""
    polarisation = sample.stokes[1:] / np.float32(sample.brightness)
    in_line = polarisation[:, ~sample.in_continuum]
    power = np.einsum("swp,swp->p", in_line, in_line)
    low, middle, high = np.quantile(power, [0.4, 0.5, _QUIET_SHARE])
    # An apodised or padded border has far less than the noise.
    floor = 0.25 * min(low, 4 * in_line[..., 0].size * np.median(polarisation[:, sample.in_continuum] ** 2))
    quiet = (power <= max(high, 2 * middle)) & (power >= floor)
    return [
        sample.brightness * _core_spread(values[:, quiet]) for values in polarisation[:, sample.in_continuum]
    ]


def _core_spread(values: Array) -> float:
    """σ of a Gaussian on a flat background of outliers, fitted by EM. Each row may have its own offset."""
    values = values - (
        np.median(values, axis=1, keepdims=True) if values.shape[1] >= 200 else np.median(values)
    )
    rough = SIGMA_PER_MAD * float(np.median(np.abs(values))) or float(values.std())
    if rough == 0:
        return 0.0
    counts, edges = np.histogram(values / rough, 400, (-5, 5))
    x = (edges[1:] + edges[:-1]) / 2
    mean, spread, share = 0.0, 1.0, 0.9
    for _ in range(60):
        core = share * np.exp(-0.5 * ((x - mean) / spread) ** 2) / (spread * math.sqrt(2 * math.pi))
        members = counts * core / (core + (1 - share) / 10 + 1e-300)
        total = members.sum()
        share, mean = total / counts.sum(), members @ x / total
        spread = max(math.sqrt(members @ (x - mean) ** 2 / total), 0.5)
    return rough * spread


def _in_residuals(stokes: Array, level: float, templates: Templates) -> list[float]:
    rows, _ = templates.project(stokes, level, np.ones((2, stokes.shape[1])), 1e-6)
    rows = rows[:, np.isfinite(rows[projection.FLUX])]
    if not rows.size:
        return [0.0] * (len(stokes) - 1)
    power = signal_power(rows)
    rows = rows[:, power <= np.quantile(power, 0.5, method="higher")]
    freedom = np.full(rows.shape[1], stokes.shape[1] - 1.0)
    if freedom.sum() < _FEWEST_VALUES:
        warn(
            f"The noise rests on {freedom.sum():.0f} residuals, and is uncertain by "
            f"{100 / math.sqrt(2 * freedom.sum()):.0f} %. Give --noise, or use --model unknown-noise."
        )
    linear_freedom = np.maximum(freedom - rows[projection.CORE_SAMPLES], 1)
    linear = [_typical(rows[row], linear_freedom) for row in (projection.MISFIT_Q, projection.MISFIT_U)]
    return [*linear[: len(stokes) - 2], _typical(rows[projection.MISFIT_V], freedom)]


def _typical(misfits: Floats, freedom: Floats) -> float:
    """The σ for which the median misfit is that of χ², after Wilson and Hilferty."""
    return math.sqrt(np.median(misfits / (freedom * (1 - 2 / (9 * freedom)) ** 3)))
