"""A spectral width that nothing states is warned of, where it changes the fields."""

import numpy as np
import pytest
from readers.samples import PHI, scene, write

from weakfield_cli import WeakFieldWarning, invert


def read(tmp_path, line="fe6173", offsets=PHI, cards=(), **options):
    path = write(tmp_path / "cube.fits", scene(offsets, (16, 16)), cards)
    return invert(path, engine="direct", line=line, offsets=tuple(offsets), **options)


@pytest.mark.parametrize("templates", ["auto", "wing"])
def test_a_sparse_scan_of_unknown_width_is_warned_of(tmp_path, templates):
    with pytest.warns(WeakFieldWarning, match="flux.*--filter-fwhm"):
        read(tmp_path, templates=templates)


@pytest.mark.parametrize(
    "case",
    [
        {"filter_fwhm": 0},
        {"instrument": "phi"},
        {"cards": {"FILTFWHM": 105}},
        {"offsets": np.arange(-16, 17) * 20.0},
        {"templates": "lagrange"},
    ],
)
def test_a_width_that_is_known_or_not_needed_is_not(tmp_path, case):
    read(tmp_path, **case)
