"""Batches on real Dask processes, all on loopback."""

import contextlib
import csv
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from support import assert_same_maps, is_being_written, run, start, wait_until, write_cube

FAST = "--engine direct --noise 1e-3 --longitudinal"
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
LOCAL = "--host 127.0.0.1 --dashboard-address 127.0.0.1:0 --no-dashboard"
# Loaded into workers: one dies on a file named poison, and says so in a file of its own.
POISON = """
import os, pathlib
from weakfield_cli.run.batch import job
from weakfield_cli.run.opening import open_cubes as usual
def opener(observation, settings):
    if observation.name == "poison":
        pathlib.Path(f"died-{os.getpid()}").touch()
        os._exit(9)
    return usual(observation, settings)
job.open_cubes = opener
"""


@pytest.fixture(autouse=True)
def archive(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate("abc"):
        write_cube(Path("in", f"{name}.fits"), seed, size=140 if name == "b" else 8)


@pytest.fixture
def cluster(tmp_path):
    """A scheduler's address, and a function that starts a worker in a folder of its own."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, home = f"tcp://127.0.0.1:{port}", tmp_path / "workers"
    home.mkdir()
    with contextlib.ExitStack() as stack:

        def launch(*arguments):
            process = stack.enter_context(start("dask", *arguments, LOCAL, cwd=home, **QUIET))
            stack.callback(process.kill)
            return process

        def worker(preload=""):
            script = home / f"preload{len(list(home.iterdir()))}.py"
            script.write_text(preload)
            return launch(f"worker {address} --nthreads 1 --no-nanny --local-directory . --preload", script)

        launch(f"scheduler --port {port} --scheduler-file ready.json")
        wait_until((home / "ready.json").exists)
        yield address, worker


def assert_like_the_serial_run():
    run("invert", "in/a.fits in/b.fits in/c.fits -o serial", FAST)
    assert sorted(path.name for path in Path("out").iterdir()) == sorted(
        p.name for p in Path("serial").iterdir()
    )
    for name in "abc":
        assert_same_maps(Path(f"serial/{name}_maps.fits"), Path(f"out/{name}_maps.fits"))


def holds_a_part(process):
    return any("b_maps" in file.path for file in psutil.Process(process.pid).open_files())


def test_the_file_of_a_killed_worker_is_done_by_another(cluster):
    address, worker = cluster
    workers = [worker(), worker()]
    with start("wf-invert", f"in -o out --scheduler {address}", FAST) as process:
        wait_until(lambda: is_being_written("b"))
        next(filter(holds_a_part, workers)).kill()
        errors = process.communicate()[1]
    assert process.returncode == 0 and "will be tried again" in errors, errors
    assert_like_the_serial_run()


def test_a_file_that_keeps_killing_workers_is_reported(cluster):
    address, worker = cluster
    for _ in range(4):
        worker(POISON)
    for name in ("poison", "b"):
        write_cube(Path(f"in/{name}.fits"))
    with start("wf-invert", f"in -o out --scheduler {address}", FAST) as process:
        errors = process.communicate()[1]
    assert process.returncode == 1 and len(list(Path("workers").glob("died-*"))) == 3, errors
    with Path("out/summary.csv").open() as handle:
        assert [row["reason"][:14] for row in csv.DictReader(handle)] == ["", "", "", "3 workers died"]
    assert_like_the_serial_run()


def test_a_worker_of_another_version_is_refused(cluster):
    address, worker = cluster
    worker("import weakfield_cli.util.version as version; version.__version__ = '0.0.1'")
    with start("wf-invert", f"in -o out --scheduler {address}", FAST) as process:
        errors = process.communicate()[1]
    assert process.returncode == 1 and "has wf-invert 0.0.1" in errors and "Traceback" not in errors
    assert not list(Path("out").glob("*.fits"))


def test_an_adaptive_cluster_without_workers_gets_work():
    program = """
import dask, distributed, weakfield_cli
dask.config.set({"temporary-directory": ".scratch"})
page = {"dashboard_address": "127.0.0.1:0"}
local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": page}
with distributed.LocalCluster(n_workers=0, processes=False, protocol="tcp://", **local) as cluster:
    cluster.adapt(minimum=0, maximum=1, interval="100ms", wait_count=50)
    options = {"engine": "direct", "noise": 1e-3, "longitudinal": True}
    weakfield_cli.invert_files("in/a.fits", "out/", scheduler=cluster.scheduler_address, **options)
"""
    subprocess.run([sys.executable, "-c", program], check=True, timeout=100, **QUIET)
    assert Path("out/a_maps.fits").exists()


def test_an_unreachable_scheduler_is_one_clear_error():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with start(
            "wf-invert", f"in -o out --scheduler tcp://127.0.0.1:{closed.getsockname()[1]}"
        ) as process:
            errors = process.communicate()[1]
    assert (
        process.returncode == 1 and errors.startswith("Error: No Dask scheduler") and not Path("out").exists()
    )


def test_a_local_cluster_listens_on_loopback_stops_cleanly_and_resumes():
    Path("mine.toml").write_text('line = "fe5250"\nfilter_fwhm = 85\noffsets = [-80, -40, 40, 80, 227]\n')
    with start("wf-invert", "in -o out --workers 2", FAST, start_new_session=True) as process:
        wait_until(lambda: is_being_written("b"))
        family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]
        listening = {
            c.laddr.ip for member in family for c in member.net_connections() if c.status == "LISTEN"
        }
        os.killpg(process.pid, signal.SIGINT)  # as Ctrl-C does
        errors = process.communicate()[1]
    assert (
        listening == {"127.0.0.1"} and process.returncode == -signal.SIGINT and "Traceback" not in errors
    ), errors
    assert not is_being_written("b") and not Path("out/b_maps.fits").exists()
    with start("wf-invert", "in -o out --workers 2 --resume --instrument mine.toml", FAST) as process:
        errors = process.communicate()[1]
    assert process.returncode == 0 and "Traceback" not in errors and "Warning" not in errors, errors
    assert_like_the_serial_run()
    assert "0 done, 3 skipped" in run("invert", "in -o out --resume --instrument mine.toml", FAST).stderr
