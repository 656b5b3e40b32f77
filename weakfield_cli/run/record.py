"""What a maps file records of the run that made it."""

import dataclasses
from typing import Any

from weakfield_cli.data.cube import Cube
from weakfield_cli.options.settings import Settings
from weakfield_cli.output.provenance import Provenance, short_digest, to_json
from weakfield_cli.util.version import __version__

from .pipeline import Pipeline


def provenance_of(pipeline: Pipeline) -> Provenance:
    cube, calibration = pipeline.cube, pipeline.calibration
    resolved = _known_before_reading(cube, pipeline.settings) | {
        "continuum_level": calibration.level,
        "noise": dataclasses.asdict(calibration.noise),
        "templates": pipeline.measurer.templates.name,
        "longitudinal": cube.longitudinal,
        "engine": pipeline.requested.engine,
    }
    return Provenance(cube, resolved, setup_digest(cube, pipeline.settings), len(pipeline.map_names))


def setup_digest(cube: Cube, settings: Settings) -> str:
    return short_digest(to_json({"version": __version__, **_known_before_reading(cube, settings)}).encode())


def _known_before_reading(cube: Cube, settings: Settings) -> dict[str, Any]:
    given = settings.shaping_the_maps()
    file_names = {name: given[name].name for name in ("mask", "wavelengths") if given[name]}
    from_the_file = {
        "line": dataclasses.asdict(cube.line),
        "offsets": [round(float(offset), 6) for offset in cube.offsets],
        "filter_fwhm": cube.filter_fwhm,
        "azimuth_offset": cube.azimuth_offset,
        "azimuth_sense": cube.azimuth_sense,
    }
    return given | file_names | from_the_file
