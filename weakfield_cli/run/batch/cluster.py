"""Run jobs on a Dask cluster: one at a time on each worker, which spends all its threads on it.

Jobs are tied to workers here, and not left to Dask's scheduler. So cores are never oversubscribed, and the
loss of a worker is blamed on the one file that it held.
"""

import contextlib
import dataclasses
import logging
import os
import signal
import tempfile
import time
import warnings
from collections import Counter, deque
from collections.abc import Generator, Iterator
from concurrent.futures import CancelledError
from typing import Any

from weakfield_cli.catalog.entries import is_file_name
from weakfield_cli.options import parsing
from weakfield_cli.options.settings import Settings
from weakfield_cli.readers.grouping import Observation
from weakfield_cli.run.record import code_digest
from weakfield_cli.util import version
from weakfield_cli.util.errors import WeakFieldError
from weakfield_cli.util.threads import available_cores

from .job import Job, run_whole_job
from .outcome import Outcome

try:
    import dask
    import distributed
except ImportError:
    raise WeakFieldError(
        '--scheduler and --workers need Dask: run pip install ".[dask]" in the source folder.'
    ) from None

log = logging.getLogger("weakfield_cli")
ATTEMPTS = 3
_CONNECT_SECONDS = 5
_DESERTED_SECONDS = 600  # how long to wait for new workers once all are lost
_POLL_SECONDS = 0.25
_KILL = getattr(signal, "SIGKILL", signal.SIGTERM)  # on Windows, any signal ends a process at once


@contextlib.contextmanager
def connect(settings: Settings) -> Iterator[Any]:
    with contextlib.ExitStack() as stack:
        address = settings.run.scheduler or stack.enter_context(_local_cluster(settings))
        try:
            with warnings.catch_warnings(
                action="ignore", category=distributed.versions.VersionMismatchWarning
            ):
                client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, RuntimeError) as error:
            raise WeakFieldError(
                f"No Dask scheduler answers at {address} ({error}). Check the address, such as tcp://host:8786."
            ) from None
        yield stack.enter_context(client)


