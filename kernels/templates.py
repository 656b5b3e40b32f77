"""The templates t_V and t_L of one profile: V = F t_V, and Q + iU = T e^(2iχ) t_L."""

import math
from typing import NamedTuple

from . import line_fit as shape
from .jit import Array, Floats, inline
from .line_fit import Fit, Vector, solve

LAGRANGE, WING, FITTED = range(3)


class Recipe(NamedTuple):
    kind: int
    measured_slope: bool  # for FITTED: take t_V from the data, which follow an asymmetric line
    circular: float  # z g, mÅ per G
    linear: float  # z² G / 4
    core: float  # mÅ: `wing` leaves out samples nearer than this to the centre
    offsets: Floats  # mÅ
    stencils: Floats  # [derivative - 1, sample, 3]: weights of the three samples that start at `_first`


class Quality(NamedTuple):
    """Variances of the templates' gains that the profile itself implies, and the azimuth's turn."""

    circular_variance: float
    linear_variance: float
    rotation: float  # tan 2δχ per G of B∥


@inline
def _first(i: int, count: int) -> int:
    return min(max(i - 1, 0), count - 3)


@inline
def _derivative(stencils: Floats, intensity: Floats, order: int, i: int) -> float:
    """Of the parabola through sample i and its neighbours."""
    j, k = _first(i, len(intensity)), order - 1
    return (
        stencils[k, i, 0] * intensity[j]
        + stencils[k, i, 1] * intensity[j + 1]
        + stencils[k, i, 2] * intensity[j + 2]
    )


@inline
def lagrange(recipe: Recipe, intensity: Floats, t_v: Floats, t_l: Floats) -> None:
    """The paper's t_V = -z g I' and t_L = -(z²/4) G I''."""
    for i in range(len(intensity)):
        t_v[i] = -recipe.circular * _derivative(recipe.stencils, intensity, 1, i)
        t_l[i] = -recipe.linear * _derivative(recipe.stencils, intensity, 2, i)


@inline
def measured_slope(recipe: Recipe, intensity: Floats, noise: float, t_v: Floats) -> float:
    """t_V = -z g I'. Returns the variance of its gain from the noise of I, with the bias that this causes."""
    stencils = recipe.stencils
    power = scatter = bias = 0.0
    for i in range(len(intensity)):
        slope = _derivative(stencils, intensity, 1, i)
        variance = noise**2 * (stencils[0, i, 0] ** 2 + stencils[0, i, 1] ** 2 + stencils[0, i, 2] ** 2)
        t_v[i] = -recipe.circular * slope
        power, scatter, bias = power + slope**2, scatter + slope**2 * variance, bias + variance
    return (scatter + bias**2) / power**2


@inline
def bisector(offsets: Floats, intensity: Floats) -> float:
    """The middle of the line, between its outermost crossings of half depth. An emission core does not move it."""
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
def wing(recipe: Recipe, intensity: Floats, centre: float, t_l: Floats) -> None:
    """t_L = (3/4) z² G I' / (λ - λc) outside the core, and 0 inside."""
    for i in range(len(intensity)):
        distance = recipe.offsets[i] - centre
        slope = _derivative(recipe.stencils, intensity, 1, i)
        t_l[i] = 3 * recipe.linear * slope / distance if abs(distance) >= recipe.core else 0.0


@inline
def fitted(
    recipe: Recipe, fit: Fit, s: Array, inverse: float, noise: float, t_v: Floats, t_l: Floats
) -> Quality:
    """t_V = z g d S' and t_L = (z²/4) G d LINEAR, from the channels s[sample] of the fitted shape."""
    faraday = power = 0.0
    for i in range(len(t_v)):
        t_v[i] = recipe.circular * fit.depth * inverse * s[i, shape.S_X]
        t_l[i] = recipe.linear * fit.depth * inverse**2 * s[i, shape.LINEAR]
        faraday += s[i, shape.LINEAR] * s[i, shape.FARADAY]
        power += s[i, shape.LINEAR] ** 2
    circular = (shape.S_X, shape.S_XX, shape.S_XW, shape.S_X_OPACITY, shape.S_X_DAMPING)
    linear = (shape.LINEAR, shape.LINEAR_X, shape.LINEAR_W, shape.LINEAR_OPACITY, shape.LINEAR_DAMPING)
    return Quality(
        _gain_variance(fit, s, inverse, noise, circular),
        _gain_variance(fit, s, inverse, noise, linear),
        recipe.circular * inverse * faraday / power,
    )


@inline
def _gain_variance(fit: Fit, s: Array, inverse: float, noise: float, channels: tuple[int, ...]) -> float:
    """Propagate the noise of I, and the scatter of opacity and damping, through the fit to a template's gain.

    A change of the true line moves the true template, and through the fitted parameters moves ours too.
    Only the difference is an error. `channels` are the template's shape and its four derivatives.
    """
    power = by_centre = by_width = by_opacity = by_damping = 0.0
    for i in range(len(s)):
        t = s[i, channels[0]]
        power, by_centre, by_width = (
            power + t * t,
            by_centre + t * s[i, channels[1]],
            by_width + t * s[i, channels[2]],
        )
        by_opacity, by_damping = by_opacity + t * s[i, channels[3]], by_damping + t * s[i, channels[4]]
    gradient: Vector = (0.0, power / fit.depth, -by_centre * inverse, by_width)
    y = solve(fit.factors, gradient)
    for i in range(len(s)):
        response = (
            y[0]
            - y[1] * s[i, shape.S]
            + fit.depth * (y[2] * inverse * s[i, shape.S_X] - y[3] * s[i, shape.S_W])
        )
        by_opacity += response * fit.depth * s[i, shape.S_OPACITY]
        by_damping += response * fit.depth * s[i, shape.S_DAMPING]
    from_noise = noise**2 * (y[1] * gradient[1] + y[2] * gradient[2] + y[3] * gradient[3])
    variance = (from_noise + by_opacity**2 + by_damping**2) / power**2
    return variance if math.isfinite(variance) else 1.0
