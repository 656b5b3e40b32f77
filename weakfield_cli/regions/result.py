"""What is found of a region."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from astropy import units

from weakfield_cli.data.region_names import DESCRIBED, STATISTICS
from weakfield_cli.util.errors import suggestion

from .noise_law import FrameNoise
from .survey import Sample


class RegionMeans(Mapping[str, Any]):
    """Astropy Quantities by the names of `wf-region --json`, such as "BPERP_BEST", in any letter case.

    `pixels` is how many pixels were used, `date` is that of the observation or None, and `warnings` are those
    of the run.
    """

    def __init__(
        self,
        estimates: Mapping[str, Sequence[float]],
        pixels: int,
        date: str | None,
        warnings: tuple[str, ...],
    ) -> None:
        self.pixels, self.date, self.warnings = pixels, date, warnings
        self._values = {
            f"{name}_{statistic}": value * units.Unit(DESCRIBED[name].unit)
            for name, estimate in estimates.items()
            for statistic, value in zip(STATISTICS, estimate, strict=True)
        }

    def __getitem__(self, name: str) -> Any:
        if (key := str(name).upper()) not in self._values:
            raise KeyError(f"There is no mean {name}. {suggestion(key, self._values)}")
        return self._values[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        values = ", ".join(f"{key} {value:.4g}" for key, value in self.items())
        return f"<RegionMeans of {self.pixels} pixels: {values}>"


class Surveyed(NamedTuple):
    means: RegionMeans
    notes: tuple[str, ...]  # what was read and assumed
    sample: Sample
    noise: FrameNoise


class Row(NamedTuple):
    """What became of one cube of a series."""

    input: str  # its path
    step: int | None  # if the file holds several
    means: RegionMeans | None
    reason: str = ""  # why there are none

    @property
    def name(self) -> str:
        return self.input if self.step is None else f"{self.input}[{self.step}]"
