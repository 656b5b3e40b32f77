"""Each test of a batch runs in a folder of its own, which holds three small cubes in in/."""

from pathlib import Path

import pytest
from support import write_cube


@pytest.fixture(autouse=True)
def archive(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate("abc"):
        write_cube(Path("in", f"{name}.fits"), seed)
