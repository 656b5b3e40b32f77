"""The compile options, in one place."""

import contextlib
import os
from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

from .cache import cache_folder, find_cache
from .enum_indices import teach_enum_indices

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
}
_PIPELINE_TRIED_WITH = ("0.68.",)
_FIRST_WITH_ENUM_INDICES = (0, 68)  # of which that is known


def _is_allowed(shortcut: str) -> bool:
    """Each shortcut rests on private names of numba, and has a plain path that runs when they are gone.

    benchmarks/numba_shortcuts.py shows what each earns. WF_INVERT_PLAIN_NUMBA names those to do without.
    """
    return {shortcut, "all"}.isdisjoint(os.environ.get("WF_INVERT_PLAIN_NUMBA", "").split(","))


def _shortcut_options() -> tuple[dict[str, Any], dict[str, Any]]:
    """For kernels, and for steps."""
    for_kernels, for_steps = dict[str, Any](), dict[str, Any]()
    with contextlib.suppress(ImportError):
        from numba.core.options import DefaultOptions

        if _is_allowed("counting") and hasattr(DefaultOptions, "_nrt"):
            for_steps["_nrt"] = False
    if _is_allowed("pipeline") and numba.__version__.startswith(_PIPELINE_TRIED_WITH):
        with contextlib.suppress(ImportError):
            from .pipeline import KernelCompiler, StepCompiler

            for_kernels |= {"pipeline_class": KernelCompiler, "no_cfunc_wrapper": True}
            for_steps |= for_kernels | {"pipeline_class": StepCompiler, "no_cpython_wrapper": True}
    return for_kernels, for_steps


_AS_KERNEL, _AS_STEP = _shortcut_options()
if numba.version_info.short < _FIRST_WITH_ENUM_INDICES:
    # An index can give a part of an array, which only code that counts references may return.
    teach_enum_indices({"forceinline": True, "_nrt": True, **_OPTIONS})


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep its machine code on disk."""
    if _is_allowed("cache"):
        with contextlib.suppress(ImportError, AttributeError):
            from .machine_code import CheckedCache

            dispatcher = numba.njit(**_AS_KERNEL, **_OPTIONS)(function)
            if isinstance(dispatcher._cache, CheckedCache.__bases__):
                dispatcher._cache = CheckedCache(function, find_cache())
                return dispatcher
    return _with_public_cache(function)


def _with_public_cache(function: Function) -> Function:
    """It keeps the code in our folder, unchecked."""
    folder, usual = cache_folder(), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        return numba.njit(cache=folder is not None, **_AS_KERNEL, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = usual


def step(function: Function) -> Function:
    """Compile a function that only kernels call.

    It makes no array and returns none, and so need count no references, which would be slow in a loop.
    """
    return numba.njit(**_AS_STEP, **_OPTIONS)(function)


def inline(function: Function) -> Function:
    """A `step` that is always merged into its caller, so that the loop around it can vectorise."""
    return numba.njit(forceinline=True, **_AS_STEP, **_OPTIONS)(function)


def view(function: Function) -> Function:
    """For a function that returns part of an array, which a `step` may not. Its source is pasted in."""
    return numba.njit(inline="always", **_OPTIONS)(function)
