"""A progress bar, and a line that says what a long wait is for. Both show on a terminal only."""

import contextlib
import logging
import sys
from collections.abc import Callable, Iterator

_activity = logging.getLogger("weakfield_cli.activity")


def on_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


@contextlib.contextmanager
def progress_bar(total: int, unit: str, wanted: bool) -> Iterator[Callable[[float], object]]:
    """Yield a function that advances the bar."""
    if not (wanted and on_terminal()):
        yield lambda _: None
        return
    from tqdm import tqdm

    with tqdm(total=total, unit=unit, unit_scale=total > 9999, leave=False) as bar:
        yield bar.update


class _OverwritingHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(f"\r{record.getMessage()}\x1b[K", end="", file=sys.stderr, flush=True)


def show_activity(wanted: bool) -> None:
    _activity.propagate = False
    _activity.handlers = [_OverwritingHandler()] if wanted and on_terminal() else []
    _activity.setLevel(logging.DEBUG)


def clear_activity() -> None:
    _activity.debug("")
