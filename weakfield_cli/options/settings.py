"""The settings of a run: a group of options for each stage."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from weakfield_cli.util.errors import UsageError, suggestion

from .groups import (
    CalibrationOptions,
    MapOptions,
    ModelOptions,
    ReadOptions,
    RunOptions,
    TemplateOptions,
    flag,
)


@dataclass(frozen=True)
class Settings:
    reading: ReadOptions = dataclasses.field(default_factory=ReadOptions)
    calibration: CalibrationOptions = dataclasses.field(default_factory=CalibrationOptions)
    measurement: TemplateOptions = dataclasses.field(default_factory=TemplateOptions)
    inference: ModelOptions = dataclasses.field(default_factory=ModelOptions)
    maps: MapOptions = dataclasses.field(default_factory=MapOptions)
    run: RunOptions = dataclasses.field(default_factory=RunOptions)

    def __post_init__(self) -> None:
        if "MAP" in (self.maps.statistics or ()) and self.inference.model != "gaussian":
            raise UsageError("The joint MAP exists for --model gaussian only. Use that model, or MMAP.")

    def changed(self, **values: Any) -> "Settings":
        """With other values for some options, of whichever groups."""
        groups = {
            stage: replace(
                group, **{name: value for name, value in values.items() if STAGE_OF[name] == stage}
            )
            for stage, group in vars(self).items()
        }
        return Settings(**groups)

    def shaping_the_maps(self) -> dict[str, Any]:
        """Every option that can change a map, by name."""
        return {
            name: getattr(getattr(self, stage), name) for name, stage in STAGE_OF.items() if stage != "run"
        }


_FIELDS = [(stage, field) for stage, group in vars(Settings()).items() for field in dataclasses.fields(group)]
OPTIONS = {field.name: field for _, field in _FIELDS}
STAGE_OF = {field.name: stage for stage, field in _FIELDS}


def parse_options(given: Mapping[str, Any], origin: str = "") -> dict[str, Any]:
    """Checked values by field name. Names take dashes or underscores; None means not given."""
    parsed = {}
    for key, value in given.items():
        name = key.strip().lstrip("-").lower().replace("-", "_")
        if name not in OPTIONS:
            names = (known.replace("_", "-") for known in OPTIONS)
            raise UsageError(f"{origin}'{key}' is not an option. {suggestion(key, names)}")
        if name in parsed:
            raise UsageError(f"{origin}{flag(name)} is given twice. Keep one.")
        if value is not None:
            try:
                parsed[name] = OPTIONS[name].metadata["parse"](value)
            except ValueError as error:
                reason = str(error) if str(error).endswith("?") else f"{error}."
                raise UsageError(f"{origin}{flag(name)} {str(value)[:80]}: {reason}") from None
    return parsed
