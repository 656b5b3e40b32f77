"""The Python API for one cube."""

import os
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from .config import resolve_settings
from .cube import Cube
from .errors import UsageError
from .inference.noise import Noise, measure_noise
from .inference.sampling import take_sample
from .inference.setup import continuum_level, prepare
from .inference.templates import choose_templates
from .maps import Maps
from .pipeline import invert_to_memory
from .readers import from_array, group_files, open_observation
from .settings import Settings

PathLike = str | os.PathLike[str]
Source = PathLike | list[PathLike] | ArrayLike


def invert(
    source: Source, *, step: int | None = None, config: PathLike | None = None, **options: Any
) -> Maps:
    """Invert a cube, and return its maps by name.

    `source` is a file, the files or folder of one observation, or an array. `step` picks one time step of
    a series. The options are those of `wf-invert`, with underscores: `invert("cube.fits", fill=1)`.
    """
    settings = resolve_settings(options, config)
    return invert_to_memory(prepare(open_cube(source, step, settings), settings))


def estimate_noise(
    source: Source, *, step: int | None = None, config: PathLike | None = None, **options: Any
) -> Noise:
    """Measure the noise of Q, U and V in units of the continuum. The arguments are those of `invert`."""
    settings = resolve_settings(options, config)
    return cube_noise(open_cube(source, step, settings), settings)


def cube_noise(cube: Cube, settings: Settings) -> Noise:
    sample = take_sample(cube, settings.longitudinal)
    level, _ = continuum_level(sample, settings.continuum_level)
    return measure_noise(sample, level, choose_templates(cube, settings.templates))


def open_cube(source: Any, step: int | None, settings: Settings) -> Cube:
    paths = source if isinstance(source, list | tuple) else [source]
    if paths and all(isinstance(path, str | os.PathLike) for path in paths):
        observations = group_files([Path(path) for path in paths])
        if len(observations) != 1:
            raise UsageError(
                f"Found {len(observations)} observations in {source}, where one is needed. Name one."
            )
        cubes = open_observation(observations[0], settings)
    else:
        cubes = from_array(source, settings)
    if step is None and len(cubes) > 1:
        raise UsageError(f"This is a series of {len(cubes)} time steps. Pick one with --step, from 0.")
    if not 0 <= (step or 0) < len(cubes):
        raise UsageError(f"--step {step}: the time steps run from 0 to {len(cubes) - 1}.")
    return cubes[step or 0]
