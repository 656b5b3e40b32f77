"""What the commands share: options from the settings table, and how faults reach the user."""

import atexit
import functools
import gc
import logging
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable
from typing import Any

import click

from weakfield_cli.options.config import resolve_settings
from weakfield_cli.options.groups import flag
from weakfield_cli.options.settings import OPTIONS, STAGE_OF
from weakfield_cli.util.errors import UsageError, WeakFieldError, WeakFieldWarning
from weakfield_cli.util.memory import keep_freed_memory
from weakfield_cli.util.progress import clear_activity, show_activity
from weakfield_cli.util.version import __version__

from .console import spell_out_what_cannot_be_shown

Function = Callable[..., Any]
_BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "BLIS_NUM_THREADS")
_SECONDS_TO_UNWIND = 1.5


class WrongUsage(click.ClickException):
    exit_code = 2


class _Command(click.Command):
    def main(self, *arguments: Any, **named: Any) -> Any:
        """On Windows click would expand wildcards, and so take a pattern with one match for a single file."""
        spell_out_what_cannot_be_shown()
        named["windows_expand_args"] = False
        return super().main(*arguments, **named)


def command(function: Function) -> click.Command:
    """Make a command that answers --version, and shows a user's mistake as one message."""

    @functools.wraps(function)
    def guarded(**arguments: Any) -> None:
        # The work is shared out over our own threads; BLAS threads would only compete with them.
        for name in _BLAS_THREADS:
            os.environ.setdefault(name, "1")
        # This is meant for other code: the kernels cannot run uncompiled.
        os.environ.pop("NUMBA_DISABLE_JIT", None)
        # Imports make many lasting objects. Searching them for cycles, now and at exit, would take 0.3 s.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
        keep_freed_memory()
        logger = logging.getLogger("weakfield_cli")
        logger.handlers = [_NoticeHandler()]
        heeded = [n for n in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(n) != signal.SIG_IGN]
        previous = {number: signal.signal(number, _interrupt) for number in heeded}
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("default", WeakFieldWarning)
                warnings.showwarning = lambda message, *_, **__: notify(f"Warning: {message}")
                logger.setLevel(logging.WARNING if _is_quiet(arguments) else logging.INFO)
                show_activity(logger.level == logging.INFO)
                function(**arguments)
        except UsageError as error:
            raise WrongUsage(str(error)) from None
        except WeakFieldError as error:
            raise click.ClickException(str(error)) from None
        except KeyboardInterrupt as stop:
            _leave(stop.args[0] if stop.args else signal.SIGINT)
        finally:
            for number, handler in previous.items():
                signal.signal(number, handler)

    versioned = click.version_option(__version__, message="wf-invert %(version)s")(guarded)
    return click.command(
        cls=_Command, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110}
    )(versioned)


def _is_quiet(arguments: dict[str, Any]) -> bool:
    if not arguments.get("config"):
        return bool(arguments.get("quiet"))
    return resolve_settings({name: arguments.get(name) for name in OPTIONS}, arguments["config"]).run.quiet


def _interrupt(number: int, _: Any) -> None:
    """Unwind, which removes partial files; but leave soon even if something swallows or delays that."""
    logging.disable()  # Dask reports every connection that this cuts
    signal.signal(number, signal.SIG_DFL)
    threading.Timer(_SECONDS_TO_UNWIND, _leave, [number]).start()
    raise KeyboardInterrupt(number)


def _leave(number: int) -> None:
    """End by that signal, without waiting for threads. A shell stops its loop only for such an end."""
    os.write(2, b"\nInterrupted. Finished outputs are whole; --resume goes on from them.\n")
    if threading.current_thread() is threading.main_thread():
        signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
    os._exit(128 + number)


def settings_options(*wanted: str) -> Callable[[Function], Function]:
    """Add the named options, or all those of a named stage. Values arrive unparsed, or as None."""

    def decorate(function: Function) -> Function:
        for name, field in reversed(OPTIONS.items()):
            about = field.metadata
            if name in wanted or STAGE_OF[name] in wanted:
                kind = {"metavar": about["metavar"]} if about["metavar"] else {"is_flag": True}
                description = about["help"] + _default_text(field.default)
                function = click.option(flag(name), name, default=None, help=description, **kind)(function)
        return function

    return decorate


config_option = click.option(
    "--config", metavar="FILE.toml", help="Take options from this file, whose keys are their names."
)


def notify(message: str) -> None:
    """Print a line to stderr, above the progress bar if there is one."""
    clear_activity()
    if "tqdm" in sys.modules:
        sys.modules["tqdm"].tqdm.write(message, file=sys.stderr)
    else:
        click.echo(message, err=True)


class _NoticeHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        notify(record.getMessage())


def _default_text(default: Any) -> str:
    if not default:
        return ""
    values = default if isinstance(default, tuple) else (default,)
    return " Default: " + ",".join(v if isinstance(v, str) else f"{v:g}" for v in values) + "."
