"""A file appears under its name only when it is whole, and never in place of an input."""

import contextlib
import os
import secrets
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

from weakfield_cli.util.errors import WeakFieldError
from weakfield_cli.util.locks import HAS_LOCKS, lock, machine_mark

PART_SUFFIX, _MARKER_SUFFIX = ".wf-part", ".wf-lock"
_REPLACE_TRIES, _REPLACE_SECONDS = 5, 0.2
_ABANDONED_SECONDS = 86_400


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
    """Delete what killed runs left.

    A live writer holds a lock on the marker beside its part. But locks may not reach from one machine of a
    cluster to the next, so another machine's part goes only once nobody has written to it for a day.
    """
    found = (*folder.glob(f".*{PART_SUFFIX}"), *folder.glob(f".*{_MARKER_SUFFIX}"))
    for part in {path.with_suffix(PART_SUFFIX) for path in found}:
        with contextlib.suppress(OSError, IndexError), contextlib.ExitStack() as stack:
            files = [path for path in (part.with_suffix(_MARKER_SUFFIX), part) if path.exists()]
            is_old = time.time() - files[-1].stat().st_mtime > _ABANDONED_SECONDS
            is_here = HAS_LOCKS and f".{machine_mark()}." in part.name
            if is_old or (is_here and lock(stack.enter_context(files[0].open("r+b")).fileno(), wait=False)):
                for path in reversed(files):
                    path.unlink()


@contextlib.contextmanager
def temporary_part(path: Path) -> Iterator[Path]:
    """An empty file beside `path`, with a marker that is locked while it lives.

    The part itself stays closed and unlocked: an SMB share lets no other handle write to a locked file, and
    Windows renames no open one.
    """
    while True:
        part = path.with_name(f".{path.name[:40]}.{machine_mark()}.{secrets.token_hex(6)}{PART_SUFFIX}")
        marker = part.with_suffix(_MARKER_SUFFIX)
        try:
            with marker.open("xb") as handle:
                lock(handle.fileno())
                if marker.exists():  # else another run swept it up before the lock was taken
                    part.touch(exist_ok=False)
                    yield part
                    return
        finally:
            for leftover in (part, marker):
                with contextlib.suppress(OSError):
                    leftover.unlink()


def _publish(part: Path, path: Path, overwrite: bool) -> None:
    if not overwrite:
        try:
            os.link(part, path)  # unlike a rename, this fails if another run got there first
            return
        except OSError:  # the name is taken, or the file system has no hard links
            if os.path.lexists(path):
                raise _exists(path) from None
    for _ in range(_REPLACE_TRIES):  # on Windows, a virus scanner may hold either file for a moment
        with contextlib.suppress(PermissionError):
            part.replace(path)
            return
        time.sleep(_REPLACE_SECONDS)
    raise WeakFieldError(
        f"Cannot replace {path}. Close any program that has it open, or check its permissions."
    )


def _exists(path: Path) -> WeakFieldError:
    return WeakFieldError(f"{path} exists. Use --overwrite to replace it, or choose another name.")
