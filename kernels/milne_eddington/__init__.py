"""Milne-Eddington profiles with their derivatives, and their fit to data, sixteen pixels at a time."""
