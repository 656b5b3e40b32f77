"""The compile options, in one place."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.options import DefaultOptions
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
_NO_COUNTING = {"_nrt": False} if hasattr(DefaultOptions, "_nrt") else {}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep its machine code on disk."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    try:
        from .machine_code import CheckedCache

        if isinstance(dispatcher._cache, CheckedCache.__bases__):
            dispatcher._cache = CheckedCache(function, cache_folder())
            return dispatcher
    except (ImportError, AttributeError):
        pass
    return _with_public_cache(function)


def _with_public_cache(function: Function) -> Function:
    """For a numba whose private names have changed. It keeps the code in our folder, unchecked."""
    folder, usual = cache_folder(), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        return numba.njit(cache=folder is not None, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = usual


def step(function: Function) -> Function:
    """Compile a function that only kernels call. Leaving out its Python wrapper shortens compilation."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def plain_step(function: Function) -> Function:
    """A `step` that makes no array and returns none. It counts no references, which is slow in a loop."""
    return numba.njit(no_cpython_wrapper=True, **_NO_COUNTING, **_OPTIONS)(function)


def inline(function: Function) -> Function:
    """A `plain_step` that is always merged into its caller, so that the loop around it can vectorise."""
    return numba.njit(no_cpython_wrapper=True, forceinline=True, **_NO_COUNTING, **_OPTIONS)(function)
