"""A thread pool that stops promptly on Ctrl-C or on an error."""

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
_worker = threading.local()


def available_cores() -> int:
    """The cores that this process may use, which under a batch system are fewer than the machine has."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def check_for_stop() -> None:
    """Long tasks call this between steps."""
    if hasattr(_worker, "stop") and _worker.stop.is_set():
        raise CancelledError


def run_all(
    task: Callable[[Item], Result], items: Iterable[Item], threads: int, collect: Callable[[Result], object]
) -> None:
    """Run `task` on each item, and `collect` each result in the calling thread, in any order."""
    stop, patient = threading.Event(), True
    pool = ThreadPoolExecutor(threads, initializer=lambda: setattr(_worker, "stop", stop))
    try:
        for future in as_completed([pool.submit(task, item) for item in items]):
            collect(future.result())
    except KeyboardInterrupt:
        patient = False  # a thread that is compiling cannot be stopped
        raise
    finally:
        stop.set()
        pool.shutdown(wait=patient, cancel_futures=True)


def map_all(task: Callable[[Item], Result], items: Iterable[Item], threads: int) -> list[Result]:
    """The results, in the order of the items."""
    results: dict[int, Result] = {}
    run_all(lambda pair: {pair[0]: task(pair[1])}, enumerate(items), threads, results.update)
    return [results[n] for n in range(len(results))]
