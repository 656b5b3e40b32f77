"""The known lines and instrument presets, and a user's own, all from TOML."""

import functools
import os
import tomllib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from importlib import resources
from pathlib import Path
from typing import Any, TypeVar

from . import parsing as p
from .errors import UsageError, suggestion
from .line import Level, Line, LineShape
from .settings import OPTIONS
from .textfile import read_toml

Entry = TypeVar("Entry")


@dataclass(frozen=True)
class Preset:
    """What an instrument's files leave unsaid. configs/instruments.toml explains the fields."""

    name: str
    line: str
    title: str = ""
    offsets: tuple[float, ...] | None = None
    filter_fwhm: float = 0.0
    stokes: str = "IQUV"
    axes: tuple[str, ...] | None = None
    azimuth_offset: float = 0.0
    azimuth_sense: str = "ccw"
    ignore: tuple[str, ...] = ()
    match: tuple[tuple[str, str], ...] = ()
    bare: bool = False


def lines() -> dict[str, Line]:
    return {name: _line(name, table) for name, table in _shipped("lines.toml").items()}


def presets() -> dict[str, Preset]:
    return {name: _preset(name, table) for name, table in _shipped("instruments.toml").items()}


def find_line(name: str | os.PathLike[str]) -> Line:
    return _find(str(name), "--line", lines(), _line)


def find_preset(name: str | os.PathLike[str]) -> Preset:
    preset = _find(str(name), "--instrument", presets(), _preset)
    if _is_file(preset.line):
        return replace(preset, line=str(p.path(name).parent / p.path(preset.line)))
    return preset


def listing() -> str:
    """Every preset and line, as two tables for a terminal."""
    titles = _shipped("lines.toml")
    preset_rows = [
        (name, it.title, it.line, it.stokes, f"{it.filter_fwhm:g}", _offsets_text(it))
        for name, it in presets().items()
    ]
    line_rows = [
        (name, titles[name]["title"], f"{it.wavelength:.4f}", f"{it.g_eff:.4f}", f"{it.g_lin:.4f}")
        for name, it in lines().items()
    ]
    return "\n\n".join(
        (
            _table([("--instrument", "", "Line", "Stokes", "FWHM, mÅ", "Offsets, mÅ"), *preset_rows]),
            _table([("--line", "", "Å, in air", "g", "G"), *line_rows]),
        )
    )


def lande_factors(lower: Level, upper: Level) -> tuple[float, float]:
    """The effective factors g of circular and G of linear polarisation.

    With s and d the sum and the difference of J(J+1), g = (g_u + g_l) / 2 + (g_u - g_l) d / 4 and
    G = g² - (g_u - g_l)² (16 s - 7 d² - 4) / 80.
    """
    total = upper.j * (upper.j + 1) + lower.j * (lower.j + 1)
    difference = upper.j * (upper.j + 1) - lower.j * (lower.j + 1)
    g_eff = (upper.g + lower.g) / 2 + (upper.g - lower.g) * difference / 4
    return g_eff, g_eff**2 - (upper.g - lower.g) ** 2 * (16 * total - 7 * difference**2 - 4) / 80


@functools.cache
def _shipped(filename: str) -> dict[str, Any]:
    return tomllib.loads(resources.files("weakfield_configs").joinpath(filename).read_text("utf-8"))


def _is_file(name: str) -> bool:
    return name.lower().endswith(".toml")


def _find(name: str, option: str, known: Mapping[str, Entry], build: Callable[[str, Any], Entry]) -> Entry:
    if _is_file(name):
        try:
            return build(*_only_entry(p.path(name)))
        except UsageError:
            raise
        except ValueError as error:
            raise UsageError(f"{option} {name}: {str(error).rstrip('.')}.".replace("?.", "?")) from None
    if (key := name.strip().lower()) not in known:
        raise UsageError(
            f"{option} '{name}' is not known. {suggestion(key, known)} "
            "wf-invert --list shows them all; one of your own is a .toml file."
        )
    return known[key]


def _only_entry(path: Path) -> tuple[str, dict[str, Any]]:
    """A user's file holds one entry: bare keys, or one named table as in the shipped files."""
    table = read_toml(path)
    if not table or not all(isinstance(value, dict) for value in table.values()):
        return path.stem, table
    if len(table) > 1:
        raise ValueError(f"it holds {len(table)} tables. Keep one entry a file")
    return next(iter(table.items()))


def _checked(table: Any, parsers: Mapping[str, p.Parser], required: tuple[str, ...] = ()) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise ValueError(f"expected a table with the keys {', '.join(parsers)}")
    values = {}
    for key, value in table.items():
        name = key.lower().replace("-", "_")
        if name not in parsers:
            raise ValueError(f"'{key}' is not a key. {suggestion(key, parsers)}")
        try:
            values[name] = parsers[name](value)
        except ValueError as error:
            raise ValueError(f"{key}: {error}") from None
    if missing := [name for name in required if name not in values]:
        raise ValueError(f"'{missing[0]}' is missing")
    return values


def _as_options(*names: str) -> dict[str, p.Parser]:
    return {name: OPTIONS[name].metadata["parse"] for name in names}


def _fraction(value: Any) -> float:
    """A number, or a ratio in quotes such as "11/6"."""
    top, bottom = value.split("/", 1) if isinstance(value, str) and "/" in value else (value, 1)
    return p.between(-20, 20)(p.number(top) / p.positive(bottom))


def _level(table: Any) -> Level:
    level = Level(**_checked(table, {"j": _fraction, "g": _fraction}, ("j", "g")))
    if level.j < 0 or (2 * level.j) % 1:
        raise ValueError("j is a whole or half-whole number, from 0")
    return level


def _shape(table: Any) -> LineShape | None:
    if isinstance(table, bool):
        return LineShape() if table else None
    return LineShape(**_checked(table, {field.name: p.between(1e-4, 1e4) for field in fields(LineShape)}))


def _line(name: str, table: Any) -> Line:
    parsers = _as_options("g_eff", "g_lin") | {
        "title": p.text,
        "wavelength": p.between(100, 1e6),
        "lower": _level,
        "upper": _level,
        "doppler_velocity": p.between(0.05, 1000),
        "shape": _shape,
    }
    values = _checked(table, parsers, ("wavelength",))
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


def _stokes(value: Any) -> str:
    order = "".join(p.several(p.text)(value)).upper()
    if sorted(order) not in (sorted("IQUV"), sorted("IV")):
        raise ValueError("expected the letters IQUV or IV, in the file's order")
    return order


def _match(table: Any) -> tuple[tuple[str, str], ...]:
    if not isinstance(table, dict):
        raise ValueError('expected header cards, as { INSTRUME = "NAME" }')
    return tuple((key.upper(), p.text(pattern).upper()) for key, pattern in table.items())


def _preset(name: str, table: Any) -> Preset:
    parsers = _as_options("line", "offsets", "filter_fwhm", "axes", "azimuth_offset", "azimuth_sense") | {
        "title": p.text,
        "stokes": _stokes,
        "ignore": p.several(lambda card: p.text(card).upper()),
        "match": _match,
        "bare": p.switch,
    }
    return Preset(name, **_checked(table, parsers, ("line",)))


def _offsets_text(preset: Preset) -> str:
    return " ".join(f"{offset:g}" for offset in preset.offsets) if preset.offsets else "from the file"


def _table(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(len(cell) for cell in column) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
