"""Synthetic Stokes cubes with known fields."""
