"""The line without a field, as an instrument sees it: its fit to I, and the templates that follow."""
