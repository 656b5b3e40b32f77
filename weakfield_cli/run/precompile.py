"""On first use, a second process compiles half of the kernels into the cache while this one does the rest.

numba compiles one function at a time in a process. Nothing waits for the helper: a kernel that is not in the
cache when its turn comes is just compiled here.
"""

import atexit
import contextlib
import subprocess
import sys

import numpy as np

from weakfield_cli.inference.milne_eddington.marginalising import marginalise
from weakfield_cli.inference.milne_eddington.slices import Slices
from weakfield_cli.inference.priors import Priors
from weakfield_cli.inference.weak_field.columns import Column, Request
from weakfield_cli.inference.weak_field.lattice.engine import TableEngine
from weakfield_cli.options.groups import ModelOptions
from weakfield_kernels.milne_eddington.cells import Slice
from weakfield_kernels.runtime.cache import find_cache

# The helper's standard input closes when this process ends, however it ends, and the helper then ends too.
# It is watched through a copy: on Windows, a read that waits on the original would block the loading of
# libraries.
_PROGRAM = """
import os, threading
pipe = os.dup(0)
os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
threading.Thread(target=lambda: (os.read(pipe, 1), os._exit(1)), daemon=True).start()
from weakfield_cli.run.precompile import run_kernels
run_kernels({with_strong_fields})
"""
_helpers: list[subprocess.Popen[bytes]] = []


def start(with_strong_fields: bool) -> None:
    cache = find_cache()
    is_compiled = any(any(it.glob("weak_field.evidence.integrate_signal-*")) for it in cache.readable)
    if _helpers or cache.folder is None or is_compiled:
        return
    with contextlib.suppress(OSError):
        silent, program = subprocess.DEVNULL, _PROGRAM.format(with_strong_fields=with_strong_fields)
        helper = subprocess.Popen(
            [sys.executable, "-P", "-c", program], stdin=subprocess.PIPE, stdout=silent, stderr=silent
        )
        _helpers.append(helper)
        atexit.register(helper.communicate)


def run_kernels(with_strong_fields: bool) -> None:
    """Those that a run needs after its fits. The code is the same for all priors and pixels."""
    priors = Priors.of(ModelOptions(), longitudinal=False, wavelengths=5)
    if with_strong_fields:
        one = np.ones((1, 1))
        marginalise(
            Slices(np.ones((len(Slice), 1, 1)), np.ones((1, 2)), one[0], one[0], one), priors, ["INCL"]
        )
    for quantity in ("BPAR", "AZIMUTH"):
        TableEngine(Request(priors, (Column(quantity, 0.5),), (0.5,)))(np.array([[1, 2, 1e3, 2e3, 1e-3]]))
