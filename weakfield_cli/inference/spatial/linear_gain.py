"""What the frame's own Q and U say of the gain of their template.

A few samples of I leave the line's saturation open, and with it B⊥, to about a tenth. That error is shared by
neighbours, so it outlasts their noise. The shapes of Q, U and V tell the saturation, but only at a signal
that no weak pixel has. So like pixels are stacked, and each stack gets a Milne-Eddington fit.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from weakfield_cli.data.profiles import Profiles
from weakfield_cli.inference.milne_eddington.fits.fitter import AtmosphereFitter
from weakfield_cli.inference.milne_eddington.fits.search import Guess
from weakfield_cli.inference.milne_eddington.posterior import fit_pixels
from weakfield_cli.inference.milne_eddington.selection import SPLITTINGS
from weakfield_cli.inference.shape import Setup
from weakfield_cli.measurement.blocks import Block
from weakfield_cli.measurement.measure import Measurement
from weakfield_cli.util.arrays import Array, Floats
from weakfield_kernels.milne_eddington.cells import Slice

_LEAST_RATIO = 4.0  # of signal to error. Noise that is taken for a signal has the template's own shape
_LEAST_PIXELS = 40  # in a stack
# The gain varies with the line's depth. Within each class of depth, those of velocity keep the stacks sharp.
_DEPTH_CLASSES, _VELOCITY_CLASSES = 3, 4


@dataclass(frozen=True)
class LinearGain:
    """The true T over the measured one, in classes of ascending line depth."""

    depths: Floats
    log_gains: Floats
    variances: Floats  # in ln: what the fit of a stack leaves open

    def corrected(self, measured: Measurement) -> Measurement:
        log_gain, left = (
            np.interp(measured.depth, self.depths, values) for values in (self.log_gains, self.variances)
        )
        gain, (circular, linear) = np.exp(log_gain * ~measured.fell_back), measured.gain_variances
        return replace(
            measured,
            linear=gain * measured.linear,
            linear_error=gain * measured.linear_error,
            gain_variances=(circular, np.where(measured.fell_back, linear, np.minimum(linear, left))),
        )


def learn_linear_gain(setup: Setup, blocks: Sequence[Block]) -> LinearGain | None:
    """None if too few pixels have a clear linear signal, or if the templates have no gain to learn."""
    cube, _, projector = setup.reader
    if not projector.saturation or cube.longitudinal or cube.is_dense:
        return None
    picked = [it.profiles.pick(np.flatnonzero(_is_telling(it.measurement))) for it in blocks]
    stokes = np.concatenate([part.stokes for part in picked], axis=2)
    if stokes.shape[2] < _LEAST_PIXELS:
        return None
    profiles = replace(
        picked[0], stokes=stokes, noise_scale=np.concatenate([it.noise_scale for it in picked])
    )
    measured, along = projector.measure(profiles), projector.linear_along_azimuth(profiles)
    classes = [
        _split(group, measured.velocity, _VELOCITY_CLASSES)
        for group in _split(np.arange(stokes.shape[2]), measured.depth, _DEPTH_CLASSES)
    ]
    stacks = [pixels for group in classes for pixels in group]
    log_gains, variances = _fit_stacks(setup, profiles, measured, along, stacks)
    of_class = np.repeat(np.arange(len(classes)), [len(group) for group in classes])
    depths = np.array([measured.depth[pixels].mean() for pixels in stacks])
    rows = [
        [values[chosen].mean() for values in (depths, log_gains, variances)]
        for n in range(len(classes))
        if (chosen := (of_class == n) & np.isfinite(log_gains + variances)).any()
    ]
    return LinearGain(*np.transpose(rows)) if rows else None


def _is_telling(measured: Measurement) -> Array:
    is_weak = (measured.splitting < SPLITTINGS[0]) & ~measured.fell_back
    return is_weak & (measured.linear > _LEAST_RATIO * measured.linear_error)


def _split(pixels: Array, values: Array, most: int) -> list[Array]:
    """Into classes of equal size, in the order of their values."""
    ordered = pixels[np.argsort(values[pixels], kind="stable")]
    return np.array_split(ordered, np.clip(len(pixels) // _LEAST_PIXELS, 1, most))


def _fit_stacks(
    setup: Setup, profiles: Profiles, measured: Measurement, along: Array, stacks: Sequence[Array]
) -> tuple[Floats, Floats]:
    """ln of each stack's gain, or NaN if its fit is poor; and the variance of that.

    Each pixel counts by its signal, so that a stack has the rms field of its pixels.
    """
    clear_flux = measured.flux * (np.abs(measured.flux) > _LEAST_RATIO * measured.flux_error)
    stokes, (flux, linear, noise) = (
        np.zeros((4, len(along), len(stacks)), np.float32),
        np.empty((3, len(stacks))),
    )
    for n, pixels in enumerate(stacks):
        flux[n], linear[n] = (np.sqrt(np.mean(it[pixels] ** 2)) for it in (clear_flux, measured.linear))
        by_flux, by_linear = clear_flux[pixels] / (flux[n] or 1), measured.linear[pixels] / linear[n]
        stokes[0, :, n] = np.mean(profiles.stokes[0][:, pixels] * by_linear**2, axis=1)
        stokes[1, :, n] = np.mean(along[:, pixels] * by_linear, axis=1)
        stokes[3, :, n] = np.mean(profiles.stokes[3][:, pixels] * by_flux, axis=1)
        noise[n] = profiles.noise_scale[pixels].mean() / np.sqrt(len(pixels))
    stacked = replace(profiles, stokes=stokes, noise_scale=noise.astype(np.float32))
    profile = replace(setup.errors.profile, polarisation=setup.errors.profile.stacked)
    with np.errstate(all="ignore"):
        # The stacks lie along each pixel's own azimuth, so nothing is left of the magneto-optical turn.
        fitter = AtmosphereFitter(
            setup.reader.cube, replace(setup.errors, profile=profile), magneto_optics=False
        )
        found = fit_pixels(fitter, stacked, Guess(flux, linear, 0 * flux), 1.0, None)
        square, error, gain = found.slices.values[[Slice.SQUARE, Slice.SQUARE_ERROR, Slice.SQUARE_GAIN], 0]
        return np.where(found.is_poor, np.nan, np.log(square / linear)), (error / square) ** 2 + gain**2
