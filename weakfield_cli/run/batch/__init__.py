"""Many inputs in one run: finding them, sharing them out, and keeping the record."""
