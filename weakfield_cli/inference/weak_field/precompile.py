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

# The helper's standard input closes when this process ends, however it ends, and the helper then ends too.
_PROGRAM = """
import os, threading
threading.Thread(target=lambda: (os.read(0, 1), os._exit(1)), daemon=True).start()
from weakfield_cli.inference.weak_field.direct_engine import compile_field_kernel
compile_field_kernel()
"""
_helpers: list[subprocess.Popen[bytes]] = []


def start() -> None:
    folder = cache_folder()
    if _helpers or folder is None or any(folder.rglob("*direct.summarise_field-*")):
        return
    with contextlib.suppress(OSError):
        silent = subprocess.DEVNULL
        helper = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM], stdin=subprocess.PIPE, stdout=silent, stderr=silent
        )
        _helpers.append(helper)
        atexit.register(helper.communicate)


def wait() -> None:
    while any(helper.poll() is None for helper in _helpers):
        check_for_stop()
        time.sleep(0.05)
