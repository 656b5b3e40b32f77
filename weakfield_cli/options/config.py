"""Settings from a config file and from explicit options, which win."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from weakfield_cli.util.errors import UsageError
from weakfield_cli.util.text import read_toml

from . import parsing
from .settings import Settings, parse_options

# An explicit option also displaces the keys of a config file that say the same thing another way.
_DISPLACES = {
    "offsets": ("wavelengths",),
    "wavelengths": ("offsets",),
    "scheduler": ("workers",),
    "workers": ("scheduler",),
    "line": ("lambda0", "g_eff", "g_lin"),
    "lambda0": ("line",),
}


def resolve_settings(options: Mapping[str, Any], config: str | os.PathLike[str] | None = None) -> Settings:
    explicit = parse_options(options)
    from_file = {} if config is None else _read_config(config)
    displaced = {rival for name in explicit for rival in _DISPLACES.get(name, ())}
    kept = {name: value for name, value in from_file.items() if name not in displaced}
    return Settings().changed(**(kept | explicit))


def _read_config(config: str | os.PathLike[str]) -> dict[str, Any]:
    try:
        path = parsing.path(config)
    except ValueError:
        raise UsageError("--config: expected the name of a TOML file.") from None
    table = read_toml(path)
    for key, value in table.items():
        if isinstance(value, dict):
            raise UsageError(f"{path}: options stand at the top level, not in a table. Remove [{key}].")
    return {name: _anchor(name, value, path) for name, value in parse_options(table, f"{path}: ").items()}


def _anchor(name: str, value: Any, config: Path) -> Any:
    """Make a relative path start from the config file's folder."""
    if isinstance(value, Path):
        return config.parent / value
    if name == "line":
        return ",".join(parsing.split_names(value, config.parent))
    if name == "instrument" and value.lower().endswith(".toml"):
        return str(config.parent / parsing.path(value))
    return value
