"""Columns of numbers in text files."""
