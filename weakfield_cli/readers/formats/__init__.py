"""One module a format or instrument. Each turns its files into a `Source`."""
