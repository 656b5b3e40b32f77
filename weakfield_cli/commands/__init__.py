"""The command-line programs: thin callers of the Python API."""
