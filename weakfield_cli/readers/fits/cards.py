"""A FITS header, read tolerantly and only as far as it is asked."""

import contextlib
import fnmatch
import math
import warnings
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from weakfield_cli.util.errors import WeakFieldError, WeakFieldWarning


@contextlib.contextmanager
def library_quiet() -> Iterator[None]:
    """Hide the warnings of other libraries. Not for the threads that read rows."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.simplefilter("error", WeakFieldWarning)
        yield


class Cards:
    """Values by upper-case keyword. A damaged card matters only to whoever asks for it."""

    def __init__(self, fields: Mapping[str, str] | None = None) -> None:
        self._fields = dict(fields or {})

    @classmethod
    def parse(cls, header: str) -> "Cards":
        fields: dict[str, str] = {}
        for start in range(0, len(header), 80):
            key, equals, field = header[start : start + 80].partition("=")
            if equals and len(key) <= 9:
                fields.setdefault(key.strip().upper(), field.strip())
        return cls(fields)

    def __contains__(self, key: str) -> bool:
        return key in self._fields

    def __iter__(self) -> Iterator[str]:
        return iter(self._fields)

    def inheriting(self, primary: "Cards") -> "Cards":
        return Cards(primary._fields | self._fields)

    def without(self, patterns: Iterable[str]) -> "Cards":
        dropped = {key for pattern in patterns for key in fnmatch.filter(self._fields, pattern)}
        return Cards({key: field for key, field in self._fields.items() if key not in dropped})

    def text(self, key: str) -> str:
        """The value as text; empty if there is none."""
        value = self._value(key)
        return "" if value is None else str(value).strip()

    def number(self, key: str) -> float | None:
        """A finite number, even one in quotes; None for anything else."""
        try:
            value = float(self.text(key).upper().replace("D", "E"))
        except ValueError:
            return None
        return value if math.isfinite(value) else None

    def needed(self, key: str, default: float | None = None) -> float:
        """A number that cannot be done without. `default` stands in for a missing card, not a damaged one."""
        value = self.number(key) if self.text(key) else default
        if value is None:
            found = f"is {self.text(key)!r}, not a number" if key in self else "is missing"
            raise WeakFieldError(f"the header is damaged: {key} {found}.")
        return value

    def count(self, key: str, default: int | None = None) -> int:
        value = self.needed(key, default)
        if value < 0 or value % 1:
            raise WeakFieldError(f"the header is damaged: {key} is {value:g}, not a count.")
        return int(value)

    def _value(self, key: str) -> Any:
        if key not in self._fields:
            return None
        from astropy.io import fits

        field = self._fields[key]
        try:
            value = fits.Card.fromstring(f"VALUE   = {field}"[:80]).rawvalue
        except (fits.VerifyError, ValueError):
            return field.partition("/")[0].strip(" '\"")
        return None if isinstance(value, fits.card.Undefined) else value
