"""A file appears under its name only when it is whole, and never in place of an input."""

import contextlib
import fcntl
import os
import secrets
from collections.abc import Iterable, Iterator
from pathlib import Path

from weakfield_cli.util.errors import WeakFieldError

PART_SUFFIX = ".wf-part"


def check_output(path: Path, overwrite: bool, inputs: Iterable[Path] = ()) -> None:
    """Refuse, before any long work, an output that could not or must not be written."""
    with write_errors(path):
        if path.exists():
            if any(source.exists() and path.samefile(source) for source in inputs):
                raise WeakFieldError(
                    f"{path} is an input, and is never replaced. Choose another output name."
                )
            if not path.is_file():
                kind = "a folder" if path.is_dir() else "not an ordinary file"
                raise WeakFieldError(f"{path} is {kind}. Give the name of a file to write.")
            if not overwrite:
                raise _exists(path)
        if not path.parent.is_dir():
            raise WeakFieldError(f"There is no folder {path.parent}. Create it, or choose another output.")
        with temporary_part(path):
            pass


@contextlib.contextmanager
def atomic_output(path: Path, overwrite: bool, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """Yield an empty temporary file beside `path`, which takes that name if the block ends well."""
    check_output(path, overwrite, inputs)
    with write_errors(path), temporary_part(path) as part:
        yield part
        _publish(part, path, overwrite)


@contextlib.contextmanager
def write_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise WeakFieldError(
            f"Cannot write {path}: {error.strerror or error}. Check the folder's permissions and free space."
        ) from error


def remove_abandoned_parts(folder: Path) -> None:
    """Delete what killed runs left. A live writer holds a lock on its part, which is then kept."""
    for part in folder.glob(f".*{PART_SUFFIX}"):
        with contextlib.suppress(OSError), part.open("r+b") as handle:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
            part.unlink()


@contextlib.contextmanager
def temporary_part(path: Path) -> Iterator[Path]:
    """An empty file beside `path`, locked while it lives."""
    while True:
        part = path.with_name(f".{path.name[:40]}.{secrets.token_hex(6)}{PART_SUFFIX}")
        try:
            with part.open("xb") as handle:
                with contextlib.suppress(OSError):  # some cluster file systems have no locks
                    fcntl.flock(handle, fcntl.LOCK_EX)
                if part.exists():  # else another run swept it up before the lock was taken
                    yield part
                    return
        finally:
            with contextlib.suppress(OSError):
                part.unlink()


def _publish(part: Path, path: Path, overwrite: bool) -> None:
    if not overwrite:
        try:
            os.link(part, path)  # unlike a rename, this fails if another run got there first
            return
        except OSError:  # the name is taken, or the file system has no hard links
            if os.path.lexists(path):
                raise _exists(path) from None
    part.replace(path)


def _exists(path: Path) -> WeakFieldError:
    return WeakFieldError(f"{path} exists. Use --overwrite to replace it, or choose another name.")
