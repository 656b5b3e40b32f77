"""Where compiled code and lattices are kept. A cache that fails costs time, never a result."""

import contextlib
import functools
import hashlib
import os
import secrets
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
    read_only: tuple[Path, ...] = ()  # and those that cannot be written, as in a container's image

    @property
    def readable(self) -> tuple[Path, ...]:
        return (*([self.folder] if self.folder else []), *self.read_only)

    def stored(self, name: str) -> Path:
        """The first file of that name."""
        for folder in self.readable:
            if (folder / name).is_file():
                return folder / name
        raise FileNotFoundError(name)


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
    name = hashlib.sha256(versions.encode()).hexdigest()[:16]
    unsafe, read_only = list[Path](), list[Path]()
    for root in _candidate_roots():
        with contextlib.suppress(OSError):
            if exposed := _make_private_folder(root / name):
                unsafe.append(exposed)
            elif can_write(root / name):
                return Cache(root / name, tuple(unsafe), tuple(read_only))
            else:
                read_only.append(root / name)
    return Cache(None, tuple(unsafe), tuple(read_only))


def can_write(folder: Path) -> bool:
    """Not through `tempfile`, which on Windows tries billions of names in a folder that refuses them."""
    probe = folder / f".{secrets.token_hex(8)}"
    try:
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError:
        return False
    return True


@functools.cache
def source_digest(package: Path) -> str:
    """Of the names and contents of a package's code and tables, wherever it is installed."""
    digest = hashlib.sha256()
    for source in sorted(path for path in package.rglob("*") if path.suffix in (".py", ".toml")):
        digest.update(f"{source.relative_to(package).as_posix()}\0".encode() + source.read_bytes())
    return digest.hexdigest()


def is_private(status: os.stat_result) -> bool:
    """Whether only this user, or root, can change it. Without user numbers, the system is trusted."""
    if not hasattr(os, "getuid"):
        return True
    return status.st_uid in (os.getuid(), 0) and not _is_open_to_others(status)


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
