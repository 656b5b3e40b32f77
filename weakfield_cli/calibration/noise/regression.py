"""The noise of a frame that has no weak pixels, such as one inside plage or a sunspot.

There even the outermost samples are polarised above the noise. But their signal follows from the rest of the
profile, and their noise does not. So they are regressed on the other samples over the frame, with
coefficients that depend on the profile's shape. What is left is noise, and no model of the line is needed.

Nothing here is chosen or weighted by the values of the samples that are predicted. That would favour those
whose noise happens to be small, and bias the result low.
"""

import math
from typing import NamedTuple

import numpy as np

from weakfield_cli.readers.interpret.spectrum import splitting
from weakfield_cli.util.arrays import Array, Floats

from .spread import FEWEST_VALUES, Spread, core_spread, pooled

_OUTER = 0.7  # of the furthest sample's distance from the line: the wings begin here
_NEARLY_AS_FAR = 0.9  # the same for a sparse scan, whose next sample inwards already lies in the line
_MOST_IN_A_WING = 12  # samples; more would only cost time
_MOST_VALUES = 12_000  # residuals a wing and a Stokes parameter, which give the noise to 0.7 %
_PIXELS_A_TERM = 4  # fewer would leave too little of the noise in the residuals
_MOST_COMPONENTS = 6  # of the other samples of a Stokes parameter, and of the profile's shape
# The regressions to choose from: so many of those components, each times so many terms of the shape.
_SIZES = ((0, 1), (1, 1), (2, 1), (4, 1), (8, 1), (2, 4), (4, 4), (8, 4), (4, 10), (8, 7), (8, 16), (8, 28))
_MANY_PIXELS = 200  # with fewer, the regression needs the help of the wings' smoothness
_WING_DEGREE, _FEWEST_IN_A_WING = 2, 5  # a parabola follows a far wing, and leaves two of five values free
_STRONG_WING = 2.0  # times the noise: a wing with a larger rms is mostly signal
_SIGNIFICANCE = 2.5  # standard errors, by which one estimate must exceed another to be put down to signal
_SINGULAR = 1e-12  # of the largest eigenvalue: double precision resolves no less


class _Residuals(NamedTuple):
    values: Floats  # [sample, pixel], scaled to have the variance of the noise
    signal: (
        Floats  # [pixel]: the rms of the other samples, over I, lest dark pixels with less noise seem weak
    )
    size: float  # the rms of the wing itself
    free_share: float  # of the values: what the regression has not used up


def can_regress(stokes: Array, offsets: Floats) -> bool:
    """Whether stokes[Stokes, wavelength, pixel] has enough pixels, or wings that are sampled finely."""
    has_pixels = stokes.shape[2] >= 4 * _PIXELS_A_TERM
    return has_pixels or any(len(wing) >= _FEWEST_IN_A_WING for wing in _wings(stokes, offsets))


def regressed_noise(stokes: Array, offsets: Floats) -> list[Spread]:
    """Of Q, U and V, or of V alone, in the units of stokes[Stokes, wavelength, pixel].

    Signal that the regression misses counts as noise. That happens first in V, whose wings are the
    strongest. V is seldom noisier than Q and U, so where it is clearly so, it takes their noise. From
    a few values, such as a single profile has, one noise for all three is better known than each one's own.
    """
    wings = _wings(stokes, offsets)
    stokes = stokes[..., :: math.ceil(stokes.shape[2] * max(map(len, wings)) / _MOST_VALUES)].astype(float)
    by_wing = [_residuals_of(stokes, offsets, wing) for wing in wings]
    *linear, circular = (_scatter(parts) for parts in zip(*by_wing, strict=True))
    if linear and circular.may_err_high and circular.exceeds(pooled(linear), _SIGNIFICANCE):
        circular = pooled(linear)
    spreads = [*linear, circular]
    return spreads if circular.freedom >= FEWEST_VALUES else [pooled(spreads)] * len(spreads)


