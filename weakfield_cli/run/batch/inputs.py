"""From what the user typed to observations."""

import glob
import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from weakfield_cli.readers.grouping import Observation, group_files
from weakfield_cli.util.errors import WeakFieldError
from weakfield_cli.util.text import read_text


@dataclass(frozen=True)
class Inputs:
    observations: list[Observation]
    lists: list[Path]  # the list files that were read
    is_collection: bool  # whether a folder, a pattern or a list was among the arguments


def find_inputs(arguments: Iterable[str | os.PathLike[str]]) -> Inputs:
    """Each argument is a file, a folder, a glob pattern, or @FILE with one of these a line."""
    typed = [os.fspath(argument) for argument in arguments]
    paths: list[Path] = []
    lists = []
    for argument in typed:
        if argument.startswith("@") and not os.path.lexists(argument):
            lists.append(Path(argument[1:]))
            paths += _listed(lists[-1])
        else:
            paths += _expand(argument, Path())
    unique: dict[Path, Path] = {}
    for path in paths:
        unique.setdefault(path.parent.resolve() / path.name, path)
    observations = {
        tuple(p.parent.resolve() / p.name for p in o.paths): o for o in group_files(list(unique.values()))
    }
    if not observations:
        raise WeakFieldError(
            f"There is no data file in {', '.join(typed) or 'the input'}. Name the cubes to invert."
        )
    is_collection = paths != list(map(Path, typed)) or any(map(os.path.isdir, paths))
    return Inputs(list(observations.values()), lists, is_collection)


def _expand(pattern: str, folder: Path) -> list[Path]:
    """A pattern that matches nothing is kept, to be reported as a missing file."""
    if os.path.lexists(folder / pattern):
        return [folder / pattern]
    expanded = os.path.expanduser(pattern)  # noqa: PTH111
    matches = sorted(glob.glob(expanded, root_dir=folder, recursive=True))  # noqa: PTH207 - takes absolute patterns
    return [folder / match for match in matches if not match.endswith("_maps.fits")] or [folder / expanded]


def _listed(path: Path) -> list[Path]:
    """Names are taken from the current folder, or else from the list's."""
    lines = [line.strip().strip('"') for line in read_text(path).splitlines()]
    found = []
    for line in (line for line in lines if line and not line.startswith("#") and "\0" not in line):
        here, beside = _expand(line, Path()), _expand(line, path.parent)
        found += beside if os.path.lexists(beside[0]) and not os.path.lexists(here[0]) else here
    return found
