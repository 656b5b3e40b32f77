"""The templates t_V and t_L of one profile: V = F t_V, and Q + iU = T e^(2iχ) t_L."""

import math
from typing import NamedTuple

from ..runtime.jit import Array, Floats, inline
from .line_fit import WIDTH_PULL, WIDTH_SCATTER, Channel, Factors, Fit, Vector, normal_factors, solve

LAGRANGE, WING, FITTED = range(3)  # the kinds of templates


class TemplateRecipe(NamedTuple):
    kind: int
    measured_slope: bool  # for FITTED: add the slope of the residuals to t_V, to follow an asymmetric line
    circular: float  # z g, mÅ per G
    linear: float  # z² G / 4
    core: float  # mÅ: `wing` leaves out samples nearer than this to the centre
    offsets: Floats  # mÅ
    stencils: Floats  # [order - 1, sample, neighbour]: weights for d/dλ, centred except at the ends


class Quality(NamedTuple):
    """Variances of the templates' gains that the profile itself implies, and the azimuth's turn."""

    circular_variance: float
    linear_variance: float
    rotation: float  # tan 2δχ per G of B∥


@inline
def _derivative(stencils: Floats, values: Floats, order: int, i: int) -> float:
    width = stencils.shape[2]
    first, total = min(max(i - width // 2, 0), len(values) - width), 0.0
    for j in range(width):
        total += stencils[order - 1, i, j] * values[first + j]
    return total


@inline
def lagrange(recipe: TemplateRecipe, intensity: Floats, t_v: Floats, t_l: Floats) -> None:
    """The paper's t_V = -z g I' and t_L = -(z²/4) G I''."""
    for i in range(len(intensity)):
        t_v[i] = -recipe.circular * _derivative(recipe.stencils, intensity, 1, i)
        t_l[i] = -recipe.linear * _derivative(recipe.stencils, intensity, 2, i)


@inline
def add_measured_slope(recipe: TemplateRecipe, values: Floats, noise: float, t_v: Floats) -> float:
    """Add -z g d(values)/dλ to t_V. Returns the variance of its gain from the noise, with the bias."""
    stencils = recipe.stencils
    power = scatter = bias = 0.0
    for i in range(len(values)):
        t_v[i] -= recipe.circular * _derivative(stencils, values, 1, i)
        variance = 0.0
        for j in range(stencils.shape[2]):
            variance += (recipe.circular * noise * stencils[0, i, j]) ** 2
        power, scatter, bias = power + t_v[i] ** 2, scatter + t_v[i] ** 2 * variance, bias + variance
    return (scatter + bias**2) / power**2 if power > 0 else 0.0


@inline
def bisector(offsets: Floats, intensity: Floats) -> float:
    """Midway between the outermost crossings of half depth, which an emission core does not move."""
    last = len(offsets) - 1
    bottom, top, deepest = intensity[0], intensity[0], offsets[0]
    for i in range(1, last + 1):
        top = max(top, intensity[i])
        if intensity[i] < bottom:
            bottom, deepest = intensity[i], offsets[i]
    low_end, high_end = min(intensity[0], intensity[last]), max(intensity[0], intensity[last])
    if max(low_end - bottom, top - high_end) <= 0:
        return deepest
    absorbs = low_end - bottom > 0.25 * (top - high_end)
    level, sign = ((low_end + bottom) / 2, 1.0) if absorbs else ((high_end + top) / 2, -1.0)
    blue, red = 1, last - 1
    while sign * (intensity[blue] - level) > 0:
        blue += 1
    while sign * (intensity[red] - level) > 0:
        red -= 1
    return (_crossing(offsets, intensity, blue - 1, level) + _crossing(offsets, intensity, red, level)) / 2


@inline
def _crossing(offsets: Floats, intensity: Floats, i: int, level: float) -> float:
    return offsets[i] + (offsets[i + 1] - offsets[i]) * (level - intensity[i]) / (
        intensity[i + 1] - intensity[i]
    )


@inline
def wing(
    recipe: TemplateRecipe, intensity: Floats, centre: float, noise: float, t_v: Floats, t_l: Floats
) -> Quality:
    """t_V = -z g I'; t_L = (3/4) z² G I' / (λ - λc) outside the core, and 0 inside."""
    for i in range(len(intensity)):
        distance = recipe.offsets[i] - centre
        slope = _derivative(recipe.stencils, intensity, 1, i)
        t_l[i] = 3 * recipe.linear * slope / distance if abs(distance) >= recipe.core else 0.0
        t_v[i] = 0.0
    variance = add_measured_slope(recipe, intensity, noise, t_v)
    return Quality(variance, variance, 0.0)


@inline
def fitted(
    recipe: TemplateRecipe, fit: Fit, s: Array, inverse: float, noise: float, t_v: Floats, t_l: Floats
) -> Quality:
    """t_V = z g d S' and t_L = (z²/4) G d LINEAR, from the channels s[sample] of the fitted shape."""
    faraday = power = 0.0
    for i in range(len(t_v)):
        t_v[i] = recipe.circular * fit.depth * inverse * s[i, Channel.S_X]
        t_l[i] = recipe.linear * fit.depth * inverse**2 * s[i, Channel.LINEAR]
        faraday += s[i, Channel.LINEAR] * s[i, Channel.FARADAY]
        power += s[i, Channel.LINEAR] ** 2
    circular = (Channel.S_X, Channel.S_XX, Channel.S_XW, Channel.S_X_OPACITY, Channel.S_X_DAMPING)
    linear = (
        Channel.LINEAR,
        Channel.LINEAR_X,
        Channel.LINEAR_W,
        Channel.LINEAR_OPACITY,
        Channel.LINEAR_DAMPING,
    )
    factors = normal_factors(fit, s, inverse)
    return Quality(
        _gain_variance(fit, factors, s, inverse, noise, circular),
        _gain_variance(fit, factors, s, inverse, noise, linear),
        recipe.circular * inverse * faraday / power,
    )


@inline
def _gain_variance(
    fit: Fit, factors: Factors, s: Array, inverse: float, noise: float, channels: tuple[Channel, ...]
) -> float:
    """Propagate the noise of I, and the scatter of opacity and damping, through the fit to a template's gain.

    A change of the true line moves the true template, and through the fitted parameters moves ours too.
    Only the difference is an error. `channels` are the template's shape and its four derivatives.
    """
    power = by_centre = by_width = by_opacity = by_damping = by_noise = 0.0
    for i in range(len(s)):
        t = s[i, channels[0]]
        power, by_centre, by_width = (
            power + t * t,
            by_centre + t * s[i, channels[1]],
            by_width + t * s[i, channels[2]],
        )
        by_opacity, by_damping = by_opacity + t * s[i, channels[3]], by_damping + t * s[i, channels[4]]
    gradient: Vector = (0.0, power / fit.depth, -by_centre * inverse, by_width)
    y = solve(factors, gradient)
    for i in range(len(s)):
        response = (
            y[0]
            - y[1] * s[i, Channel.S]
            + fit.depth * (y[2] * inverse * s[i, Channel.S_X] - y[3] * s[i, Channel.S_W])
        )
        by_opacity += response * fit.depth * s[i, Channel.S_OPACITY]
        by_damping += response * fit.depth * s[i, Channel.S_DAMPING]
        by_noise += (noise * response) ** 2
    by_prior = y[3] * WIDTH_PULL * fit.continuum**2 * WIDTH_SCATTER
    variance = (by_noise + by_prior**2 + by_opacity**2 + by_damping**2) / power**2
    return variance if math.isfinite(variance) else 1.0
