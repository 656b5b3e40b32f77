"""The posterior of one signal at a patch's centre, under a mixture of Gaussian priors.

The signal is the flux, or the two components of f B⊥² e^(2iχ). Each kind of patch is a Gaussian field with
one amplitude and one correlation length. Its centre comes in a few variants, with more or less variance than
the rest. All of these are in units of the patch's noise.
"""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..numerics.lane_functions import exp
from ..runtime.jit import Array, inline, kernel, step
from ..runtime.lane_arrays import scratch
from ..runtime.lanes import LANES, Lanes, as_lanes, spread

ROWS_AT_ONCE = 4  # every matrix has a multiple of this many rows
_LEAST_VARIANCE = 1e-5


class Group(IntEnum):
    """One Gaussian of the posterior. Its variance is that of each component."""

    WEIGHT, VARIANCE, MEAN, SECOND_MEAN = range(4)


class Given(IntEnum):
    """In one kind of patch, what the neighbours leave of the variances at the centre; and its volume."""

    DATUM, NOISE, COVARIANCE, LOG_VOLUME = range(4)  # the covariance is that of the datum and its noise


class Case(IntEnum):
    """The posterior under one kind of patch and one variant of its centre.

    It is kept for the centre's noise, which is small at any signal, and so safe in single precision.
    """

    EXPONENT, FACTOR, NOISE, SECOND_NOISE, VARIANCE = range(5)


class PatchTables(NamedTuple):
    """For one shape of patch. The kinds run over the amplitudes within each length."""

    rows: Array  # [neighbour], from the centre
    columns: Array
    modes: Array  # [length, mode, neighbour]: combinations that are independent at every amplitude
    precisions: Array  # [length, amplitude, mode]
    # [kind, neighbour]: the centre's expected datum; then, if the noise is correlated, its expected noise.
    predictors: Array
    given: Array  # [kind, Given]


class Mixture(NamedTuple):
    """The prior. Its arrays are [kind, variant]."""

    log_weights: Array
    excesses: Array  # the variance that the centre has beyond its patch
    pulls: Array  # or the precision that it has beyond it, about 0
    groups: Array  # where each is merged
    noise_correlation: float  # between next neighbours


def workspace(tables: PatchTables, components: int, variants: int) -> tuple[Array, ...]:
    """It also serves all smaller patches."""
    modes, kinds = tables.modes.shape[1], len(tables.given)
    return (
        scratch(components + 1, len(tables.rows) + 1),
        scratch(3, max(modes, kinds)),
        scratch(components, len(tables.predictors)),
        scratch(kinds, variants, len(Case)),
    )


@step
def _multiply(matrix: Array, vector: Array, out: Array) -> None:
    for i in range(0, len(matrix), ROWS_AT_ONCE):
        a = b = c = d = spread(0)
        first, second, third, fourth = matrix[i], matrix[i + 1], matrix[i + 2], matrix[i + 3]
        for j in range(matrix.shape[1]):
            a, b = a + first[j] * vector[j], b + second[j] * vector[j]
            c, d = c + third[j] * vector[j], d + fourth[j] * vector[j]
        out[i], out[i + 1], out[i + 2], out[i + 3] = a, b, c, d


@step
def _weigh_kinds(tables: PatchTables, neighbours: Array, rooms: Array) -> None:
    """Fill rooms[2, kind] with ln of the likelihood of neighbours[component, neighbour]."""
    modes, powers, evidence = rooms[0], rooms[1], rooms[2]
    lengths, amplitudes, count = tables.precisions.shape
    for length in range(lengths):
        for i in range(count):
            powers[i] = spread(0)
        for component in range(len(neighbours)):
            _multiply(tables.modes[length], neighbours[component], modes)
            for i in range(count):
                powers[i] += modes[i] * modes[i]
        _multiply(tables.precisions[length], powers, evidence[length * amplitudes :])
    for kind in range(len(tables.given)):
        evidence[kind] = -0.5 * evidence[kind] - len(neighbours) * tables.given[kind, Given.LOG_VOLUME]


@inline
def _pair(values: Array, row: int) -> tuple[Lanes, Lanes]:
    """Both components of values[component, row]; the second of the flux is 0."""
    return values[0, row], values[1, row] if len(values) > 1 else spread(0)


