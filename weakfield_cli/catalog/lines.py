"""Spectral lines."""

import os
from dataclasses import fields
from typing import Any

from weakfield_cli.data.line import Level, Line, LineShape, WingLaw
from weakfield_cli.options import parsing as p

from .entries import checked_keys, find_entry, parsers_of_options, shipped_entries


def known_lines() -> dict[str, Line]:
    return {name: _line(name, table) for name, table in shipped_entries("lines.toml").items()}


def find_line(name: str | os.PathLike[str]) -> Line:
    return find_entry(str(name), "--line", known_lines(), _line)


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


def _wings(table: Any) -> WingLaw:
    parsers: dict[str, p.Parser] = {field.name: p.between(0, 1e4) for field in fields(WingLaw)}
    parsers |= dict.fromkeys(("window", "linear_gain", "turn_field"), p.between(1e-2, 1e5))
    return WingLaw(**checked_keys(table, parsers | {"turn": p.between(-45, 45), "calibrated": p.switch}))


def _fraction(value: Any) -> float:
    """A number, or a ratio in quotes such as "11/6"."""
    top, bottom = value.split("/", 1) if isinstance(value, str) and "/" in value else (value, 1)
    return p.between(-20, 20)(p.number(top) / p.positive(bottom))
