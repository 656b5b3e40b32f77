"""The read stage: from what the user names to cubes, which keep the warnings that opening them gave."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from weakfield_cli import readers
from weakfield_cli.data.cube import Cube
from weakfield_cli.options.groups import ReadOptions
from weakfield_cli.readers import Observation, group_files
from weakfield_cli.util.errors import UsageError, recorded_warnings

PathLike = str | os.PathLike[str]
StokesSource = PathLike | list[PathLike] | ArrayLike


def open_cubes(source: Observation | ArrayLike, options: ReadOptions) -> list[Cube]:
    """One cube a time step."""
    with recorded_warnings() as doubts:
        if isinstance(source, Observation):
            cubes = readers.open_observation(source, options)
        else:
            cubes = readers.from_array(source, options)
    return [replace(cube, warnings=tuple(doubts)) for cube in cubes]


def open_cube(source: Any, step: int | None, options: ReadOptions) -> Cube:
    paths = source if isinstance(source, list | tuple) else [source]
    if paths and all(isinstance(path, str | os.PathLike) for path in paths):
        observations = group_files([Path(path) for path in paths])
        if len(observations) != 1:
            raise UsageError(
                f"Found {len(observations)} observations in {source}, where one is needed. Name one."
            )
        cubes = open_cubes(observations[0], options)
    else:
        cubes = open_cubes(source, options)
    if step is None and len(cubes) > 1:
        raise UsageError(f"This is a series of {len(cubes)} time steps. Pick one with --step, from 0.")
    if not 0 <= (step or 0) < len(cubes):
        raise UsageError(f"--step {step}: the time steps run from 0 to {len(cubes) - 1}.")
    return cubes[step or 0]
