"""The share of I that has leaked into Q, U and V: a polynomial over the field, where it is significant."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import legvander

from weakfield_cli.util.arrays import Array, Floats

from .trial_fit import TrialFit

FEWEST_PIXELS = 100
_HIGHEST_DEGREE = 7
_PIXELS_A_TERM = 40
_OUTLIER = 10.0  # median departures, at which a pixel counts half
_TILE = 6  # pixels a side
_TERM_COST = 8.0  # the χ² that each term must gain
_SIGNIFICANCE = 6.0  # standard deviations
_LEAST_EFFECT = 0.1  # of the noise; less changes no result
# Real profiles are asymmetric, so a share of a pixel's signal passes for crosstalk. This bounds that share.
_ASYMMETRY = 0.15
_SIGNAL_MARGIN = 2.0  # times that bound, which a leak must exceed
_LEAST_FREE_SHARE = 0.3  # of the tiles: in a small frame, the allowance for the fitted terms stops here
_STRONGEST = 0.05  # polarisation, over a pixel's brightness, up to which the templates tell signal from leak


@dataclass(frozen=True)
class Crosstalk:
    """Arrays begin with the axis Q, U and V, or V alone."""

    shape: tuple[int, int]  # of the frame
    coefficients: Floats  # [Stokes, degree in y, degree in x] of Legendre polynomials
    extent: Floats  # [Stokes, 2]: the least and the most that weak pixels show; nothing beyond is removed
    mean: Floats

    def remove(self, stokes: Array, rows: Array, columns: Array) -> Array:
        """From stokes[Stokes, wavelength, pixel] at those places."""
        across, along = _polynomials(self.shape, rows, columns)
        leak = np.clip(((across @ self.coefficients) * along).sum(axis=2), *self.extent.T[..., None])
        return np.concatenate([stokes[:1], stokes[1:] - leak.astype(np.float32)[:, None] * stokes[0]])

    def by_name(self) -> dict[str, float]:
        return dict(zip("QUV"[-len(self.mean) :], self.mean.tolist(), strict=True))

    def __str__(self) -> str:
        parts = (
            f"{name} {100 * low:.2g}" + f" to {100 * high:.2g}" * bool(high > low) + " %"
            for name, (low, high) in zip(self.by_name(), self.extent, strict=True)
            if low or high
        )
        return ", ".join(parts)


def find_crosstalk(trial: TrialFit, shape: tuple[int, int]) -> Crosstalk | None:
    """The leak c(x, y) in P = P_true + c I, for each P of Q, U and V; None if none is significant.

    An imperfect demodulation adds a share of I to the polarisation. In Q and U that mimics a transverse
    field, since both are symmetric about the line's centre. But a leak goes on into the continuum and a
    Zeeman signal does not, so the trial fit can tell them apart, and gives each pixel a noisy c. Optics
    change slowly over the field, so those of the weak pixels are fitted by Σ a_ij P_i(y) P_j(x), with
    Legendre polynomials P. c is a pure number.
    """
    stokes = trial.pixels.stokes
    usual_leak = np.median(trial.leak, axis=1).astype(np.float32)
    signal = np.sqrt(((stokes[1:] - usual_leak[:, None, None] * stokes[0]) ** 2).sum(axis=0))
    weak = np.flatnonzero(
        (signal.max(axis=0) < _STRONGEST * trial.brightness) & (trial.freedom > 0).all(axis=0)
    )
    if len(weak) < FEWEST_PIXELS:
        return None
    rows, columns = trial.pixels.rows[weak], trial.pixels.columns[weak]
    across, along = _polynomials(shape, rows, columns)
    _, tile = np.unique(rows // _TILE * 2**20 + columns // _TILE, return_inverse=True)
    degrees = np.array([(i, total - i) for total in range(_HIGHEST_DEGREE + 1) for i in range(total + 1)])
    design = across[:, degrees[:, 0]] * along[:, degrees[:, 1]]
    count = len(trial.leak)
    coefficients, extent, mean = (
        np.zeros((count, *[_HIGHEST_DEGREE + 1] * 2)),
        np.zeros((count, 2)),
        np.zeros(count),
    )
    for n, variance in enumerate(trial.usual_variances()[:, 0]):
        terms = _significant_terms(trial, n, weak, tile, design, variance)
        coefficients[n, *degrees[: len(terms)].T] = terms
        leak = design[:, : len(terms)] @ terms
        extent[n], mean[n] = (leak.min(), leak.max()), leak.mean()
    return Crosstalk(shape, coefficients, extent, mean) if extent.any() else None


def _polynomials(shape: tuple[int, int], rows: Array, columns: Array) -> list[Array]:
    """[pixel, degree], in y and in x."""
    return [
        legvander(np.linspace(-1, 1, length), _HIGHEST_DEGREE)[places]
        for length, places in zip(shape, (rows, columns), strict=True)
    ]


def _significant_terms(
    trial: TrialFit, n: int, weak: Array, tile: Array, design: Floats, variance: float
) -> Floats:
    """The leading coefficients for Stokes parameter n, or none.

    This is weighted least squares. A pixel's c has the variance σ² / w of its noise, with w its
    `leak_weight`, plus that of the signal which an asymmetric profile passes into c. Outliers lose weight as
    in a Cauchy distribution. The degree is the one whose gain in χ² is largest after a cost for each term.
    The fit is kept only if that gain is significant, large enough to matter, and well beyond what the same
    polynomial gains on the signal's share: a field of one direction would otherwise pass for a leak.
    """
    leak, leak_weight = trial.leak[n, weak], trial.leak_weight[n, weak]
    # The signal of Q may pass into U, and that of U into Q.
    related = trial.amplitude[[n] if n == len(trial.leak) - 1 else [0, 1]][:, weak] / np.sqrt(leak_weight)
    weights = 1 / (variance / leak_weight + ((_ASYMMETRY * related) ** 2).sum(axis=0))
    departures = (leak - np.median(leak)) ** 2
    weights /= 1 + departures / (_OUTLIER**2 * max(np.median(departures), 1e-30))
    weighted = design.T * weights
    normal, sums = weighted @ design, weighted @ np.column_stack([leak, *related])
    sizes = [(degree + 1) * (degree + 2) // 2 for degree in range(_HIGHEST_DEGREE + 1)]
    sizes = [size for size in sizes if size * _PIXELS_A_TERM <= len(weak)]
    fits = [np.linalg.lstsq(normal[:size, :size], sums[:size], rcond=1e-9)[0] for size in sizes]
    gains = np.array([(fit * sums[: len(fit)]).sum(axis=0) for fit in fits])  # in χ²: [fit, leak and signals]
    residuals = leak - design[:, : sizes[-1]] @ fits[-1][:, 0]
    scatter = _excess_scatter(residuals, weights, tile, sizes[-1])
    best = int(np.argmax(gains[:, 0] / scatter - _TERM_COST * np.array(sizes)))
    gain, of_signal = gains[best, 0], _ASYMMETRY**2 * gains[best, 1:].sum()
    least = max(
        scatter * (_SIGNIFICANCE**2 + _TERM_COST * (sizes[best] - 1)),
        _LEAST_EFFECT**2 * variance * weights.sum(),
    )
    return fits[best][:, 0] if gain > least + _SIGNAL_MARGIN**2 * of_signal else np.zeros(0)


def _excess_scatter(residuals: Floats, weights: Floats, tile: Array, terms: int) -> float:
    """By how much a gain in χ² overstates the evidence. Sums over tiles show noise that neighbours share."""
    by_tile = np.bincount(tile, weights * residuals) ** 2 / np.bincount(tile, weights)
    of_tiles = by_tile.mean() / max(1 - terms / len(by_tile), _LEAST_FREE_SHARE)
    return float(max(weights @ residuals**2 / (len(weights) - terms), of_tiles, 1))
