"""From a `Source` to cubes: settle the axes, line and preset, and hold them against the data."""
