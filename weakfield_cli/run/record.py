"""What a maps file records of the run that made it."""

import dataclasses
from pathlib import Path
from typing import Any

import weakfield_cli
import weakfield_configs
import weakfield_kernels
from weakfield_cli.catalog.presets import find_preset
from weakfield_cli.data.cube import Cube
from weakfield_cli.data.line import Line
from weakfield_cli.options.settings import Settings
from weakfield_cli.output.provenance import Provenance, short_digest, to_json
from weakfield_kernels.runtime.cache import source_digest

from .pipeline import Pipeline


def provenance_of(pipeline: Pipeline) -> Provenance:
    cube, calibration = pipeline.as_read, pipeline.calibration
    resolved = _known_before_reading(cube, pipeline.settings) | {
        "continuum_level": calibration.level,
        "noise": dataclasses.asdict(calibration.noise),
        "samples_used": [round(float(offset), 6) for offset in pipeline.cube.offsets],
        "learnt": pipeline.learnt.record() if pipeline.learnt else None,
        "templates": pipeline.projector.choice.name,
        "strong_fields": "invert" if pipeline.inverts_strong_fields else "flag",
        "longitudinal": cube.longitudinal,
        "engine": pipeline.requested.engine,
    }
    return Provenance(
        cube, resolved, setup_digest(cube, pipeline.settings), len(pipeline.map_names), pipeline.warnings
    )


def setup_digest(cube: Cube, settings: Settings) -> str:
    """Of all that can change a map, beside the input's bytes: by content, never by a file's name.

    A mask and a file of wavelengths are among the cube's sources, and so count as input.
    """
    reading = settings.reading
    content = _known_before_reading(cube, settings) | {
        "code": code_digest(),
        "line": _line_content(cube.line),
        "other_lines": [_line_content(line) for line in cube.other_lines],
        "instrument": _preset_content(reading.instrument) if reading.instrument else None,
        "mask": reading.mask is not None,
        "wavelengths": reading.wavelengths is not None,
    }
    return short_digest(to_json(content).encode())


def code_digest() -> str:
    """Of the package as it is installed, with its catalogue."""
    folders = (
        Path(str(package.__file__)).parent
        for package in (weakfield_cli, weakfield_kernels, weakfield_configs)
    )
    return short_digest("".join(map(source_digest, folders)).encode())


def _line_content(line: Line) -> dict[str, Any]:
    return dataclasses.asdict(line) | {"name": None}


def _preset_content(name: str) -> dict[str, Any]:
    """Its line counts only if it is used, and then it is the cube's."""
    return dataclasses.asdict(find_preset(name)) | {"name": None, "title": None, "line": None}


def _known_before_reading(cube: Cube, settings: Settings) -> dict[str, Any]:
    given = settings.shaping_the_maps()
    file_names = {name: given[name].name for name in ("mask", "wavelengths") if given[name]}
    from_the_file = {
        "line": dataclasses.asdict(cube.line),
        "other_lines": [dataclasses.asdict(line) for line in cube.other_lines],
        "offsets": [round(float(offset), 6) for offset in cube.offsets],
        "filter_fwhm": cube.filter_fwhm,
        "azimuth_offset": cube.azimuth_offset,
        "azimuth_sense": cube.azimuth_sense,
        "q_from_north": cube.q_from_north,
    }
    return given | file_names | from_the_file
