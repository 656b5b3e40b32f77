"""The version of the package."""

__version__ = "0.1.0"


def installed_version() -> str:
    """What a Dask worker is asked."""
    return __version__
