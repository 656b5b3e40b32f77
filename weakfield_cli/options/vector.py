"""The options of `wf-disambiguate`."""

from dataclasses import dataclass
from typing import Any

from weakfield_cli.util.errors import UsageError
from weakfield_cli.util.threads import available_cores

from . import parsing
from .settings import parse_options


@dataclass(frozen=True)
class VectorOptions:
    position: tuple[float, float] | None = None  # degrees west and north of disc centre
    azimuth_offset: float | None = None
    azimuth_sense: str | None = None
    threads: int | None = None
    overwrite: bool = False
    resume: bool = False
    compress: bool = False
    quiet: bool = False

    @classmethod
    def parse(cls, position: Any = None, **shared: Any) -> "VectorOptions":
        """All but the position are options of `wf-invert` too, and are parsed as there."""
        return cls(None if position is None else _position(position), **parse_options(shared))

    @property
    def thread_count(self) -> int:
        return self.threads or available_cores()


def _position(value: Any) -> tuple[float, float]:
    try:
        longitude, latitude = map(parsing.number, parsing.items(value))
    except ValueError:
        longitude = latitude = 90
    if max(abs(longitude), abs(latitude)) >= 90:
        raise UsageError(
            f"--position {value}: expected LON,LAT in degrees west and north of disc centre, each between "
            "-90 and 90."
        )
    return longitude, latitude
