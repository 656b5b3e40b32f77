"""With f free: follow the best fit along f, to find the range of f that the data allow.

The ridge along which f and B trade off is curved, so no one Gaussian follows it. It may also have two
branches: a weak field in a wide line, which is met coming down from f = 1, and a flux tube in the usual line.
"""

import math

import numpy as np

from weakfield_cli.util.arrays import Array
from weakfield_kernels.milne_eddington.fit import Budget, FitRow
from weakfield_kernels.profiles.atmosphere import Parameter

from .fitter import AtmosphereFitter, Fits, Spectra

_NODES = 8
LEAST_LOG_FILL = math.log(0.011)
_WIDEST_STEP, _LEAST_STEP = -LEAST_LOG_FILL / (_NODES - 1), 0.06  # in ln f
_MOST_POLARISATION = 0.7  # of the continuum, in a line of the whole pixel. So what shows sets a least f
_SCAN_STEPS, _TUBE_STEPS = Budget(1, 8, 3.0, 0.02), Budget(2, 8, 2.0, 0.02)
EASY_DAMPING = 1e-2  # for a start that is near its goal
_HOPELESS_FACTOR, _HOPELESS_RISE = 1.15, 15.0  # of χ² over the best, at which a branch ends
_TUBE_STRENGTH = 1.7  # in saturating fields, about 1.3 kG
_TUBE_LOSS = 0.8  # the share of its flux that such a tube shows to a weak field's fit
_WORTH_FOLLOWING = 1.0  # a fall of χ²


class Scan:
    """The best fit so far at each of some even steps down from ln f = 0."""

    def __init__(self, fitter: AtmosphereFitter, spectra: Spectra, at_one: Fits, residuals: Array) -> None:
        self._fitter, self._spectra, self._problems = fitter, spectra, fitter.problems(spectra)
        least = np.log(spectra.peak_polarisation() / _MOST_POLARISATION + 1e-9)
        self._steps = np.clip(-least / (_NODES - 1), _LEAST_STEP, _WIDEST_STEP)
        self.fits = np.repeat(at_one[: FitRow.COST + 1, None], _NODES, axis=1)  # [row, node, pixel]
        self.fits[FitRow.COST, 1:] = np.inf  # as it stays where no branch comes
        self.residuals, self._least_cost = residuals.copy(), at_one[FitRow.COST].copy()  # of the best node

    def follow(self, pixels: Array, nodes: Array, fits: Fits, direction: int) -> None:
        """From these fits at those nodes, towards a lower f if `direction` is 1, while that gains."""
        while True:
            nodes = nodes + direction
            is_inside = (nodes > 0) & (nodes < _NODES)
            pixels, nodes = pixels[is_inside], nodes[is_inside]
            if not len(pixels):
                return
            start = _carried_on(
                np.compress(is_inside, fits, axis=1),
                direction * self._steps[pixels],
                self._fitter.line.saturating_field,
            )
            pixels, nodes, fits = self._try(pixels, nodes, start, _SCAN_STEPS)

    def start_as_tubes(self) -> tuple[Array, Array, Fits]:
        """Fit the usual line at the f where a pixel's signals would be a flux tube's. Returns as `_try`."""
        everyone, strength = (
            np.arange(self._spectra.size),
            _TUBE_STRENGTH * self._fitter.line.saturating_field,
        )
        best = self.fits[:, self.fits[FitRow.COST].argmin(axis=0), everyone]
        flux, linear = best[Parameter.FILL] * best[Parameter.BPAR : Parameter.TURN] / _TUBE_LOSS
        fill = (linear + np.sqrt(linear**2 + (2 * flux * strength) ** 2)) / (
            2 * strength**2
        )  # B² = F²/f² + T/f
        nodes = np.minimum(np.rint(np.nan_to_num(-np.log(fill + 1e-9) / self._steps)), _NODES - 1).astype(int)
        pixels = np.flatnonzero(nodes > 1)
        best, nodes = best[:, pixels], nodes[pixels]
        fill = np.exp(-nodes * self._steps[pixels])
        azimuth = np.degrees(np.arctan2(best[Parameter.SINE], best[Parameter.COSINE])) / 2
        start = self._fitter.start(
            self._spectra.pick(pixels), flux[pixels] / fill, linear[pixels] / fill, azimuth, fill
        )
        start[Parameter.CENTRE_CONTRAST] = (
            best[Parameter.CENTRE_CONTRAST] * (1 - best[Parameter.FILL]) / (1 - fill)
        )
        return self._try(pixels, nodes, start, _TUBE_STEPS)

    def complete(self) -> None:
        """Give each node its f, and those that no branch came to the atmosphere of the one before."""
        for node in range(1, _NODES):
            is_empty = np.isinf(self.fits[FitRow.COST, node])
            self.fits[: FitRow.COST, node, is_empty] = self.fits[: FitRow.COST, node - 1, is_empty]
        self.fits[Parameter.FILL] = np.exp(-self._steps * np.arange(_NODES)[:, None])

    def _try(self, pixels: Array, nodes: Array, start: Fits, steps: Budget) -> tuple[Array, Array, Fits]:
        """Keep what is better. Returns the pixels, nodes and fits of the branches worth following."""
        found, residuals = self._fitter.solve(self._problems, pixels, start, steps)
        cost, before = found[FitRow.COST], self.fits[FitRow.COST, nodes, pixels]
        is_better, is_best = cost < before, cost < self._least_cost[pixels]
        self.fits[:, nodes[is_better], pixels[is_better]] = found[: FitRow.COST + 1, is_better]
        self._least_cost[pixels[is_best]], self.residuals[..., pixels[is_best]] = (
            cost[is_best],
            residuals[..., is_best],
        )
        goes_on = cost < np.minimum(
            before - _WORTH_FOLLOWING, self._least_cost[pixels] * _HOPELESS_FACTOR + _HOPELESS_RISE
        )
        return pixels[goes_on], nodes[goes_on], np.compress(goes_on, found, axis=1)


def scan_fill(fitter: AtmosphereFitter, spectra: Spectra, at_one: Fits, residuals: Array) -> Scan:
    scan = Scan(fitter, spectra, at_one, residuals)
    scan.follow(np.arange(spectra.size), np.zeros(spectra.size, int), at_one, 1)
    tubes = scan.start_as_tubes()
    for direction in (1, -1):
        scan.follow(*tubes, direction)
    scan.complete()
    return scan


def _carried_on(start: Fits, steps: Array, saturating_field: float) -> Fits:
    """Turn fits into starts for the next node, whose ln f is lower by `steps`. It works in place.

    A weak field shows only in f B∥ and f B⊥², so those must stay, and B∥ and B⊥² grow as 1/f. A strong field
    shows in the splitting, so its strength must stay. The growth passes from one to the other near x = 1.7.
    """
    squared = (start[Parameter.BPAR] ** 2 + start[Parameter.SQUARE]) / saturating_field**2
    growth = np.exp(steps / (1 + squared**2 / 8))
    start[Parameter.BPAR] *= growth
    start[Parameter.SQUARE] *= growth
    rest = 1 - start[Parameter.FILL]
    start[Parameter.FILL] *= np.exp(-steps)
    start[Parameter.CENTRE_CONTRAST : Parameter.BPAR] *= rest / (1 - start[Parameter.FILL])
    start[FitRow.DAMPING] = np.minimum(start[FitRow.DAMPING], EASY_DAMPING)
    return start
