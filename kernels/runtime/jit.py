"""The compile options, in one place."""

import contextlib
import functools
import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache, NullCache
from numba.core.runtime import rtsys
from numpy.typing import NDArray

from .cache import cache_folder

Array = NDArray[Any]
Floats = NDArray[np.float64]
Function = TypeVar("Function", bound=Callable[..., Any])
# For arguments: numba would compile a function anew for each literal True or False.
YES, NO = cast(bool, np.True_), cast(bool, np.False_)

_OPTIONS = {
    # Kernels are serial and run in a thread pool: numba's own threads fail under fork and under Dask.
    "nogil": True,
    # A division gives inf or NaN, with no test in the loop that would stop it from vectorising.
    "error_model": "numpy",
    # Enough to vectorise sums. Blanket fastmath would also drop the tests for NaN and inf.
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "no_cfunc_wrapper": True,
}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep its machine code on disk."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    dispatcher._cache, folder = _NoCache(), cache_folder()
    if folder is not None:
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            with contextlib.suppress(RuntimeError, OSError):
                dispatcher._cache = _ForgivingCache(function)
        finally:
            numba.config.CACHE_DIR = usual
    return dispatcher


def step(function: Function) -> Function:
    """Compile a function that only kernels call. Leaving out its Python wrapper shortens compilation."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def inline(function: Function) -> Function:
    """A `step` that is always merged into its caller, so that the loop around it can vectorise."""
    return numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)


class _NoCache(NullCache):
    def load_overload(self, signature: Any, context: Any) -> None:
        _announce_compilation()


class _ForgivingCache(FunctionCache):
    """numba's cache, except that a damaged or unwritable entry only means compiling again."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            # numba's own method first imports all that compiling needs, which takes 0.3 s. Loading needs
            # only the memory runtime.
            rtsys.initialize(context)
            compiled = self._load_overload(signature, context)
        except Exception:
            compiled = None
            with contextlib.suppress(OSError):
                self.flush()
        if compiled is None:
            _announce_compilation()
        return compiled

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(signature, compiled)


@functools.cache
def _announce_compilation() -> None:
    logging.getLogger("weakfield_cli").info("Compiling for this machine. It takes about half a minute, once.")
