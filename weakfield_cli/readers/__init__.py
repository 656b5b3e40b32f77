"""From files and arrays to checked cubes. Importing this package loads no astropy."""

from .grouping import Observation, group_files
from .opening import from_array, open_observation

__all__ = ["Observation", "from_array", "group_files", "open_observation"]
