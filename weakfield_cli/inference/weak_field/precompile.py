"""On first use, a second process compiles the largest kernel into the cache while this one compiles the rest.

numba compiles one function at a time in a process. If the helper fails, the kernel is just compiled here.
"""

import atexit
import contextlib
import subprocess
import sys
import time

from weakfield_cli.util.threads import check_for_stop
from weakfield_kernels.runtime.cache import cache_folder

_PROGRAM = "from weakfield_cli.inference.weak_field import direct_engine as e; e.compile_field_kernel()"
_helpers: list[subprocess.Popen[bytes]] = []


def start() -> None:
    folder = cache_folder()
    if _helpers or folder is None or any(folder.glob("*/direct.summarise_field-*.nbc")):
        return
    with contextlib.suppress(OSError):
        silent = subprocess.DEVNULL
        helper = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM], stdin=silent, stdout=silent, stderr=silent
        )
        _helpers.append(helper)
        atexit.register(helper.wait)
        atexit.register(helper.kill)


def wait() -> None:
    while any(helper.poll() is None for helper in _helpers):
        check_for_stop()
        time.sleep(0.05)
