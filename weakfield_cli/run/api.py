"""The Python API for one cube."""

from typing import Any

from weakfield_cli.calibration.calibrate import survey_noise
from weakfield_cli.calibration.screening import screen
from weakfield_cli.data.cube import Cube
from weakfield_cli.data.noise import Noise
from weakfield_cli.measurement.projection import trial_templates
from weakfield_cli.measurement.templates.choice import choose_templates
from weakfield_cli.options.config import resolve_settings
from weakfield_cli.options.settings import Settings
from weakfield_cli.output.maps import Maps

from .frame import invert_to_memory
from .opening import PathLike, StokesSource, open_cube
from .pipeline import Pipeline


def invert(
    source: StokesSource, *, step: int | None = None, config: PathLike | None = None, **options: Any
) -> Maps:
    """Invert a cube, and return its maps by name.

    `source` is a file, the files or folder of one observation, or an array. `step` picks one time step of
    a series. The options are those of `wf-invert`, with underscores: `invert("cube.fits", fill=1)`.
    They take Python values or the command's own strings, and `config` names a TOML file of further ones.
    """
    settings = resolve_settings(options, config)
    return invert_to_memory(Pipeline(open_cube(source, step, settings.reading), settings))


def estimate_noise(
    source: StokesSource, *, step: int | None = None, config: PathLike | None = None, **options: Any
) -> Noise:
    """Measure the noise of Q, U and V in units of the continuum. The arguments are those of `invert`.

    The result has `Q`, `U`, `V` and the `method` by which they were found. Its `range` and `crosstalk` are
    None unless the noise changes over the frame, or I has leaked into the polarisation.
    """
    settings = resolve_settings(options, config)
    return cube_noise(open_cube(source, step, settings.reading), settings)


def cube_noise(cube: Cube, settings: Settings) -> Noise:
    cube, sample, _ = screen(cube, clean=not settings.calibration.no_clean)
    templates = choose_templates(cube, settings.measurement.templates).templates
    return survey_noise(cube, sample, settings.calibration, trial_templates(templates))
