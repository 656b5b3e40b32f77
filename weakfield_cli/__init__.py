"""Bayesian weak-field inversion of Stokes profiles.

The names below are the public API. Every module beneath is internal, and may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .errors import UsageError, WeakFieldError, WeakFieldWarning
from .version import __version__

if TYPE_CHECKING:
    from .api import estimate_noise, invert
    from .batch.run import invert_files
    from .maps import Maps, read_maps
    from .profile import Posterior, posterior

__all__ = [
    "Maps",
    "Posterior",
    "UsageError",
    "WeakFieldError",
    "WeakFieldWarning",
    "__version__",
    "estimate_noise",
    "invert",
    "invert_files",
    "posterior",
    "read_maps",
]

# Loaded on first use, so that the commands answer --help without importing numba and astropy.
_MODULES = {
    "estimate_noise": ".api",
    "invert": ".api",
    "invert_files": ".batch.run",
    "Maps": ".maps",
    "read_maps": ".maps",
    "Posterior": ".profile",
    "posterior": ".profile",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_MODULES[name], __name__), name)


def __dir__() -> list[str]:
    return __all__