def _wings(stokes: Array, offsets: Floats) -> list[Array]:
    """The indices of the outermost samples, on each side of the line that has any."""
    distances = offsets - splitting.pattern_centre(offsets, splitting.mean_polarisation(stokes))
    outer = _OUTER if len(offsets) >= 4 * _FEWEST_IN_A_WING else _NEARLY_AS_FAR
    is_outer = np.abs(distances) >= outer * np.abs(distances).max()
    blue, red = (np.flatnonzero(is_outer & (sign * distances > 0)) for sign in (-1, 1))
    return [wing for wing in (blue[:_MOST_IN_A_WING], red[-_MOST_IN_A_WING:]) if len(wing)]


def _residuals_of(stokes: Floats, offsets: Floats, wing: Array) -> list[_Residuals]:
    """For each of Q, U and V. The share of I is a term too, for crosstalk."""
    targets, others = stokes[:, wing], np.delete(stokes, wing, axis=1)
    intensity, shape = targets[0].mean(axis=0), _shape_terms(others)
    is_smoothed = stokes.shape[2] < _MANY_PIXELS and len(wing) >= _FEWEST_IN_A_WING
    combinations = _without_parabola(offsets[wing]) if is_smoothed else np.eye(len(wing))
    found = []
    for parameter in range(1, len(stokes)):
        predictors = _predictors(others, parameter)
        signal = np.sqrt((predictors**2).mean(axis=0)) / np.maximum(np.abs(intensity), 1e-30)
        # The regression errs in proportion to the signal, so the pixels with the least of it count most.
        weights = 1 / (1 + (signal / (np.median(signal) + 1e-30)) ** 2)
        values, free_share = _regress(
            combinations @ targets[parameter], predictors, shape, intensity, weights
        )
        found.append(_Residuals(values, signal, float(np.sqrt(np.mean(targets[parameter] ** 2))), free_share))
    return found


def _without_parabola(offsets: Floats) -> Floats:
    """[combination, sample]: orthonormal, so that they keep the noise, and blind to any parabola."""
    powers = np.vander((offsets - offsets.mean()) / np.ptp(offsets), _WING_DEGREE + 1)
    return np.linalg.svd(powers)[0].T[_WING_DEGREE + 1 :]


def _principal_components(values: Floats) -> Floats:
    """[component, pixel] of values[sample, pixel], the strongest first. They keep the samples' noise."""
    return np.linalg.eigh(values @ values.T)[1].T[::-1][:_MOST_COMPONENTS] @ values


def _predictors(stokes: Floats, parameter: int) -> Floats:
    """[component, pixel]: of a Stokes parameter itself, and of what magneto-optics turn into it."""
    own = _principal_components(stokes[parameter])
    if len(stokes) == 2 or parameter == 3:
        return own
    polarity = np.sign(_principal_components(stokes[3])[0])  # Q turns into U in this sense
    turned = polarity * _principal_components(stokes[3 - parameter])[:2]
    return np.concatenate([own[:2], turned, own[2:]])


def _shape_terms(stokes: Floats) -> Floats:
    """[term, pixel]: a quadratic in what depends on neither the azimuth nor the polarity."""
    scaled = stokes / np.maximum(stokes[0].max(axis=0), 1e-30)
    invariants = [scaled[0], np.abs(scaled[-1]), *([np.hypot(*scaled[1:3])] if len(stokes) == 4 else [])]
    values = np.concatenate(invariants)
    components = _principal_components(values - values.mean(axis=1, keepdims=True))
    # Bounded at about three standard deviations, so that no odd pixel gets a term to itself.
    components = np.tanh(components / (3 * components.std(axis=1, keepdims=True) + 1e-30))
    products = [components[i] * components[j] for i in range(len(components)) for j in range(i + 1)]
    return np.array([np.ones(stokes.shape[2]), *components, *products])


