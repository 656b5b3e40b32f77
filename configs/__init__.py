"""Spectral lines, instrument presets and an example run, as TOML."""
