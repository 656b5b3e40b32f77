"""Instrument presets."""

import os
from dataclasses import dataclass, replace
from typing import Any

from weakfield_cli.options import parsing as p
from weakfield_cli.util.errors import UsageError

from .entries import checked_keys, find_entries, parsers_of_options, shipped_entries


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
    fractional: bool = False
    percent: bool = False
    velocity: float = 0.0


def known_presets() -> dict[str, Preset]:
    return {name: _preset(name, table) for name, table in shipped_entries("instruments.toml").items()}


def find_preset(name: str | os.PathLike[str]) -> Preset:
    preset, *others = find_entries(str(name), "--instrument", known_presets(), _preset)
    if others:
        raise UsageError(f"--instrument {name}: it holds {1 + len(others)} tables. Keep one entry a file.")
    return replace(preset, line=",".join(p.split_names(preset.line, p.path(name).parent)))


def _preset(name: str, table: Any) -> Preset:
    parsers = parsers_of_options(
        "line",
        "offsets",
        "filter_fwhm",
        "axes",
        "azimuth_offset",
        "azimuth_sense",
        "stokes",
        "fractional",
        "percent",
        "velocity",
    ) | {
        "title": p.text,
        "ignore": p.several(lambda card: p.text(card).upper()),
        "match": _match,
        "bare": p.switch,
    }
    return Preset(name, **checked_keys(table, parsers, ("line",)))


def _match(table: Any) -> tuple[tuple[str, str], ...]:
    if not isinstance(table, dict):
        raise ValueError('expected header cards, as { INSTRUME = "NAME" }')
    return tuple((key.upper(), p.text(pattern).upper()) for key, pattern in table.items())
