"""Bayesian weak-field inversion of Stokes profiles.

The names below are the public API. Every module beneath is internal, and may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .data.flags import Flag, Solver
from .util.errors import UsageError, WeakFieldError, WeakFieldWarning
from .util.version import __version__

if TYPE_CHECKING:
    from .data.posterior import Posterior
    from .output.maps import Maps, read_maps
    from .regions.result import RegionMeans
    from .run.api import estimate_noise, invert
    from .run.batch.files import invert_files
    from .run.one_profile import posterior
    from .run.region import region_means
    from .run.vector import disambiguate

__all__ = [
    "Flag",
    "Maps",
    "Posterior",
    "RegionMeans",
    "Solver",
    "UsageError",
    "WeakFieldError",
    "WeakFieldWarning",
    "__version__",
    "disambiguate",
    "estimate_noise",
    "invert",
    "invert_files",
    "posterior",
    "read_maps",
    "region_means",
]

# Loaded on first use, so that the commands answer --help without importing numba and astropy.
_MODULES = {
    "disambiguate": ".run.vector",
    "estimate_noise": ".run.api",
    "invert": ".run.api",
    "invert_files": ".run.batch.files",
    "Maps": ".output.maps",
    "read_maps": ".output.maps",
    "RegionMeans": ".regions.result",
    "region_means": ".run.region",
    "Posterior": ".data.posterior",
    "posterior": ".run.one_profile",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_MODULES[name], __name__), name)


def __dir__() -> list[str]:
    return __all__
