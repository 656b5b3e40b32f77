"""The table of options, their parsers, and config files."""
