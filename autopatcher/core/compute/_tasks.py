"""Many independent tasks through Dask, here or on a cluster, with only a few in memory at a time."""

import os
import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import suppress
from typing import Any, TypeVar

from autopatcher.core._cancel import CancelToken
from autopatcher.core._errors import AutopatcherError
from autopatcher.core.compute._connect import ComputeError, connect
from autopatcher.core.compute._settings import ComputeSettings

_Key = TypeVar("_Key")
_Result = TypeVar("_Result")
_Task = Callable[[], _Result]

_MOST_THREADS = 4
_MOST_IN_FLIGHT = 32
_POLL_S = 0.2


def run_tasks(
    keys: Sequence[_Key],
    load: Callable[[_Key], _Task[_Result] | None],
    done: Callable[[_Key, _Result | None], None],
    settings: ComputeSettings,
    cancel: CancelToken,
) -> None:
    """`load` runs in this process and gives the task for a key, or None if there is nothing to do.

    A task travels with its data, so workers need no access to our files. `done` is called once for each
    key, one call at a time and in any order. The tasks of a worker that dies are run again on another.
    """
    (_run_on_cluster if settings.scheduler else _run_here)(keys, load, done, settings, cancel)


def _run_here(
    keys: Sequence[_Key],
    load: Callable[[_Key], _Task[_Result] | None],
    done: Callable[[_Key, _Result | None], None],
    settings: ComputeSettings,
    cancel: CancelToken,
) -> None:
    from dask import threaded

    lock = threading.Lock()

    def run(index: int) -> None:
        cancel.check()
        task = load(keys[index])
        result = task() if task else None
        with lock:
            done(keys[index], result)

    graph = {f"task-{index}": (run, index) for index in range(len(keys))}
    # With a pool of our own, no thread is still at work when an error leaves this function.
    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as pool:
        threaded.get(graph, list(graph), pool=pool)


def _run_on_cluster(
    keys: Sequence[_Key],
    load: Callable[[_Key], _Task[_Result] | None],
    done: Callable[[_Key, _Result | None], None],
    settings: ComputeSettings,
    cancel: CancelToken,
) -> None:
    waiting = deque(keys)
    running: dict[Any, _Key] = {}
    with connect(settings) as client:
        room = min(2 * max(sum(client.nthreads().values()), 1), _MOST_IN_FLIGHT)
        while waiting or running:
            cancel.check()
            if waiting and len(running) < room:
                key = waiting.popleft()
                if task := load(key):
                    running[client.submit(task, pure=False)] = key
                else:
                    done(key, None)
                continue
            for future in _finished(list(running), settings, cancel):
                done(running.pop(future), _result(future, settings))


def _finished(futures: list[Any], settings: ComputeSettings, cancel: CancelToken) -> list[Any]:
    from distributed import wait

    for _ in range(max(1, round(settings.time_limit_s / _POLL_S))):
        cancel.check()
        with suppress(TimeoutError, CancelledError):
            wait(futures, _POLL_S, return_when="FIRST_COMPLETED")
        if finished := [future for future in futures if future.done()]:
            return finished
    raise ComputeError(
        f"The cluster at {settings.address} gave no result in {settings.time_limit_s:g} s. Has it workers?"
    )


def _result(future: Any, settings: ComputeSettings) -> Any:
    try:
        return future.result(settings.time_limit_s)
    except AutopatcherError:
        raise
    except Exception as error:
        # Whatever went wrong on a worker comes back as its own kind of exception.
        raise ComputeError(f"The cluster at {settings.address} failed: {error!r}") from error
