"""Advisory locks on files, where the system and the file system have them."""

import contextlib
import functools
import hashlib
import os
import platform
from collections.abc import Iterator
from pathlib import Path

try:
    import fcntl
except ImportError:  # Windows
    fcntl = None  # type: ignore[assignment]

HAS_LOCKS = fcntl is not None


def lock(descriptor: int, wait: bool = True) -> bool:
    """Take the lock, which lasts until the descriptor is closed. False if it cannot be had."""
    if not HAS_LOCKS:
        return False
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
    except OSError:  # held by another; or some cluster file systems have no locks
        return False
    return True


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the lock of a folder, if it can be had."""
    with contextlib.ExitStack() as stack:
        if HAS_LOCKS:
            descriptor = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            lock(descriptor)
        yield


@functools.cache
def machine_mark() -> str:
    """The same for processes that share a kernel, and so are sure to see each other's locks."""
    boot = ""
    with contextlib.suppress(OSError):
        boot = Path("/proc/sys/kernel/random/boot_id").read_text()
    return hashlib.sha256(f"{platform.node()} {boot}".encode()).hexdigest()[:8]
