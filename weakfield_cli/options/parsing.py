"""Parsers of option values. Each takes the text of a command line, or a TOML or Python value.

A parser raises ValueError with what it expected; the caller adds the option's name.
"""

import math
import operator
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from weakfield_cli.util.errors import suggestion

Parser = Callable[[Any], Any]


def items(value: Any, separator: str = ",") -> list[Any]:
    if isinstance(value, str):
        return [part.strip() for part in value.split(separator)]
    return list(value) if isinstance(value, Iterable) and not isinstance(value, dict) else [value]


def number(value: Any, infinite: bool = False) -> float:
    try:
        result = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        result = math.nan
    if math.isnan(result) or (math.isinf(result) and not infinite):
        raise ValueError("expected a number" if infinite else "expected a finite number")
    return result


def between(low: float, high: float) -> Callable[[Any], float]:
    def parse(value: Any) -> float:
        if not low <= number(value) <= high:
            raise ValueError(f"expected a number from {low:g} to {high:g}")
        return number(value)

    return parse


def positive(value: Any) -> float:
    if number(value) <= 0:
        raise ValueError("expected a number above 0")
    return number(value)


def bound(value: Any) -> float:
    """A limit of a range, which may be 0 or inf."""
    if number(value, infinite=True) < 0:
        raise ValueError("expected 0, a positive number or inf")
    return number(value, infinite=True)


def whole(value: Any) -> int:
    try:
        return int(value) if isinstance(value, str) else operator.index(value)
    except (TypeError, ValueError):
        raise ValueError("expected a whole number") from None


def count(value: Any) -> int:
    if isinstance(value, bool) or not 1 <= whole(value) <= 4096:
        raise ValueError("expected a whole number from 1 to 4096")
    return whole(value)


def switch(value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError("expected true or false, without quotes")
    return value


def names(value: Any) -> str:
    """One name or several, as a comma list."""
    return ",".join(map(text, value)) if isinstance(value, list | tuple) and value else text(value)


def split_names(listed: str, folder: Path = Path()) -> list[str]:
    """The names in a comma list. Those of TOML files come to start from `folder`, and may hold a comma."""
    parts = _rejoined(listed.split(","), folder)
    return [str(folder / path(it)) if it.lower().endswith(".toml") else it for it in map(str.strip, parts)]


def _rejoined(parts: list[str], folder: Path) -> list[str]:
    """With the pieces of a file's name put together again, where its own commas had cut it."""
    for end in range(len(parts), 1, -1):
        for start in range(end - 1):
            joined = ",".join(parts[start:end])
            if joined.lower().endswith(".toml") and os.path.isfile(folder / path(joined)):  # noqa: PTH113
                return [*_rejoined(parts[:start], folder), joined, *parts[end:]]
    return parts


def text(value: Any) -> str:
    if not isinstance(value, str | os.PathLike) or not str(value).strip() or "\0" in str(value):
        raise ValueError("expected a name")
    return str(value).strip()


def path(value: Any) -> Path:
    return Path(os.path.expanduser(text(value)))  # noqa: PTH111 - Path.expanduser raises without a home


def choice(*names: str) -> Callable[[Any], str]:
    def parse(value: Any) -> str:
        for name in names:
            if text(value).lower() == name.lower():
                return name
        raise ValueError(f"'{value}' is not known. {suggestion(text(value), names)}".rstrip("."))

    return parse


def several(parse: Parser, distinct: bool = False) -> Callable[[Any], tuple[Any, ...]]:
    def parse_all(value: Any) -> tuple[Any, ...]:
        parsed = tuple(parse(item) for item in items(value))
        if not parsed:
            raise ValueError("expected at least one value")
        if distinct and len(set(parsed)) < len(parsed):
            raise ValueError("a value appears twice")
        return parsed

    return parse_all


def noise(value: Any) -> tuple[float, ...]:
    levels = several(between(1e-12, 1e6))(value)
    if len(levels) not in (1, 3):
        raise ValueError("expected one value, or three as Q,U,V, in units of the continuum")
    return levels * (3 // len(levels))


def template_error(value: Any) -> tuple[float, ...]:
    errors = several(between(0, 1))(value)
    if len(errors) != 2:
        raise ValueError("expected two relative errors as V,L, such as 0.02,0.14")
    return errors


def window(value: Any) -> tuple[float, float]:
    ends = [number(end) for end in items(value, ":")]
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise ValueError("expected MIN:MAX in mÅ, with MIN below MAX")
    return ends[0], ends[1]


def region(value: Any) -> tuple[int, ...]:
    edges = [whole(edge) for span in items(value) for edge in items(span, ":")]
    if len(edges) != 4 or not (0 <= edges[0] < edges[1] and 0 <= edges[2] < edges[3]):
        raise ValueError("expected X0:X1,Y0:Y1 in pixels, zero-based, with X1 and Y1 left out")
    return tuple(edges)


def stokes(value: Any) -> str:
    order = "".join(several(text)(value)).upper().replace(" ", "")
    if sorted(order) not in (sorted("IQUV"), sorted("IV")):
        raise ValueError("expected the letters IQUV or IV, in the file's order")
    return order


def hdu(value: Any) -> int | str:
    if isinstance(value, str) and not value.strip().lstrip("-").isdecimal():
        return text(value)
    if isinstance(value, bool) or whole(value) < 0:
        raise ValueError("expected a name, or an index from 0")
    return whole(value)