@step
def _condition(
    given: Array, prior: Mixture, evidence: Array, expected: Array, centre: tuple[Lanes, ...], cases: Array
) -> Lanes:
    """Fill cases[kind, variant, Case], and return the highest exponent.

    `centre` holds the datum's two components, and by how much its noise's variance exceeds the patch's.
    """
    kinds, top = len(given), spread(-math.inf)
    for kind in range(kinds):
        first, second = _pair(expected, kind)
        first, second = centre[0] - first, centre[1] - second
        first_noise, second_noise = (
            _pair(expected, kinds + kind) if expected.shape[1] > kinds else (spread(0), spread(0))
        )
        extra = max(centre[2], -0.9 * min(given[kind, Given.NOISE], given[kind, Given.DATUM]))
        covariance, scatter = given[kind, Given.COVARIANCE] + extra, given[kind, Given.DATUM] + extra
        misfit, precision = -0.5 * (first * first + second * second), 1 / scatter
        for n in range(cases.shape[1]):
            excess, pull, case = prior.excesses[kind, n], prior.pulls[kind, n], cases[kind, n]
            factor = 1 / (scatter + excess) if excess else precision
            exponent, gain = (
                evidence[kind] + prior.log_weights[kind, n] + misfit * factor,
                covariance * factor,
            )
            one, other = first_noise + gain * first, second_noise + gain * second
            variance = max(given[kind, Given.NOISE] + extra - gain * covariance, 0.0)
            if pull:
                shrink, along, across = 1 / max(1 + pull * variance, 0.05), centre[0] - one, centre[1] - other
                exponent -= 0.5 * pull * shrink * (along * along + across * across)
                one, other = centre[0] - shrink * along, centre[1] - shrink * across
                variance, factor = shrink * variance, shrink * factor
            case[Case.EXPONENT], case[Case.FACTOR], top = exponent, factor, max(top, exponent)
            case[Case.NOISE], case[Case.SECOND_NOISE], case[Case.VARIANCE] = one, other, variance
    return top


@step
def _merge(cases: Array, top: Lanes, prior: Mixture, components: int, weights: Array, groups: Array) -> None:
    """Fill weights[kind, variant], and groups[group, Group] with weighted sums."""
    for group in range(len(groups)):
        for column in range(groups.shape[1]):
            groups[group, column] = spread(0)
    for kind in range(len(cases)):
        for n in range(cases.shape[1]):
            case, sums = cases[kind, n], groups[prior.groups[kind, n]]
            one, other, factor = case[Case.NOISE], case[Case.SECOND_NOISE], case[Case.FACTOR]
            # The floor keeps the products clear of slow subnormal numbers.
            weight = exp(max(case[Case.EXPONENT] - top, -40.0)) * (
                factor if components > 1 else math.sqrt(factor)
            )
            weights[kind, n] = weight
            sums[Group.WEIGHT] += weight
            sums[Group.MEAN] += weight * one
            sums[Group.SECOND_MEAN] += weight * other
            sums[Group.VARIANCE] += weight * (
                case[Case.VARIANCE] + (one * one + other * other) * (1 / components)
            )


@inline
def _finish(groups: Array, centre: tuple[Lanes, ...], unit: Lanes, components: int) -> None:
    """From the sums for the noise to the signal's Gaussians, in its own units."""
    total = spread(0)
    for group in range(len(groups)):
        total += groups[group, Group.WEIGHT]
    for group in range(len(groups)):
        sums = groups[group]
        weight = sums[Group.WEIGHT] + 1e-30
        one, other = sums[Group.MEAN] / weight, sums[Group.SECOND_MEAN] / weight
        variance = sums[Group.VARIANCE] / weight - (one * one + other * other) / components
        sums[Group.WEIGHT], sums[Group.VARIANCE] = (
            weight / total,
            unit * unit * max(variance, _LEAST_VARIANCE),
        )
        sums[Group.MEAN], sums[Group.SECOND_MEAN] = unit * (centre[0] - one), unit * (centre[1] - other)


@kernel
def patch_posteriors(
    tables: PatchTables,
    prior: Mixture,
    signals: Array,
    places: Array,
    centres: Array,
    work: tuple[Array, ...],
    all_weights: Array,
    all_groups: Array,
) -> None:
    """Fill all_groups[batch, group, Group, lane] for the pixels at places[batch, lane, row or column].

    signals[row, column, value] and centres[batch, value, lane] hold the signal's components, and then the
    noise's variance. all_weights[batch, kind, variant, lane] gets the weights, or has one batch, as room.
    """
    patch, rooms, expected, cases = as_lanes(work[0]), as_lanes(work[1]), as_lanes(work[2]), as_lanes(work[3])
    own, weights, groups = as_lanes(centres), as_lanes(all_weights), as_lanes(all_groups)
    count, components = len(tables.rows), len(expected)
    for batch in range(len(own)):
        for lane in range(LANES):
            for j in range(count):
                row, column = (
                    places[batch, lane, 0] + tables.rows[j],
                    places[batch, lane, 1] + tables.columns[j],
                )
                for value in range(components + 1):
                    work[0][value, j, lane] = signals[np.uint64(row), np.uint64(column), value]
        variance = own[batch, components]
        for j in range(count):
            variance += patch[components, j]
        unit = math.sqrt(variance / (count + 1))
        for component in range(components):
            for j in range(count):
                patch[component, j] = patch[component, j] / unit
            _multiply(tables.predictors, patch[component], expected[component])
        _weigh_kinds(tables, patch[:components], rooms)
        ratio = math.sqrt(own[batch, components]) / unit
        # Where the noise is correlated, most of a higher level is shared with the neighbours.
        extra = (ratio - 1) * (ratio + 1 - 2 * prior.noise_correlation)
        centre = (own[batch, 0] / unit, own[batch, 1] / unit if components > 1 else spread(0), extra)
        top = _condition(tables.given, prior, rooms[2], expected, centre, cases)
        _merge(cases, top, prior, components, weights[min(batch, len(weights) - 1)], groups[batch])
        _finish(groups[batch], centre, unit, components)
