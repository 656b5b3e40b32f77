"""Spectral lines."""

import itertools
import os
from dataclasses import fields
from typing import Any

from weakfield_cli.data.line import Level, Line, LineShape, Transition, WingLaw
from weakfield_cli.options import parsing as p
from weakfield_cli.util.errors import UsageError

from .entries import checked_keys, find_entries, parsers_of_options, shipped_entries

_SAME_PLACE = 10.0  # mÅ
_MOST_WIDTH_RATIO = 1.15  # within what one line's own width is known to
_WIDEST_RANGE = 0.03  # of the wavelength: Fe I 6173 and 6302 lie within it


def known_lines() -> dict[str, Line]:
    return {name: _line(name, table) for name, table in shipped_entries("lines.toml").items()}


def find_line(name: str | os.PathLike[str]) -> Line:
    """The first of `find_lines`."""
    return find_lines(name)[0]


def find_lines(names: str | os.PathLike[str]) -> tuple[Line, ...]:
    """Those of a comma list, which must be able to share one atmosphere."""
    known = known_lines()
    lines = [it for name in p.split_names(str(names)) for it in find_entries(name, "--line", known, _line)]
    for first, second in itertools.combinations(lines, 2):
        if reason := why_apart(first, second):
            raise UsageError(f"--line: {first.name} and {second.name} {reason}")
    return tuple(lines)


def why_apart(first: Line, second: Line) -> str | None:
    """Why two lines cannot be fitted together, and what to do instead; or None if they can.

    The Doppler width stands for the temperature and the turbulence where a line forms, and so for its height.
    """
    apart = f"Invert each on its own, with --line {first.name} and then --line {second.name}."
    if abs(first.offset_from(second)) < _SAME_PLACE:
        return "are the same line. Name it once."
    widths = sorted(line.doppler_velocity for line in (first, second))
    if (first.shape is None) != (second.shape is None) or widths[1] > _MOST_WIDTH_RATIO * widths[0]:
        return f"form at different heights, and so in different fields. {apart}"
    if abs(first.wavelength / second.wavelength - 1) > _WIDEST_RANGE:
        return f"lie too far apart to share a continuum and a height. {apart}"
    return None


def lande_factors(lower: Level, upper: Level) -> tuple[float, float]:
    """The effective factors g of circular and G of linear polarisation.

    With s and d the sum and the difference of J(J+1), g = (g_u + g_l) / 2 + (g_u - g_l) d / 4 and
    G = g² - (g_u - g_l)² (16 s - 7 d² - 4) / 80.
    """
    total = upper.j * (upper.j + 1) + lower.j * (lower.j + 1)
    difference = upper.j * (upper.j + 1) - lower.j * (lower.j + 1)
    g_eff = (upper.g + lower.g) / 2 + (upper.g - lower.g) * difference / 4
    return g_eff, g_eff**2 - (upper.g - lower.g) ** 2 * (16 * total - 7 * difference**2 - 4) / 80


def _line(name: str, table: Any) -> Line:
    parsers = parsers_of_options("g_eff", "g_lin") | {
        "title": p.text,
        "wavelength": p.between(100, 1e6),
        "lower": _level,
        "upper": _level,
        "doppler_velocity": p.between(0.05, 1000),
        "shape": _shape,
        "wings": _wings,
        "atomic": _transition,
    }
    values = checked_keys(table, parsers, ("wavelength",))
    values.pop("title", None)
    if "lower" in values or "upper" in values:
        values = _from_levels(values.pop("lower", None), values.pop("upper", None)) | values
    if "g_eff" not in values:
        raise ValueError("give g_eff, or the levels lower and upper")
    return Line(name, **({"g_lin": values["g_eff"] ** 2} | values))


def _from_levels(lower: Level | None, upper: Level | None) -> dict[str, Any]:
    if lower is None or upper is None:
        raise ValueError("give both levels, lower and upper")
    if abs(upper.j - lower.j) not in (0, 1) or upper.j == lower.j == 0:
        raise ValueError("the levels allow no dipole transition: J changes by 0 or 1, and not from 0 to 0")
    g_eff, g_lin = lande_factors(lower, upper)
    return {"g_eff": g_eff, "g_lin": g_lin, "levels": (lower, upper)}


def _level(table: Any) -> Level:
    level = Level(**checked_keys(table, {"j": _fraction, "g": _fraction}, ("j", "g")))
    if level.j < 0 or (2 * level.j) % 1:
        raise ValueError("j is a whole or half-whole number, from 0")
    return level


def _shape(table: Any) -> LineShape | None:
    if isinstance(table, bool):
        return LineShape() if table else None
    return LineShape(**checked_keys(table, {field.name: p.between(1e-4, 1e4) for field in fields(LineShape)}))


def _transition(table: Any) -> Transition:
    parsers = {"ion": p.text, "log_gf": p.between(-12, 3), "excitation": p.between(0, 30)}
    return Transition(**checked_keys(table, parsers, tuple(parsers)))


def _wings(table: Any) -> WingLaw:
    parsers: dict[str, p.Parser] = {field.name: p.between(0, 1e4) for field in fields(WingLaw)}
    parsers |= dict.fromkeys(("window", "linear_gain", "turn_field"), p.between(1e-2, 1e5))
    return WingLaw(**checked_keys(table, parsers | {"turn": p.between(-45, 45), "calibrated": p.switch}))


def _fraction(value: Any) -> float:
    """A number, or a ratio in quotes such as "11/6"."""
    top, bottom = value.split("/", 1) if isinstance(value, str) and "/" in value else (value, 1)
    return p.between(-20, 20)(p.number(top) / p.positive(bottom))
