"""A FITS header, read tolerantly and only as far as it is asked.

astropy parses each card. They are not kept in a `fits.Header`, which loses the text of a damaged one.
"""

import contextlib
import fnmatch
import math
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping

from weakfield_cli.util.errors import WeakFieldError, WeakFieldWarning

_CARD = re.compile(r".{80}(?:CONTINUE.{72})*", re.DOTALL)


@contextlib.contextmanager
def library_quiet() -> Iterator[None]:
    """Hide the warnings of other libraries. Not for the threads that read rows."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.simplefilter("error", WeakFieldWarning)
        yield


class Cards:
    """Values by upper-case keyword. A damaged card matters only to whoever asks for it."""

    def __init__(self, images: Mapping[str, str] | None = None) -> None:
        self._images = dict(images or {})
        self._texts: dict[str, str] = {}

    @classmethod
    def parse(cls, header: str) -> "Cards":
        images: dict[str, str] = {}
        for image in filter(None, map(_aligned, _CARD.findall(header))):
            images.setdefault(_keyword(image), image)
        return cls(images)

    def __contains__(self, key: str) -> bool:
        return key in self._images

    def __iter__(self) -> Iterator[str]:
        return iter(self._images)

    def inheriting(self, primary: "Cards") -> "Cards":
        return Cards(primary._images | self._images)

    def without(self, patterns: Iterable[str]) -> "Cards":
        dropped = {key for pattern in patterns for key in fnmatch.filter(self._images, pattern)}
        return Cards({key: image for key, image in self._images.items() if key not in dropped})

    def text(self, key: str) -> str:
        """The value as text; empty if there is none."""
        if key in self._images and key not in self._texts:
            self._texts[key] = _value(self._images[key])
        return self._texts.get(key, "")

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


def _aligned(image: str) -> str:
    """The card with its equals sign where the standard wants it; empty if it holds no value."""
    if image[8:10] == "= ":
        return image
    key, equals, field = image[:80].partition("=")
    if equals and key.upper().startswith("HIERARCH "):
        return image
    return f"{key.strip():8}= {field.strip():70}"[:80] + image[80:] if equals and len(key) <= 9 else ""


def _keyword(image: str) -> str:
    return " ".join(image.partition("=")[0].upper().split()).removeprefix("HIERARCH ")


def _value(image: str) -> str:
    from astropy.io import fits

    try:
        value = fits.Card.fromstring(image).rawvalue
    except (fits.VerifyError, ValueError):
        return image[:80].partition("=")[2].partition("/")[0].strip(" '\"")
    return "" if isinstance(value, fits.card.Undefined) else str(value).strip()
