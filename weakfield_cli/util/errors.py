"""The faults that a user can mend. Each message names the cause and the fix."""

import contextlib
import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextvars import ContextVar

_records: ContextVar[tuple[list[str], ...]] = ContextVar("records", default=())


class WeakFieldError(Exception):
    """An input cannot be read or an output cannot be written. Commands exit with 1."""


class UsageError(WeakFieldError, ValueError):
    """An option is unknown, impossible or at odds with another. Commands exit with 2."""


class WeakFieldWarning(UserWarning):
    """The run goes on, but its result may not be what the user meant."""


def warn(message: str, kept: bool = True) -> None:
    """Tell the user of a doubt. Unless it is only about this run, it is also `kept` with the maps."""
    for record in _records.get() if kept else ():
        if message not in record:
            record.append(message)
    warnings.warn(message, WeakFieldWarning, stacklevel=2)


@contextlib.contextmanager
def recorded_warnings() -> Iterator[list[str]]:
    """Yield a list that gathers this thread's warnings, whatever the user's filters show of them."""
    record: list[str] = []
    token = _records.set((*_records.get(), record))
    try:
        yield record
    finally:
        _records.reset(token)


def reason_of(error: Exception) -> str:
    """For a batch, which goes on whatever goes wrong."""
    return str(error) if isinstance(error, WeakFieldError) else f"Unexpected {type(error).__name__}: {error}"


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the known name closest to `word`, or else all of them."""
    names = list(known)
    close = difflib.get_close_matches(word.lower(), [name.lower() for name in names], n=1)
    return f"Did you mean '{close[0]}'?" if close else f"Choose from: {', '.join(names)}."
