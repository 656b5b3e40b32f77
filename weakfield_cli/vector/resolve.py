"""The stages of a disambiguation, in order."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from weakfield_cli.data.cube import Card
from weakfield_cli.data.map_names import DIRECTION_MAPS, SOLAR_MAPS
from weakfield_cli.options.vector import VectorOptions
from weakfield_cli.util.arrays import Array
from weakfield_cli.util.errors import WeakFieldError
from weakfield_cli.util.threads import run_all

from .azimuth_frame import azimuth_frame
from .components import solar_components
from .directions import find_directions
from .field import Field
from .frame_check import check_frame
from .geometry import view_of
from .potential import potential_field
from .quantiles import MIDDLE, QuantileReader, Quantiles

_BLOCK_PIXELS = 2**15


class Resolution:
    """Making it finds the directions of a whole frame. `planes` are its maps, which give arrays for rows."""

    def __init__(
        self,
        planes: Mapping[str, Any],
        settings: Mapping[str, Any],
        sky: Mapping[str, Card],
        options: VectorOptions,
    ) -> None:
        self._reader, self._threads = QuantileReader(planes, settings), options.thread_count
        self.view = view_of(sky, planes["AZIMUTH_MEDIAN"].shape, options.position)
        self.frame = azimuth_frame(settings, self.view, options.azimuth_sense, options.azimuth_offset)
        if len({plane.shape for plane in planes.values()}) > 1:
            raise WeakFieldError(
                "The file holds more than maps of one shape. Give an output of wf-invert as it was."
            )
        self.names = DIRECTION_MAPS + SOLAR_MAPS * self.view.is_known
        field = self.measured_field()
        potential = potential_field(field.bpar, field.up, self.view.steps, self._threads)
        self.signs, self.ambiguity = find_directions(field, potential, self._threads)
        self.ambiguity[~field.has_data] = np.nan
        check_frame(self.frame, field, self.signs, potential, self.view.steps, self.view.is_known)

    def measured_field(self) -> Field:
        field = Field.empty(self.view.shape)
        self._by_rows(lambda rows: field.fill_in(rows, self._quantiles(rows), self.view.solar_axes(rows)[2]))
        if not field.has_data.any():
            raise WeakFieldError(
                "No pixel has data and lies on the disc. If the header's pointing is wrong, give --position."
            )
        return field

    def describe(self) -> list[str]:
        """What was taken for the place, the azimuth and f."""
        height, width = self.view.shape
        cosine = self.view.solar_axes(slice(height // 2, height // 2 + 1))[2, 2, 0, width // 2]
        place = (
            f"{np.degrees(np.arccos(min(cosine, 1))):.1f}° from disc centre" if cosine > 0 else "off the limb"
        )
        turn = "towards" if self.frame.sense > 0 else "away from"
        notes = [f"The azimuth counts from {self.frame.offset:.4g}° off the image's +x, and turns {turn} +y."]
        if self.view.is_known:
            notes += [f"The frame's centre lies {place}. BR, BTHETA and BPHI are means over each pixel, f B."]
        return notes

    def make_maps(self, sink: Callable[[slice, dict[str, Array]], None]) -> None:
        """Give `sink` the new maps, some rows at a time and from several threads."""
        self._by_rows(lambda rows: sink(rows, self._maps(rows)))

    def _maps(self, rows: slice) -> dict[str, Array]:
        quantiles, signs, ambiguity = self._quantiles(rows), self.signs[rows], self.ambiguity[rows]
        # Rounding can take a tiny negative angle to 360 itself.
        azimuth = (quantiles.azimuth[MIDDLE] + np.float32(180) * (signs < 0)) % 360 % 360
        maps = {"AZIMUTH360": azimuth, "AMBIGUITY": ambiguity}
        if self.view.is_known:
            maps |= solar_components(quantiles, signs, ambiguity, self.view.solar_axes(rows))
        return {name: np.where(np.isnan(ambiguity), np.float32(np.nan), maps[name]) for name in self.names}

    def _quantiles(self, rows: slice) -> Quantiles:
        found = self._reader.read(rows)
        return found._replace(azimuth=self.frame.on_image(found.azimuth))

    def _by_rows(self, task: Callable[[slice], None]) -> None:
        height, width = self.view.shape
        count = max(_BLOCK_PIXELS // width, 1)
        blocks = [slice(start, min(start + count, height)) for start in range(0, height, count)]
        run_all(task, blocks, self._threads, lambda _: None)
