"""Hinode/SP level 1: its slits, stacks of them, its packed counts and its wavelengths."""
