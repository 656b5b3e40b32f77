"""Entries of the catalogue, from the shipped TOML files or from a user's own."""

import functools
import tomllib
from collections.abc import Callable, Mapping
from importlib import resources
from pathlib import Path
from typing import Any, TypeVar

from weakfield_cli.options import parsing as p
from weakfield_cli.options.settings import OPTIONS
from weakfield_cli.util.errors import UsageError, suggestion
from weakfield_cli.util.text import read_toml

Entry = TypeVar("Entry")


@functools.cache
def shipped_entries(filename: str) -> dict[str, Any]:
    return tomllib.loads(resources.files("weakfield_configs").joinpath(filename).read_text("utf-8"))


def is_file_name(name: str) -> bool:
    return name.lower().endswith(".toml")


def find_entries(
    name: str, option: str, known: Mapping[str, Entry], build: Callable[[str, Any], Entry]
) -> list[Entry]:
    """The known one of that name, or all those of a file."""
    if is_file_name(name):
        try:
            return [build(*entry) for entry in _tables(p.path(name)).items()]
        except UsageError:
            raise
        except ValueError as error:
            raise UsageError(f"{option} {name}: {str(error).rstrip('.')}.".replace("?.", "?")) from None
    if (key := name.strip().lower()) not in known:
        raise UsageError(
            f"{option} '{name}' is not known. {suggestion(key, known)} "
            "wf-invert --list shows them all; one of your own is a .toml file."
        )
    return [known[key]]


def _tables(path: Path) -> dict[str, Any]:
    """A user's file holds the bare keys of one entry, or named tables as in the shipped files."""
    table = read_toml(path)
    return table if table and all(isinstance(value, dict) for value in table.values()) else {path.stem: table}


def checked_keys(
    table: Any, parsers: Mapping[str, p.Parser], required: tuple[str, ...] = ()
) -> dict[str, Any]:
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


def parsers_of_options(*names: str) -> dict[str, p.Parser]:
    return {name: OPTIONS[name].metadata["parse"] for name in names}
