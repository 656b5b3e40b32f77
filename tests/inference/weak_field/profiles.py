"""Weak-field profiles of a chosen signal, and `invert` with the paper's templates."""

import numpy as np
from inference.weak_field.reference import QUANTITIES, lagrange_templates

import weakfield_cli

IMAX = (-80.0, -40.0, 40.0, 80.0, 227.0)


def profile(circular, linear, noise=1e-3, azimuth=35.0, seed=0, offsets=IMAX, scatter=1.0):
    """(4, wavelength) Stokes whose least-squares F and T are `circular` and `linear` standard errors.

    The residuals are `scatter` times the noise. Values are rounded to float32, as the readers round them.
    """
    intensity = (1 - 0.5 * np.exp(-(((np.array(offsets) - 6) / 75) ** 2))).astype(np.float32).astype(float)
    along, across = (t / np.linalg.norm(t) for t in lagrange_templates(intensity, offsets))
    shapes = np.array([across, across, along])
    residuals = scatter * np.random.default_rng(seed).normal(size=shapes.shape)
    residuals -= (residuals * shapes).sum(axis=1, keepdims=True) * shapes
    twice = 2 * np.radians(azimuth)
    signal = np.array([[linear * np.cos(twice)], [linear * np.sin(twice)], [circular]]) * shapes
    polarisation = (signal + residuals) * np.broadcast_to(noise, 3)[:, None]
    return np.vstack([intensity, polarisation]).astype(np.float32).astype(float)


def templates_of(stokes, offsets=IMAX):
    return lagrange_templates(stokes[0], offsets)


def inferred(options):
    """The quantities that a run with these options has a posterior for."""
    names = ("FILL", "BPAR", "FLUX") if options.get("longitudinal") else QUANTITIES
    return [name for name in names if not (name == "FILL" and options.get("fill"))]


def invert(profiles, offsets=IMAX, rows=1, **options):
    """Each map as plain numbers, one for each of the (pixel, Stokes, wavelength) profiles."""
    cube = np.moveaxis(np.asarray(profiles), 0, -1).reshape(4, len(offsets), rows, -1)
    usual = {"line": "fe5250", "templates": "lagrange", "continuum_level": 1}
    usual |= {"axes": "stokes,wave,y,x", "offsets": offsets, "quantities": inferred(options)}
    maps = weakfield_cli.invert(cube, **(usual | options))
    return {name: np.asarray(maps[name], dtype=float).ravel() for name in maps}


def turn(degrees):
    """A difference of azimuths, folded into [-90, 90)."""
    return (degrees + 90) % 180 - 90
