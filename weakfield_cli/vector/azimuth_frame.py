"""Where the azimuth of some maps has its zero, and which way it turns."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from weakfield_cli.util.arrays import Array

from .geometry import View


class AzimuthFrame(NamedTuple):
    """The angle from the image's +x towards its +y is `sense` × AZIMUTH + `offset`, in degrees."""

    sense: int = 1
    offset: float = 0.0

    def on_image(self, quantiles: Array) -> Array:
        return (quantiles if self.sense > 0 else -quantiles[::-1]) + np.float32(self.offset)

    @property
    def sense_name(self) -> str:
        return "ccw" if self.sense > 0 else "cw"


def azimuth_frame(
    settings: Mapping[str, Any], view: View, sense: str | None, offset: float | None
) -> AzimuthFrame:
    """The options; else what the maps' `settings` kept of POLCCONV; else the image's own axes."""
    frame = AzimuthFrame()
    if (q_from_north := settings.get("q_from_north")) is not None and view.is_oriented:
        zero = math.radians(q_from_north - settings["azimuth_offset"])  # from north towards the east
        along, across = view.image_axes @ [-math.sin(zero), math.cos(zero)]
        frame = AzimuthFrame(
            int(np.sign(np.linalg.det(view.pixel))), math.degrees(math.atan2(across, along)) % 180
        )
    return AzimuthFrame(
        frame.sense if sense is None else 1 if sense == "ccw" else -1,
        frame.offset if offset is None else offset,
    )
