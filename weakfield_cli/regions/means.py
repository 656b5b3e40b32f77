"""From a region's sums to its means and their bounds."""

import math
from typing import NamedTuple

import numpy as np

from weakfield_cli.data.error_budget import RegionError
from weakfield_cli.util.arrays import Floats

from .deconvolution import Laws, noise_bias
from .moments import DEVIATES_95, Moment
from .noise_law import FrameNoise
from .survey import POWERS, Sums

# Neighbours of one polarity share a part of their error, as if so many pixels had the same. It is a choice,
# which tells only where the polarities all but cancel.
_PIXELS_A_PATCH = 8


class Estimate(NamedTuple):
    """With 95 % bounds."""

    best: float
    low: float
    high: float

    def times(self, factor: float) -> "Estimate":
        return Estimate(*(factor * it for it in self))


def means_of(sums: Sums, noise: FrameNoise, shared: RegionError, has_linear: bool) -> dict[str, Estimate]:
    """By their names."""
    laws = Laws(False, noise.circular), Laws(True, noise.linear)
    totals = {
        moment: _with_systematic_errors(_without_noise(sums, moment, noise, laws), sums, moment, shared)
        for moment in Moment
        if has_linear or moment < Moment.ROOT
    }
    named = {"NET_FLUX": totals[Moment.NET], "UNSIGNED_FLUX": totals[Moment.UNSIGNED]}
    if has_linear:
        energy = _added(totals[Moment.SQUARE], totals[Moment.LINEAR]).times(1 / (8 * math.pi))
        named |= {"BPERP": totals[Moment.ROOT], "EMAG": energy}
    return {
        name: Estimate(*(float(it if name == "NET_FLUX" else max(it, 0)) / sums.pixels for it in total))
        for name, total in named.items()
    }


def _without_noise(sums: Sums, moment: Moment, noise: FrameNoise, laws: tuple[Laws, Laws]) -> Estimate:
    """The sum over the weak pixels."""
    raw, law = sums.weak[moment], noise.circular
    if moment == Moment.NET:
        return _about(raw, law.scale * math.sqrt(sums.noise[moment] * noise.pixels_a_draw))
    if moment == Moment.SQUARE:  # noise adds its variance to F², whatever F is
        added = law.scale**2 * sums.noise[Moment.NET]
        scatter = law.scale * math.sqrt(sums.noise[moment] * noise.pixels_a_square)
        return _about(raw - added, math.hypot(scatter, 2 * law.error * added))
    if not (weight := sums.histograms[moment].sum()):
        return Estimate(0, 0, 0)
    draws = max(weight**2 / sums.squared_weights[moment] / noise.pixels_a_square, 1)
    bias = noise_bias(sums.histograms[moment], draws, laws[moment != Moment.UNSIGNED], POWERS[moment])
    # Noise that raises the raw mean also widens the histogram, which lowers the bias. So the two errors add.
    margin = DEVIATES_95 * bias.scatter / math.sqrt(draws)
    return Estimate(*(raw - weight * it for it in (bias.best, bias.most + margin, bias.least - margin)))


def _with_systematic_errors(weak: Estimate, sums: Sums, moment: Moment, shared: RegionError) -> Estimate:
    """With the strong pixels, and with what the templates' gains and the fits leave open.

    A gain is a factor on the true signal, and so cannot lift a bound of 0 or lower one to it.
    """
    of_strong = shared.strong * abs(sums.errors[moment]) + sums.limits[moment]
    if moment == Moment.NET:
        common = math.hypot(shared.circular * sums.gained[moment], of_strong)
        patchy = min(
            math.sqrt(_PIXELS_A_PATCH * sums.scatter[moment]), (sums.gained + sums.errors)[Moment.UNSIGNED]
        )
        return _added(
            weak, _about(sums.rest[moment], math.hypot(common, patchy, math.sqrt(sums.sampling[moment])))
        )
    size = max(weak.best, 0)
    gain = (
        (shared.linear if moment >= Moment.ROOT else shared.circular)
        * sums.gained[moment]
        / max(sums.weak[moment], 1e-30)
    )
    best, low, high = (it + sums.rest[moment] for it in weak)
    if best <= 0:
        return Estimate(best, low, high * math.exp(DEVIATES_95 * gain))
    spread = DEVIATES_95 * math.hypot(gain * size, of_strong, math.sqrt(sums.sampling[moment])) / best
    with np.errstate(divide="ignore"):
        reaches: Floats = np.hypot(np.log(np.maximum([low, high], 0) / best), min(spread, 3))
    return Estimate(best, best * math.exp(-reaches[0]) if low > 0 else low, best * math.exp(reaches[1]))


def _about(best: float, error: float) -> Estimate:
    return Estimate(best, best - DEVIATES_95 * error, best + DEVIATES_95 * error)


def _added(first: Estimate, second: Estimate) -> Estimate:
    """Of two independent sums."""
    best = first.best + second.best
    below, above = (math.hypot(first[n] - first.best, second[n] - second.best) for n in (1, 2))
    return Estimate(best, best - below, best + above)
