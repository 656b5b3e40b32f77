"""Takes some rows of a cube as far as a measurement, and gathers what the spatial model needs of them."""

from typing import NamedTuple

import numpy as np

from weakfield_cli.calibration.calibrate import Calibration
from weakfield_cli.data.cube import Cube
from weakfield_cli.data.profiles import Profiles
from weakfield_cli.inference.flag_rules import fit_flags
from weakfield_cli.inference.spatial.learning import Band, Learnt, bands_to_learn_from, learn
from weakfield_cli.inference.spatial.linear_gain import LinearGain, learn_linear_gain
from weakfield_cli.inference.spatial.neighbourhood import HALO, Neighbourhood, signals_of
from weakfield_cli.measurement.measure import Measurement, Measurer
from weakfield_cli.measurement.projection import usable_profiles
from weakfield_cli.util.arrays import Array
from weakfield_cli.util.threads import map_all

_WILDEST_NOISE = 4.0  # standard deviations: a larger residual is a misfit


class Measured(NamedTuple):
    """`status` holds all pixels, with 0 for the usable ones. The rest hold only those."""

    status: Array
    places: Array  # [row or column, pixel]
    profiles: Profiles
    measurement: Measurement


class RowMeasurer:
    """Threads may share one."""

    def __init__(self, cube: Cube, calibration: Calibration, measurer: Measurer) -> None:
        self._cube, self._calibration, self._measurer = cube, calibration, measurer

    def measure(self, rows: range, pixels: slice = slice(None)) -> Measured:
        """These rows; or those among their pixels that `pixels` picks."""
        stokes, width = self._cube.pixels(rows.start, rows.stop)[..., pixels], self._cube.shape[1]
        places = np.array(np.divmod(np.arange(rows.start * width, rows.stop * width)[pixels], width))
        profiles, status = usable_profiles(self._calibration.apply(stokes, *places))
        return Measured(
            status, np.compress(status == 0, places, axis=1), profiles, self._measurer.measure(profiles)
        )

    def around(self, rows: range, measured: Measured, gain: LinearGain | None) -> Neighbourhood:
        """Of the `measured` pixels, which lie in those rows. The rest of their patches is measured too."""
        height, width = self._cube.shape
        span = range(max(rows.start - HALO, 0), min(rows.stop + HALO, height))
        if len(measured.status) < len(rows) * width:
            return self._neighbourhood(span, [self.measure(span)], gain)
        halo = (range(span.start, rows.start), range(rows.stop, span.stop))
        return self._neighbourhood(span, [measured, *(self.measure(part) for part in halo if part)], gain)

    def learn(self, threads: int) -> Learnt | None:
        """The spatial prior, from bands of rows that are spread over the frame."""
        spans = bands_to_learn_from(self._cube.shape)
        measured = map_all(lambda span: self.measure(span[0]), spans, threads)
        gain = learn_linear_gain(
            self._cube, self._measurer, [(it.profiles, it.measurement) for it in measured]
        )
        bands = map_all(lambda n: self._band(*spans[n], measured[n], gain), range(len(spans)), threads)
        return learn(bands, self._cube.longitudinal, gain, threads)

    def _band(self, rows: range, centres: range, measured: Measured, gain: LinearGain | None) -> Band:
        around = self._neighbourhood(rows, [measured], gain)
        noise = np.zeros((0, *around.signals.shape[:2]))
        if measured.places.size:
            draws = self._measurer.noise_draws(measured.profiles)
            draws -= np.median(draws, axis=1, keepdims=True)
            noise = np.zeros((len(draws), *noise.shape[1:]))
            noise[:, measured.places[0] - rows.start, measured.places[1]] = draws * (
                np.abs(draws) < _WILDEST_NOISE
            )
        return Band(around, centres, noise * np.isfinite(around.signals[..., 0]))

    def _neighbourhood(self, rows: range, parts: list[Measured], gain: LinearGain | None) -> Neighbourhood:
        """A pixel whose weak-field fit is not to be trusted is a gap, so that it drags no neighbour."""
        signals = np.full((len(rows), self._cube.shape[1], 5), np.nan, np.float32)
        for _, places, _, measurement in parts:
            is_sound = fit_flags(measurement, self._calibration.noise.V) == 0
            found = signals_of(gain.corrected(measurement) if gain else measurement)
            signals[places[0, is_sound] - rows.start, places[1, is_sound]] = found[is_sound]
        return Neighbourhood(signals, rows.start)
