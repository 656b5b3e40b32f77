"""Consoles, settings and file systems that differ from the developer's."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from support import QUIET_SUN, start

from weakfield_cli import WeakFieldError
from weakfield_cli.output.atomic import atomic_output, remove_abandoned_parts
from weakfield_cli.util.locks import lock


@pytest.mark.parametrize(
    ("command", "words", "encoding", "expected"),
    [
        ("wf-invert", "--help", "cp1252", "Bpar"),
        ("wf-invert", f"{QUIET_SUN} --dry-run --templates lagrange", "latin-1", "sigma from 0.1"),
    ],
)
def test_a_console_without_greek_letters(command, words, encoding, expected):
    environment = os.environ | {"PYTHONIOENCODING": encoding, "NUMBA_DISABLE_JIT": "1"}
    with start(command, words, env=environment, encoding=encoding) as process:
        printed, errors = process.communicate()
    assert process.returncode == 0 and expected in printed, errors


def test_python_without_the_compiler_gets_a_clear_error():
    program = [sys.executable, "-c", "from weakfield_cli import invert"]
    done = subprocess.run(
        program, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True, text=True
    )
    assert "WeakFieldError: NUMBA_DISABLE_JIT is set" in done.stderr


def test_a_file_that_is_being_written_is_not_locked_and_not_swept_up(tmp_path):
    with atomic_output(tmp_path / "maps.fits", overwrite=False) as part:
        with part.open("r+b") as handle:
            assert lock(handle.fileno(), wait=False)
        remove_abandoned_parts(tmp_path)
        assert part.exists()
    assert [path.name for path in tmp_path.iterdir()] == ["maps.fits"]


def test_an_output_that_another_program_holds_open(tmp_path, monkeypatch):
    """Windows refuses to replace it."""

    def refuse(*_):
        raise PermissionError

    (tmp_path / "maps.fits").write_text("old")
    monkeypatch.setattr(Path, "replace", refuse)
    with (
        pytest.raises(WeakFieldError, match="Close any program"),
        atomic_output(tmp_path / "maps.fits", True),
    ):
        pass
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
