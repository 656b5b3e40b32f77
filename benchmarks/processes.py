"""Timing whole processes. It imports nothing large, since a child inherits its parent's peak memory."""

import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple


class Cost(NamedTuple):
    seconds: float
    mebibytes: float


def command(name: str) -> Path:
    return Path(sys.executable).with_name(name)


def measure(*arguments: object) -> Cost:
    start = time.perf_counter()
    child = subprocess.Popen([str(argument) for argument in arguments])
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        sys.exit(f"{arguments} failed")
    return Cost(time.perf_counter() - start, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10))
