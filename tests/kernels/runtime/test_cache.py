"""The cache of machine code."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import weakfield_kernels

PROGRAM = """
import logging, numpy as np
from weakfield_kernels.weak_field.interpolation import restore
logging.basicConfig(level=logging.INFO)
values = np.ones(1, np.float32)
restore(values, np.ones(1, np.float32), False)
print(values[0])
"""


@pytest.fixture
def run_kernel(tmp_path):
    """Run one small kernel from a copy of the package; return its sinh(1), and whether it had to compile."""
    shutil.copytree(Path(weakfield_kernels.__file__).parent, tmp_path / "weakfield_kernels")

    def run(**variables):
        environment = {"PATH": os.environ["PATH"], "HOME": str(tmp_path), "TMPDIR": str(tmp_path)} | variables
        done = subprocess.run(
            [sys.executable, "-c", PROGRAM], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return float(done.stdout), "Compiling" in done.stderr

    return run


def test_machine_code_is_reused_but_never_when_damaged_or_stale(run_kernel, tmp_path):
    sinh = pytest.approx(np.sinh(1))
    assert run_kernel() == (sinh, True)
    assert run_kernel() == (sinh, False)
    for path in (tmp_path / ".cache").rglob("*.nb?"):
        path.write_bytes(path.read_bytes()[:100])
    assert run_kernel() == (sinh, True)
    callee = tmp_path / "weakfield_kernels" / "numerics" / "special.py"
    callee.write_text(callee.read_text().replace("return value if x > _LOWEST", "return 2.0 if x > _LOWEST"))
    assert run_kernel() == (0.75, True)


def test_no_writable_folder_is_needed(run_kernel):
    assert run_kernel(HOME="/dev/null/home", TMPDIR="/dev/null/tmp") == (pytest.approx(np.sinh(1)), True)
