"""Where a pixel lies in a lattice. Positions are absolute, so that no result depends on the frame."""

import math

import numpy as np

from weakfield_cli.inference.priors import CLEAR_RATIO, NoisePrior, Priors
from weakfield_cli.util.arrays import Array, Floats
from weakfield_kernels.weak_field.signal import Number

# Signal over error is cut into even cells as far as a detection is in doubt, and into geometric ones from
# there to about a thousand, where single precision ends. Steps are in ln.
_FEWEST_EVEN_CELLS, _WIDEST_EVEN_CELL, _RATIO_STEP, _GEOMETRIC_CELLS = 4, 2.4, 0.9, 6
_ERROR_STEP, _ERROR_CELLS = 2.5, 16
_BALANCE_STEP, _BALANCE_CELLS = 1.25, 32
_NOISE_STEP, _CELLS_BEYOND_BOUNDS = 1.2, 3


class Coordinates:
    """|F̂|/s_F and ln s_F; then T̂/s_T and ln(s_T/s_F²), unless V is alone; then ln σ_n, if it is asked for.

    s_T/s_F² is the balance of B⊥ against B∥. While it stays, a change of s_F does little but scale the field.
    """

    def __init__(self, priors: Priors, with_noise: bool) -> None:
        self._has_linear, self._clear = (
            not priors.longitudinal,
            float(priors.with_tails(np.array(CLEAR_RATIO))),
        )
        self._least_error = (
            priors.parallel[0] * priors.largest_fill * math.exp(-_ERROR_STEP * _ERROR_CELLS / 2)
        )
        self._least_balance = math.exp(-_BALANCE_STEP * _BALANCE_CELLS / 2)
        self._knots = _noise_knots(priors.noise) if with_noise else np.zeros(0)
        self._usual_noise = math.exp(sum(free_noise_range(priors.noise)) / 2) if priors.noise.samples else 1.0
        self._even = max(_FEWEST_EVEN_CELLS, math.ceil(self._clear / _WIDEST_EVEN_CELL))
        ratios = self._even + _GEOMETRIC_CELLS
        sides = [ratios, _ERROR_CELLS, *[ratios, _BALANCE_CELLS] * self._has_linear]
        self.shape = np.array([*sides, *[len(self._knots) - 1] * with_noise])

    def locate(self, pixels: Floats) -> tuple[Array, Array]:
        """[axis, pixel] in root cells; and which pixels are off the lattice. Those get the position 0."""
        with np.errstate(all="ignore"):
            flux, flux_error, linear, linear_error, noise = pixels.T.astype(np.float32, order="C")
            rows = [
                self._ratio_position(flux / flux_error),
                np.log(flux_error / self._least_error) / _ERROR_STEP,
            ]
            if self._has_linear:
                balance = linear_error / (flux_error * flux_error * self._least_balance)
                rows += [self._ratio_position(linear / linear_error), np.log(balance) / _BALANCE_STEP]
            if len(self._knots):
                rows.append(np.interp(np.log(noise), self._knots, np.arange(len(self._knots)), -1))
        positions = np.array(rows, np.float32)
        is_inside = (positions >= 0) & (positions < self.shape[:, None].astype(np.float32))
        is_off = ~np.logical_and.reduce(is_inside)
        positions[:, is_off] = 0
        return positions, is_off

    def pixels_at(self, positions: Floats) -> Floats:
        """[pixel, Number] of positions[axis, pixel]."""
        pixels = np.tile([0, 1, 0, 1, self._usual_noise], (positions.shape[1], 1))
        error = self._least_error * np.exp(positions[1] * _ERROR_STEP)
        pixels[:, Number.FLUX], pixels[:, Number.FLUX_ERROR] = self._ratio_at(positions[0]) * error, error
        if self._has_linear:
            error = error**2 * self._least_balance * np.exp(positions[3] * _BALANCE_STEP)
            pixels[:, Number.LINEAR], pixels[:, Number.LINEAR_ERROR] = (
                self._ratio_at(positions[2]) * error,
                error,
            )
        if len(self._knots):
            pixels[:, Number.NOISE] = np.exp(
                np.interp(positions[-1], np.arange(len(self._knots)), self._knots)
            )
        return pixels

    def is_steady(self, corner: Floats) -> Array:
        """For each axis of a cell, whether no peak of the posterior comes or goes along it."""
        is_ratio = np.isin(np.arange(len(corner)), (0, 2) if self._has_linear else 0)
        return ~is_ratio | (corner >= self._even)

    def _ratio_position(self, ratio: Array) -> Array:
        ratio = ratio / self._clear
        return np.minimum(ratio, 1) * self._even + np.log(np.maximum(ratio, 1)) / _RATIO_STEP

    def _ratio_at(self, position: Floats) -> Floats:
        beyond = np.maximum(position - self._even, 0)
        return self._clear * (position - beyond) / self._even * np.exp(beyond * _RATIO_STEP)


def _log_bounds(prior: NoisePrior) -> tuple[float, float]:
    return math.log(max(prior.low, 1e-30)), math.log(min(prior.high, 1e30))


def free_noise_range(prior: NoisePrior) -> tuple[float, float]:
    """Of ln σ_n, in which a posterior feels neither bound. It is 1/√(2ν) wide, with a long upper tail."""
    (low, high), width = _log_bounds(prior), (2 * prior.freedom) ** -0.5
    return low + 3.2 * width, high - 3.6 * width - 4 / prior.freedom


def feels_noise_bounds(priors: Priors, pixels: Floats) -> Array:
    """Near a bound; or with a signal that the prior cannot give, and which may therefore be all noise."""
    (low, high), log_noise, fill = (
        free_noise_range(priors.noise),
        np.log(pixels[:, Number.NOISE]),
        priors.largest_fill,
    )
    is_beyond = pixels[:, Number.FLUX] > 2.5 * priors.parallel[1] * fill
    is_beyond |= pixels[:, Number.LINEAR] > (2.5 * priors.transverse[1]) ** 2 * fill
    return is_beyond | (log_noise < low) | (log_noise > high)


def _noise_knots(prior: NoisePrior) -> Floats:
    """The edges of the root cells in ln σ_n. A posterior has a kink at each bound."""
    (low, high), beyond = _log_bounds(prior), _NOISE_STEP * np.arange(_CELLS_BEYOND_BOUNDS + 1)
    free = free_noise_range(prior)
    return np.unique([*(low - beyond), *(free if free[0] < free[1] else ()), *(high + beyond)])