@contextlib.contextmanager
def _local_cluster(settings: Settings) -> Iterator[str]:
    assert settings.run.workers is not None
    with (
        tempfile.TemporaryDirectory(prefix="wf-invert-", ignore_cleanup_errors=True) as scratch,
        dask.config.set({"temporary-directory": scratch}),
        distributed.LocalCluster(
            n_workers=settings.run.workers,
            threads_per_worker=settings.run.threads or max(available_cores() // settings.run.workers, 1),
            host="127.0.0.1",
            dashboard_address=None,
            # The scheduler's HTTP port opens even with no dashboard.
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        ) as cluster,
    ):
        try:
            yield cluster.scheduler_address
        except BaseException:  # an orderly stop would wait for the files under way
            for nanny in cluster.workers.values():
                nanny.auto_restart = False
                with contextlib.suppress(OSError, TypeError):
                    os.kill(nanny.pid, _KILL)
            raise


def run_on_cluster(client: Any, jobs: list[Job]) -> Generator[Outcome, None, None]:
    dispatch = _Dispatch(client, jobs)
    try:
        while dispatch.queue or dispatch.running:
            workers = dispatch.workers()
            yield from dispatch.collect(workers)
            dispatch.submit(workers)
            dispatch.wait()
    except (OSError, distributed.client.ClosedClientError) as error:
        raise WeakFieldError(
            f"The Dask scheduler is lost ({error}). Restart it, and run again with --resume."
        ) from None


class _Dispatch:
    def __init__(self, client: Any, jobs: list[Job]) -> None:
        self.queue = deque(jobs)
        self.running: dict[str, tuple[Job, Any]] = {}  # by worker
        self._client, self._losses = client, Counter[Observation]()
        self._checked: set[str] = set()
        self._deserted: float | None = None
        self._demand: Any = None

    def workers(self) -> dict[str, int]:
        """The threads of each worker. A new one must run this very code."""
        workers = self._client.nthreads()
        for worker in workers.keys() - self._checked:
            theirs = self._client.run(installed_code, workers=[worker], on_error="return").get(worker)
            if theirs is None or isinstance(theirs, OSError):  # it has just gone
                del workers[worker]
            elif theirs != installed_code():
                found = (
                    f"has wf-invert {theirs}" if isinstance(theirs, str) else "cannot import this wf-invert"
                )
                raise WeakFieldError(f"Worker {worker} {found}. Install {installed_code()} on every worker.")
            else:
                self._checked.add(worker)
        self._mind_absence(bool(workers))
        return workers

    def _mind_absence(self, any_worker: bool) -> None:
        if any_worker:
            self._deserted = self._demand = None
        elif self._deserted is None:
            self._deserted = time.monotonic()
            # An adaptive cluster starts a worker only for a task that waits.
            self._demand = self._client.submit(int, pure=False)
            log.info("The cluster has no workers. Waiting for one.")
        elif self._checked and time.monotonic() - self._deserted > _DESERTED_SECONDS:
            raise WeakFieldError("All workers are lost. Start new ones, and run again with --resume.")

    def collect(self, workers: dict[str, int]) -> Iterator[Outcome]:
        for worker, (job, future) in list(self.running.items()):
            if worker in workers and not future.done():
                continue
            del self.running[worker]
            try:
                outcomes = future.result(timeout=_CONNECT_SECONDS) if worker in workers else self._lost(job)
            except (distributed.KilledWorker, TimeoutError, CancelledError):
                outcomes = self._lost(job)
            except Exception as error:
                outcomes = [job.failure(f"The cluster could not run it: {type(error).__name__}: {error}")]
            future.cancel()
            yield from outcomes

    def _lost(self, job: Job) -> list[Outcome]:
        self._losses[job.observation] += 1
        if self._losses[job.observation] >= ATTEMPTS:
            return [
                job.failure(
                    f"{ATTEMPTS} workers died on it. Give them more memory, or run it alone to see why."
                )
            ]
        log.warning(f"Warning: a worker was lost on {job.observation.paths[0]}, which will be tried again.")
        # The worker may have finished a file before it went.
        self.queue.append(dataclasses.replace(job, settings=job.settings.changed(resume=True)))
        return []

    def submit(self, workers: dict[str, int]) -> None:
        for worker in sorted(workers.keys() - self.running.keys())[: len(self.queue)]:
            job = self.queue.popleft()
            task = _for_worker(job, workers[worker])
            self.running[worker] = job, self._client.submit(run_whole_job, task, workers=[worker], pure=False)

    def wait(self) -> None:
        """Until a job ends, or it is time to look at the workers again."""
        deadline = time.monotonic() + (_POLL_SECONDS if self.queue or self.running else 0)
        while time.monotonic() < deadline and not any(future.done() for _, future in self.running.values()):
            time.sleep(0.01)


def installed_code() -> str:
    """What each worker is asked."""
    return f"{version.__version__} (code {code_digest()[:8]})"


def _for_worker(job: Job, threads: int) -> Job:
    """A worker has its own current folder, so every path is made absolute."""
    settings = job.settings
    changes: dict[str, Any] = {"threads": min(settings.run.threads or threads, threads)}
    changes |= {
        name: getattr(settings.reading, name).absolute()
        for name in ("mask", "wavelengths")
        if getattr(settings.reading, name)
    }
    for name in ("line", "instrument"):
        if is_file_name(entry := getattr(settings.reading, name) or ""):
            changes[name] = str(parsing.path(entry).absolute())
    observation = dataclasses.replace(
        job.observation, paths=tuple(p.absolute() for p in job.observation.paths)
    )
    return dataclasses.replace(
        job,
        observation=observation,
        name=dataclasses.replace(job.name, observation=observation),
        folder=job.folder.absolute(),
        settings=settings.changed(**changes),
    )
