"""Helpers that know nothing of the Sun: errors, threads, progress, text."""
