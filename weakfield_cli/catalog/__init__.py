"""The known lines and instrument presets, and a user's own."""

from .lines import find_line, find_lines, known_lines
from .presets import Preset, find_preset, known_presets

__all__ = ["Preset", "find_line", "find_lines", "find_preset", "known_lines", "known_presets"]
