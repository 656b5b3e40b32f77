"""What `wf-synth` is asked for, checked before any work."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from weakfield_cli import catalog
from weakfield_cli.data.line import Line
from weakfield_cli.options import parsing as p
from weakfield_cli.options.config import resolve_settings
from weakfield_cli.options.groups import flag
from weakfield_cli.util.errors import UsageError

SIDES = 8, 2048  # pixels
MOST_VALUES = 2**28  # 1 GB of float32
MOST_OFFSET = 1e4  # mÅ


@dataclass(frozen=True)
class Recipe:
    """Everything that decides a synthetic cube."""

    line: Line
    offsets: tuple[float, ...]  # mÅ
    filter_fwhm: float  # mÅ
    stokes: str = "IQUV"  # or "IV"
    size: tuple[int, int] = (128, 128)  # columns, rows
    pixel_size: float = 0.1  # arcsec
    noise: tuple[float, ...] = (1e-3, 1e-3, 1e-3)  # of Q, U and V; I has that of V
    fill: float | None = None
    seed: int = 0
    scene: str = "quiet"  # or "pore"
    other_lines: tuple[Line, ...] = ()

    @property
    def lines(self) -> tuple[Line, ...]:
        return self.line, *self.other_lines

    @property
    def line_names(self) -> str:
        return ",".join(line.name for line in self.lines)

    def __post_init__(self) -> None:
        if len(self.offsets) < 3 or max(map(abs, self.offsets)) > min(
            MOST_OFFSET, 100 * self.line.wavelength
        ):
            raise UsageError(f"--offsets: expected three or more, within {MOST_OFFSET:g} mÅ of the line.")
        values = len(self.stokes) * len(self.offsets) * self.size[0] * self.size[1]
        if values > MOST_VALUES:
            raise UsageError(
                f"The cube would take {4 * values / 2**30:.1f} GB, and the limit is 1 GB. "
                "Give a smaller --size or fewer --offsets."
            )


def resolve_recipe(options: Mapping[str, Any]) -> Recipe:
    """From raw options; None means not given. They win over the preset, which is imax-v5-6 by default."""
    own = {name: _parsed(name, options[name]) for name in _PARSERS if options.get(name) is not None}
    settings = resolve_settings({name: value for name, value in options.items() if name not in _PARSERS})
    preset = catalog.find_preset(settings.reading.instrument or "imax-v5-6")
    offsets = settings.reading.offsets or preset.offsets
    if offsets is None:
        raise UsageError(f"--instrument {preset.name} has no fixed sampling. Give --offsets.")
    first, *others = catalog.find_lines(settings.reading.line or preset.line)
    for line in list(others):
        if not min(offsets) < line.offset_from(first) < max(offsets):
            if settings.reading.line:
                raise UsageError(
                    f"{line.name} lies at {line.offset_from(first):+.0f} mÅ from {first.name}, beyond the "
                    "samples. Give --offsets that take it in, or leave it out of --line."
                )
            others.remove(line)
    return Recipe(
        line=first,
        other_lines=tuple(others),
        offsets=offsets,
        filter_fwhm=preset.filter_fwhm
        if settings.reading.filter_fwhm is None
        else settings.reading.filter_fwhm,
        stokes="IV" if settings.reading.longitudinal or len(preset.stokes) == 2 else "IQUV",
        fill=settings.inference.fill,
        **own,
    )


def _parsed(name: str, value: Any) -> Any:
    try:
        return _PARSERS[name](value)
    except ValueError as error:
        raise UsageError(f"{flag(name)} {str(value)[:80]}: {error}.") from None


def _size(value: Any) -> tuple[int, ...]:
    sides = p.several(p.whole)(value.lower().replace("x", ",") if isinstance(value, str) else value)
    if len(sides) > 2 or not all(SIDES[0] <= side <= SIDES[1] for side in sides):
        raise ValueError(f"expected N or NX,NY, from {SIDES[0]} to {SIDES[1]} pixels")
    return sides * (2 // len(sides))


def _noise(value: Any) -> tuple[float, ...]:
    """As for the other commands, but 0 is allowed."""
    return (0.0, 0.0, 0.0) if p.several(p.number)(value) in ((0,), (0, 0, 0)) else p.noise(value)


def _seed(value: Any) -> int:
    if not 0 <= p.whole(value) < 2**63:
        raise ValueError("expected a whole number from 0 to 2^63 - 1")
    return p.whole(value)


_PARSERS: dict[str, p.Parser] = {
    "size": _size,
    "pixel_size": p.between(0.01, 0.5),
    "noise": _noise,
    "seed": _seed,
    "scene": p.choice("quiet", "pore"),
}
