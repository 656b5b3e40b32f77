"""Figures. Only this package needs matplotlib."""

from weakfield_cli.util.errors import WeakFieldError

try:
    import matplotlib  # noqa: F401
except ImportError:
    raise WeakFieldError('Figures need matplotlib: run pip install ".[plot]" in the source folder.') from None
