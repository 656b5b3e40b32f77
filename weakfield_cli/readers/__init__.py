"""From files and arrays to checked cubes."""
