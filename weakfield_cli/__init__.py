"""Bayesian weak-field inversion of Stokes profiles."""
