"""The job of `wf-noise-estimate`."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from weakfield_cli.data.noise import Noise
from weakfield_cli.options.config import resolve_settings
from weakfield_cli.run.api import cube_noise
from weakfield_cli.run.opening import open_cubes
from weakfield_cli.util.errors import WeakFieldError

from .inputs import find_inputs


def noise_of_files(
    inputs: Iterable[str], config: str | None, options: Mapping[str, Any]
) -> Iterator[tuple[str, Noise | WeakFieldError, bool]]:
    """Each cube's name, its noise or fault, and whether it is the only cube. A lone input's fault raises."""
    settings, observations = resolve_settings(options, config), find_inputs(inputs).observations
    for observation in observations:
        path = str(observation.paths[0])
        try:
            cubes = open_cubes(observation, settings.reading)
            if observation is observations[0]:
                logging.getLogger("weakfield_cli").info("\n".join(cubes[0].notes))
            for step, cube in enumerate(cubes):
                name = path if len(cubes) == 1 else f"{path}[{step}]"
                yield name, cube_noise(cube, settings), len(cubes) == len(observations) == 1
        except WeakFieldError as error:
            if len(observations) == 1:
                raise
            yield path, error, False
