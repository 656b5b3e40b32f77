"""The Zeeman pattern of a line: where its components lie, and how strong they are."""

from typing import NamedTuple

from .line import Level, Line


class Component(NamedTuple):
    shift: float  # towards the blue, in units of the splitting at unit Landé factor: g_u M_u - g_l M_l
    strength: float


class Pattern(NamedTuple):
    """The components with M_u - M_l = +1, 0 and -1. The strengths of each group add up to 1."""

    blue: tuple[Component, ...]
    pi: tuple[Component, ...]
    red: tuple[Component, ...]


def zeeman_pattern(line: Line) -> Pattern:
    """Where the components of a line lie, and how strong they are.

    A field splits each level J into the sublevels M = -J … J. A transition from M_l to M_u is shifted to the
    blue by (g_u M_u - g_l M_l) z B, and its strength is the square of the 3-j symbol (J_u J_l 1; -M_u M_l
    ΔM). Light is circularly polarised along the field for ΔM = ±1, the σ components, and linearly for ΔM = 0,
    the π components (Landi Degl'Innocenti and Landolfi 2004).

    A line whose levels are not known is taken as a triplet with its effective Landé factor. That is right to
    first order in B.
    """
    if line.levels is None:
        return Pattern(*((Component(change * line.g_eff, 1.0),) for change in (1, 0, -1)))
    return Pattern(*(_group(*line.levels, change) for change in (1, 0, -1)))


def _group(lower: Level, upper: Level, change: int) -> tuple[Component, ...]:
    """Components with M_u - M_l = `change`. Those at one wavelength are merged."""
    strengths: dict[float, float] = {}
    for step in range(round(2 * lower.j) + 1):
        m = step - lower.j
        if abs(m + change) <= upper.j:
            shift = round(upper.g * (m + change) - lower.g * m, 12)
            strengths[shift] = strengths.get(shift, 0.0) + _strength(lower.j, upper.j, m, change)
    total = sum(strengths.values())
    return tuple(Component(shift, strength / total) for shift, strength in strengths.items() if strength)


def _strength(j: float, j_upper: float, m: float, change: int) -> float:
    """The squared 3-j symbol of the transition from (j, m), up to a factor common to its group."""
    if change == 0:
        return m**2 if j_upper == j else max(j, j_upper) ** 2 - m**2
    m *= change
    if j_upper == j:
        return (j - m) * (j + m + 1)
    return (j + m + 1) * (j + m + 2) if j_upper > j else (j - m) * (j - m - 1)
