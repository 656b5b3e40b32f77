"""The cache of machine code."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import QUIET_SUN, start

import weakfield_kernels

ANGLE = pytest.approx(30)
PROGRAM = """
import logging, numpy as np
from weakfield_kernels.numerics.lane_functions import arccot_degrees
logging.basicConfig(level=logging.INFO)
values = np.full((1, 16), 3**0.5, np.float32)
arccot_degrees(values)
print(values[0, 0])
"""


@pytest.fixture
def run_kernel(tmp_path):
    """Run one small kernel from a copy of the package; return its angle, and whether it had to compile."""
    shutil.copytree(Path(weakfield_kernels.__file__).parent, tmp_path / "weakfield_kernels")

    def run(before="", **variables):
        environment = {"PATH": os.environ["PATH"], "HOME": str(tmp_path), "TMPDIR": str(tmp_path)} | variables
        done = subprocess.run(
            [sys.executable, "-c", before + PROGRAM],
            cwd=tmp_path,
            env=environment,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return float(done.stdout), "Compiling" in done.stderr

    return run


def test_machine_code_is_reused_but_never_when_damaged_or_stale(run_kernel, tmp_path):
    assert run_kernel() == (ANGLE, True)
    assert run_kernel() == (ANGLE, False)
    for path in (tmp_path / ".cache").rglob("*.code"):
        path.write_bytes(path.read_bytes()[:100])
    assert run_kernel() == (ANGLE, True)
    callee = tmp_path / "weakfield_kernels" / "numerics" / "special.py"
    callee.write_text(callee.read_text().replace("return t * series", "return 2 * t * series"))
    assert run_kernel() == (pytest.approx(60), True)


def test_no_writable_folder_is_needed(run_kernel):
    assert run_kernel(HOME="/dev/null/home", TMPDIR="/dev/null/tmp") == (ANGLE, True)


def test_a_cache_that_cannot_be_written_is_still_read(run_kernel):
    """Root may write anywhere, so the refusal is put in by hand."""
    run_kernel()
    refusal = (
        "from weakfield_kernels.runtime import cache; cache.can_write = lambda it: '.cache' not in it.parts"
    )
    assert run_kernel(refusal) == (ANGLE, False)


def test_a_flipped_bit_in_machine_code_is_never_run(run_kernel, tmp_path):
    run_kernel()
    (path,) = (tmp_path / ".cache").rglob("*.code")
    constant, code = np.float32(180).tobytes(), path.read_bytes()
    assert constant in code
    path.write_bytes(code.replace(constant, np.float32(181).tobytes()))
    assert run_kernel() == (ANGLE, True)


@pytest.mark.parametrize("pattern", ["wf-invert", "wf-invert/*", "wf-invert/*/*.code"])
def test_code_that_another_user_could_have_written_is_not_loaded(run_kernel, tmp_path, pattern):
    run_kernel()
    (path,) = (tmp_path / ".cache").glob(pattern)
    path.chmod(0o777)
    assert run_kernel()[1]


def test_a_run_warns_of_a_cache_that_anyone_can_write_to(tmp_path):
    (tmp_path / "open").mkdir()
    (tmp_path / "open").chmod(0o777)
    environment = os.environ | {"WF_INVERT_CACHE": str(tmp_path / "open"), "TMPDIR": str(tmp_path)}
    with start("wf-invert", QUIET_SUN, "--dry-run --templates lagrange", env=environment) as process:
        errors = process.communicate()[1]
    assert errors.startswith("Warning: Another user can write to the cache") and not any(
        (tmp_path / "open").iterdir()
    )


def test_a_second_install_finds_the_code_of_the_first(run_kernel, tmp_path):
    run_kernel()
    shutil.copytree(tmp_path / "weakfield_kernels", tmp_path / "other" / "weakfield_kernels")
    assert not run_kernel("import sys; sys.path.insert(0, 'other')")[1]


def test_a_numba_without_the_private_names_uses_its_public_cache(run_kernel, tmp_path):
    changed = "from numba.core.compiler import CompileResult; del CompileResult._rebuild"
    assert run_kernel(changed)[0] == ANGLE
    assert list((tmp_path / ".cache").rglob("*.nbc")) and not list(tmp_path.rglob("*.code"))


@pytest.mark.parametrize(
    "change",
    [
        "import numba; numba.__version__ = '9.0.0'",
        "import sys; sys.modules['weakfield_kernels.runtime.pipeline'] = None",
        "import numba, sys; sys.modules['numba.core.options'] = None",
        "import os; os.environ['WF_INVERT_PLAIN_NUMBA'] = 'all'",
    ],
    ids=["another release", "no pipeline", "no options", "no shortcut at all"],
)
def test_a_numba_without_a_shortcut_compiles_the_usual_way(run_kernel, change):
    assert run_kernel(change)[0] == ANGLE
