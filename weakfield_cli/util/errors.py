"""The faults that a user can mend. Each message names the cause and the fix."""

import difflib
import warnings
from collections.abc import Iterable


class WeakFieldError(Exception):
    """An input cannot be read or an output cannot be written. Commands exit with 1."""


class UsageError(WeakFieldError, ValueError):
    """An option is unknown, impossible or at odds with another. Commands exit with 2."""


class WeakFieldWarning(UserWarning):
    """The run goes on, but its result may not be what the user meant."""


def warn(message: str) -> None:
    warnings.warn(message, WeakFieldWarning, stacklevel=2)


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the known name closest to `word`, or else all of them."""
    names = list(known)
    close = difflib.get_close_matches(word.lower(), [name.lower() for name in names], n=1)
    return f"Did you mean '{close[0]}'?" if close else f"Choose from: {', '.join(names)}."
