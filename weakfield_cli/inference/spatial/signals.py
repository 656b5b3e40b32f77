"""What each pixel brings to its patches: its two signals, each with its own error.

They are the templates', but in a strong pixel those of a Milne-Eddington fit. At a fixed f, its likelihood is
also Gaussian in the flux and in B⊥² e^(2iχ).
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from weakfield_cli.inference.flag_rules import fit_flags
from weakfield_cli.inference.milne_eddington.solver import MilneEddingtonSolver
from weakfield_cli.inference.shape import Setup
from weakfield_cli.measurement.blocks import Block
from weakfield_cli.measurement.measure import Measurement
from weakfield_cli.util.arrays import Array, Floats
from weakfield_kernels.milne_eddington.cells import Slice

from .linear_gain import LinearGain

# A strong pixel's linear signal over its error. Across this range its neighbours cease to matter, and its
# own posterior takes over.
_CLEAR_RATIOS = (5.0, 8.0)
_SURELY_CLEAR = 20.0  # the same by the templates, which know only the noise. Such a pixel is not fitted here


class Signals(NamedTuple):
    """Of the pixels of a block."""

    measured: Measurement
    is_sound: Array  # a pixel whose fit is in doubt must drag no other
    transverse_share: Floats  # see `Posteriors`

    def values(self) -> Array:
        """[pixel, value]: F̂ and its variance; the two components of T̂ e^(2iχ̂) and their variance."""
        measured, twice = self.measured, np.radians(2 * self.measured.azimuth)
        linear = measured.linear * np.cos(twice), measured.linear * np.sin(twice)
        values = [measured.flux, measured.flux_error**2, *linear, measured.linear_error**2]
        return np.stack(values, axis=1, dtype=np.float32)


class SignalReader(NamedTuple):
    setup: Setup
    gain: LinearGain | None
    strong: MilneEddingtonSolver | None = None

    def of(self, block: Block) -> Signals:
        measured = self.gain.corrected(block.measurement) if self.gain else block.measurement
        is_sound = fit_flags(block.measurement, self.setup.errors.noise.V) == 0
        signals = Signals(measured, is_sound, np.zeros(block.size))
        if self.strong and not self.setup.priors.longitudinal:
            shares = self.strong.shares(block) * (measured.linear < _SURELY_CLEAR * measured.linear_error)
            if len(pixels := np.flatnonzero(shares)):
                with np.errstate(all="ignore"):  # a fit that fails is found by its result
                    return self._with_fits(signals, block, pixels, shares[pixels])
        return signals

    def _with_fits(self, signals: Signals, block: Block, pixels: Array, shares: Floats) -> Signals:
        """The fits of those pixels are laid over the templates' signals, with their shares."""
        assert self.strong
        fill, measured = self.setup.priors.largest_fill, signals.measured
        found = self.strong.fit(block, pixels, fill)
        is_good = ~found.is_poor & np.isfinite(found.slices.values).all(axis=(0, 1))
        fit, at, shares = found.slices.values[:, 0, is_good], pixels[is_good], shares[is_good]

        def mixed(values: Array, fitted: Array) -> Array:
            values = values.copy()
            values[at] += shares * (fitted - values[at])
            return values

        square, error = fit[Slice.SQUARE], fit[Slice.TURN_ERROR]
        azimuth = found.slices.azimuth[is_good] + self.setup.reader.cube.azimuth_offset
        linear = (1 - shares) * _as_complex(measured.linear[at], measured.azimuth[at])
        linear += shares * _as_complex(fill * square, azimuth)
        flux_error = np.hypot(fit[Slice.BPAR_ERROR], fit[Slice.BPAR_BY_SQUARE] * fit[Slice.SQUARE_ERROR])
        # What the error along the azimuth has beyond that across it comes from the line's unknown shape.
        shape_variance = np.maximum(fit[Slice.SQUARE_ERROR] ** 2 - error**2, 0) / (square**2 + error**2)
        variances = (
            fit[Slice.BPAR_GAIN] ** 2 + found.flux_variance[is_good],
            fit[Slice.SQUARE_GAIN] ** 2 + shape_variance,
        )
        measured = replace(
            measured,
            flux=mixed(measured.flux, fill * fit[Slice.BPAR]),
            flux_error=mixed(measured.flux_error, fill * flux_error),
            linear=measured.linear.copy(),
            linear_error=mixed(measured.linear_error, fill * error),
            gain_variances=(
                mixed(measured.gain_variances[0], variances[0]),
                mixed(measured.gain_variances[1], variances[1]),
            ),
            azimuth=measured.azimuth.copy(),
            turn=mixed(measured.turn, found.turn[is_good]),
            azimuth_scatter=mixed(measured.azimuth_scatter, fit[Slice.AZIMUTH_SCATTER]),
        )
        measured.linear[at], measured.azimuth[at] = np.abs(linear), np.angle(linear, deg=True) / 2
        signals.is_sound[at] = True
        signals.transverse_share[at] = np.interp(np.abs(square) / error, _CLEAR_RATIOS, (1, 0))
        return signals._replace(measured=measured)


def _as_complex(linear: Array, azimuth: Array) -> Array:
    return linear * np.exp(2j * np.radians(azimuth))
