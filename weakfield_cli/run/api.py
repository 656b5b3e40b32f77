"""The Python API for one cube."""

import os
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from weakfield_cli.calibration.calibrate import continuum_level
from weakfield_cli.calibration.frame_sample import take_sample
from weakfield_cli.calibration.noise import measure_noise
from weakfield_cli.data.cube import Cube
from weakfield_cli.data.noise import Noise
from weakfield_cli.measurement.templates import choose_templates
from weakfield_cli.options.config import resolve_settings
from weakfield_cli.options.groups import ReadOptions
from weakfield_cli.options.settings import Settings
from weakfield_cli.output.maps import Maps
from weakfield_cli.readers.grouping import group_files
from weakfield_cli.readers.opening import from_array, open_observation
from weakfield_cli.util.errors import UsageError

from .frame import invert_to_memory
from .pipeline import Pipeline

PathLike = str | os.PathLike[str]
StokesSource = PathLike | list[PathLike] | ArrayLike


def invert(
    source: StokesSource, *, step: int | None = None, config: PathLike | None = None, **options: Any
) -> Maps:
    """Invert a cube, and return its maps by name.

    `source` is a file, the files or folder of one observation, or an array. `step` picks one time step of
    a series. The options are those of `wf-invert`, with underscores: `invert("cube.fits", fill=1)`.
    """
    settings = resolve_settings(options, config)
    return invert_to_memory(Pipeline(open_cube(source, step, settings.reading), settings))


def estimate_noise(
    source: StokesSource, *, step: int | None = None, config: PathLike | None = None, **options: Any
) -> Noise:
    """Measure the noise of Q, U and V in units of the continuum. The arguments are those of `invert`."""
    settings = resolve_settings(options, config)
    return cube_noise(open_cube(source, step, settings.reading), settings)


def cube_noise(cube: Cube, settings: Settings) -> Noise:
    sample = take_sample(cube)
    level, _ = continuum_level(sample, settings.calibration.continuum_level)
    return measure_noise(sample, level, choose_templates(cube, settings.measurement.templates).misfits)


def open_cube(source: Any, step: int | None, options: ReadOptions) -> Cube:
    paths = source if isinstance(source, list | tuple) else [source]
    if paths and all(isinstance(path, str | os.PathLike) for path in paths):
        observations = group_files([Path(path) for path in paths])
        if len(observations) != 1:
            raise UsageError(
                f"Found {len(observations)} observations in {source}, where one is needed. Name one."
            )
        cubes = open_observation(observations[0], options)
    else:
        cubes = from_array(source, options)
    if step is None and len(cubes) > 1:
        raise UsageError(f"This is a series of {len(cubes)} time steps. Pick one with --step, from 0.")
    if not 0 <= (step or 0) < len(cubes):
        raise UsageError(f"--step {step}: the time steps run from 0 to {len(cubes) - 1}.")
    return cubes[step or 0]
