"""From what the user typed to observations."""

import glob
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from weakfield_cli.catalog.entries import is_file_name
from weakfield_cli.catalog.presets import find_preset
from weakfield_cli.options import parsing
from weakfield_cli.options.groups import ReadOptions
from weakfield_cli.readers.grouping import Observation, group_files
from weakfield_cli.util.errors import WeakFieldError
from weakfield_cli.util.text import read_text


@dataclass(frozen=True)
class Inputs:
    observations: list[Observation]
    lists: list[Path]  # the list files that were read
    is_collection: bool  # whether a folder, a pattern or a list was among the arguments


class Named(NamedTuple):
    paths: list[Path]  # files and folders, each once
    lists: list[Path]
    is_collection: bool


def expand_arguments(typed: Sequence[str], own_ending: str) -> Named:
    """Each argument is a file, a folder, a glob pattern, or @FILE with one of these a line.

    A pattern leaves out the command's own outputs, whose names have that ending.
    """
    paths: list[Path] = []
    lists = []
    for argument in typed:
        if argument.startswith("@") and not os.path.lexists(argument):
            lists.append(Path(argument[1:]))
            paths += _listed(lists[-1], own_ending)
        else:
            paths += _expand(argument, Path(), own_ending)
    unique: dict[Path, Path] = {}
    for path in paths:
        unique.setdefault(path.parent.resolve() / path.name, path)
    is_collection = paths != list(map(Path, typed)) or any(map(os.path.isdir, paths))
    return Named(list(unique.values()), lists, is_collection)


def find_inputs(arguments: Iterable[str | os.PathLike[str]]) -> Inputs:
    typed = [os.fspath(argument) for argument in arguments]
    named = expand_arguments(typed, "_maps.fits")
    observations = {tuple(p.parent.resolve() / p.name for p in o.paths): o for o in group_files(named.paths)}
    if not observations:
        raise WeakFieldError(
            f"There is no data file in {', '.join(typed) or 'the input'}. Name the cubes to invert."
        )
    return Inputs(list(observations.values()), named.lists, named.is_collection)


def side_files(
    found: Inputs, config: str | os.PathLike[str] | None, options: ReadOptions
) -> tuple[Path, ...]:
    """The lists, the config file, and the user's own preset and lines, which no output may replace."""
    listed = (options.line, find_preset(options.instrument).line if options.instrument else None)
    names = [options.instrument, *(name for it in listed if it for name in parsing.split_names(it))]
    own = (parsing.path(name) for name in names if name and is_file_name(name))
    return (*found.lists, *([Path(config)] if config else []), *own)


def _expand(pattern: str, folder: Path, own_ending: str) -> list[Path]:
    """A pattern that matches nothing is kept, to be reported as a missing file."""
    if os.path.lexists(folder / pattern):
        return [folder / pattern]
    expanded = os.path.expanduser(pattern)  # noqa: PTH111
    matches = sorted(glob.glob(expanded, root_dir=folder, recursive=True))  # noqa: PTH207 - takes absolute patterns
    return [folder / match for match in matches if not match.endswith(own_ending)] or [folder / expanded]


def _listed(path: Path, own_ending: str) -> list[Path]:
    """Names are taken from the current folder, or else from the list's."""
    lines = [line.strip().strip('"') for line in read_text(path).splitlines()]
    found = []
    for line in (line for line in lines if line and not line.startswith("#") and "\0" not in line):
        here, beside = (_expand(line, folder, own_ending) for folder in (Path(), path.parent))
        found += beside if os.path.lexists(beside[0]) and not os.path.lexists(here[0]) else here
    return found
