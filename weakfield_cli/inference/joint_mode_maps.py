"""The MAP of every quantity, from the peak of the joint posterior."""

import numpy as np

from weakfield_cli.util.arrays import Array


def joint_mode_maps(fill: Array, bpar: Array, bperp: Array, azimuth: Array) -> dict[str, Array]:
    squared = bpar**2 + bperp**2
    return {
        "FILL_MAP": fill,
        "BPAR_MAP": bpar,
        "BPERP_MAP": bperp,
        "AZIMUTH_MAP": azimuth,
        "FLUX_MAP": fill * bpar,
        "INCL_MAP": np.degrees(np.arctan2(bperp, bpar)),
        "BTOT_MAP": np.sqrt(squared),
        "EMAG_MAP": squared / (8 * np.pi),
    }
