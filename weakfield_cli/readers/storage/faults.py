"""Put a file's name before the faults that are found in it."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from weakfield_cli.util.errors import UsageError, WeakFieldError


@contextlib.contextmanager
def about(subject: Path | str, option: str = "") -> Iterator[None]:
    """A fault that already begins with a name, or with an option, needs no other."""
    try:
        yield
    except (WeakFieldError, UsageError) as error:
        if getattr(error, "is_placed", False):
            raise
        message = str(error) if str(error).startswith(str(subject)) else f"{subject}: {error}"
        placed = type(error)(option + message)
        vars(placed)["is_placed"] = True
        raise placed from None
