"""Where compiled code and lattices are kept. A cache that fails costs time, never a result."""

import contextlib
import functools
import hashlib
import os
import stat
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numba

_OTHERS_MAY_WRITE = stat.S_IWGRP | stat.S_IWOTH


class Cache(NamedTuple):
    folder: Path | None
    unsafe: tuple[Path, ...]  # places that were passed over, as another user could put code there


def cache_folder() -> Path | None:
    return find_cache().folder


@functools.cache
def find_cache() -> Cache:
    """A writable folder named after the kernels' source, so that an upgrade never meets old contents.

    numba alone would miss a change in a function that a cached one calls from another file.
    """
    versions = (
        f"{numba.__version__} {sys.implementation.cache_tag} {source_digest(Path(__file__).parents[1])}"
    )
    name, unsafe = hashlib.sha256(versions.encode()).hexdigest()[:16], []
    for root in _candidate_roots():
        with contextlib.suppress(OSError):
            if exposed := _make_private_folder(root / name):
                unsafe.append(exposed)
            else:
                tempfile.TemporaryFile(dir=root / name).close()
                return Cache(root / name, tuple(unsafe))
    return Cache(None, tuple(unsafe))


@functools.cache
def source_digest(package: Path) -> str:
    """Of the names and contents of a package's code and tables, wherever it is installed."""
    digest = hashlib.sha256()
    for source in sorted(path for path in package.rglob("*") if path.suffix in (".py", ".toml")):
        digest.update(f"{source.relative_to(package).as_posix()}\0".encode() + source.read_bytes())
    return digest.hexdigest()


def is_private(status: os.stat_result) -> bool:
    """Whether only this user can change a file or folder. Without user numbers, the system is trusted."""
    if not hasattr(os, "getuid"):
        return True
    return status.st_uid == os.getuid() and not _is_open_to_others(status)


def _is_open_to_others(status: os.stat_result) -> bool:
    return bool(status.st_mode & (stat.S_IWOTH if _is_own_group(status.st_gid) else _OTHERS_MAY_WRITE))


@functools.cache
def _is_own_group(group: int) -> bool:
    """Many systems give each user a group of the same name, and let that group write to all new files."""
    import grp
    import pwd

    try:
        return grp.getgrgid(group).gr_name == pwd.getpwuid(os.getuid()).pw_name
    except KeyError:
        return False


def _make_private_folder(folder: Path) -> Path | None:
    """Returns the folder, or its parent, if another user could write there."""
    for place in (folder.parent, folder):
        place.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not is_private(place.stat()):
            return place
    return None


def _candidate_roots() -> list[Path]:
    """The folder that the user names, or else their cache folder; and then a temporary one."""
    usual = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    chosen = os.path.expanduser(os.environ.get("WF_INVERT_CACHE") or f"{usual}/wf-invert")  # noqa: PTH111 - never raises
    user = os.getuid() if hasattr(os, "getuid") else "cache"
    temporary = Path(os.environ.get("TMPDIR") or tempfile.gettempdir()) / f"wf-invert-{user}"
    return [temporary] if chosen.startswith("~") else [Path(chosen).absolute(), temporary]