def _regress(
    targets: Floats, predictors: Floats, shape: Floats, intensity: Floats, weights: Floats
) -> tuple[Floats, float]:
    """The residuals of targets[sample, pixel], scaled to the noise; and the share of them that is free.

    The model is Σ_k β_k x_k + c I, with x the predictors and each β_k linear in the terms of the shape. A
    residual has the variance σ² (1 - h) (1 + Σ_k β_k²). The leverage h is the share of a pixel's own noise
    that the fit follows, and the sum is the noise that the predictors bring with them.
    """
    if len(weights) < _PIXELS_A_TERM:
        return targets, 1.0
    design, terms = _best_design(targets, predictors, shape, intensity, weights)
    weighted = design * weights
    solver = np.linalg.pinv(weighted @ design.T, _SINGULAR, hermitian=True) @ weighted  # [term, pixel]
    coefficients, covariance = targets @ solver.T, solver @ solver.T
    # With even weights, this is 1 - h.
    kept = 1 - 2 * (design * solver).sum(axis=0) + (design * (covariance @ design)).sum(axis=0)
    residuals = (targets - coefficients @ design) / np.sqrt(np.maximum(kept, _SINGULAR))
    gain = _predictor_noise(coefficients, covariance * np.mean(residuals**2), shape[:terms])
    return residuals / np.sqrt(1 + gain), 1 - len(design) / len(weights)


def _best_design(
    targets: Floats, predictors: Floats, shape: Floats, intensity: Floats, weights: Floats
) -> tuple[Floats, int]:
    """[term, pixel] of the model that predicts best, and how many terms of the shape it uses.

    More terms always fit better, also to noise. Generalised cross-validation allows for that: it scores a
    model by its sum of squares over (1 - terms / pixels)².
    """
    count = len(weights)
    sizes = dict.fromkeys((min(components, len(predictors)), terms) for components, terms in _SIZES)
    allowed = [size for size in sizes if (math.prod(size) + 1) * _PIXELS_A_TERM <= count]
    shape = shape[: max(terms for _, terms in allowed)]
    design = np.vstack([(predictors[:, None] * shape).reshape(-1, count), intensity])
    numbers = np.arange(len(design) - 1).reshape(len(predictors), len(shape))
    normal, sums = (design * weights) @ design.T, (design * weights) @ targets.T

    def rows(components: int, terms: int) -> Array:
        return np.append(numbers[:components, :terms], len(design) - 1)

    def score(used: Array) -> float:
        inverse = np.linalg.pinv(normal[np.ix_(used, used)], _SINGULAR, hermitian=True)
        residuals = targets - (inverse @ sums[used]).T @ design[used]
        return float((weights * residuals**2).sum() / (1 - len(used) / count) ** 2)

    best = min(allowed, key=lambda size: score(rows(*size)))
    return design[rows(*best)], best[1]


def _predictor_noise(coefficients: Floats, covariance: Floats, shape: Floats) -> Floats:
    """[sample, pixel]: Σ_k β_k², less the part of it that is only the error of the fitted β."""
    squares = np.zeros((len(coefficients), shape.shape[1]))
    for start in range(0, coefficients.shape[1] - 1, len(shape)):
        own = slice(start, start + len(shape))
        squares += (coefficients[:, own] @ shape) ** 2 - (shape * (covariance[own, own] @ shape)).sum(axis=0)
    return np.maximum(squares, 0)


def _scatter(wings: tuple[_Residuals, ...]) -> Spread:
    """Of all residuals; or of the half with the less signal, for as long as the other half scatters more."""
    values = np.concatenate([wing.values.ravel() for wing in wings])
    signal = np.concatenate([np.tile(wing.signal, len(wing.values)) for wing in wings])
    values, free_share = values[np.argsort(signal)], min(wing.free_share for wing in wings)

    def spread(part: Floats) -> Spread:
        return Spread(core_spread(part), free_share * len(part))

    total = len(values)
    while len(values) >= 2 * FEWEST_VALUES:
        weaker, stronger = np.array_split(values, 2)
        if not spread(stronger).exceeds(spread(weaker), _SIGNIFICANCE):
            break
        values = weaker
    found = spread(values)
    has_signal = len(values) < total or max(wing.size for wing in wings) > _STRONG_WING * found.value
    return found._replace(may_err_high=has_signal)
