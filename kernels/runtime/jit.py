"""The compile options, in one place."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.options import DefaultOptions
from numpy.typing import NDArray

from .cache import cache_folder

Array = NDArray[Any]
Floats = NDArray[np.float64]
Function = TypeVar("Function", bound=Callable[..., Any])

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
_SHORT_WAY_TRIED_WITH = ("0.68.",)
_AS_KERNEL: dict[str, Any] = {}
_AS_STEP: dict[str, Any] = {"no_cpython_wrapper": True, **_NO_COUNTING}  # which shortens compilation
if numba.__version__.startswith(_SHORT_WAY_TRIED_WITH):
    from .pipeline import KernelCompiler, StepCompiler

    _AS_KERNEL["pipeline_class"], _AS_STEP["pipeline_class"] = KernelCompiler, StepCompiler


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep its machine code on disk."""
    dispatcher = numba.njit(**_AS_KERNEL, **_OPTIONS)(function)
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
    """Compile a function that only kernels call.

    It makes no array and returns none, and so counts no references, which would be slow in a loop.
    """
    return numba.njit(**_AS_STEP, **_OPTIONS)(function)


def inline(function: Function) -> Function:
    """A `step` that is always merged into its caller, so that the loop around it can vectorise."""
    return numba.njit(forceinline=True, **_AS_STEP, **_OPTIONS)(function)


def view(function: Function) -> Function:
    """For a function that returns part of an array, which a `step` may not. Its source is pasted in."""
    return numba.njit(inline="always", **_OPTIONS)(function)
