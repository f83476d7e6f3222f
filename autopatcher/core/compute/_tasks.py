"""Many independent tasks through Dask, here or on a cluster, with only a few in memory at a time."""

import os
import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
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
_POLL_S = 0.02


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
    if settings.scheduler:
        _run_on_cluster(keys, load, done, settings, cancel)
    else:
        _run_here(keys, load, done, cancel)


def _run_here(
    keys: Sequence[_Key],
    load: Callable[[_Key], _Task[_Result] | None],
    done: Callable[[_Key, _Result | None], None],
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
        room = min(2 * max(sum(client.nthreads().values()), 2), _MOST_IN_FLIGHT)
        while waiting or running:
            cancel.check()
            if waiting and len(running) < room:
                key = waiting.popleft()
                if task := load(key):
                    running[_submit(client, task, settings)] = key
                else:
                    done(key, None)
                continue
            for future in _finished(list(running), settings, cancel):
                done(running.pop(future), _result(future, settings))


def _submit(client: Any, task: _Task[_Result], settings: ComputeSettings) -> Any:
    if client.status != "running":
        raise ComputeError(f"The connection to the scheduler at {settings.address} was lost.")
    return client.submit(task, pure=False)


def _finished(futures: list[Any], settings: ComputeSettings, cancel: CancelToken) -> list[Any]:
    for _ in range(round(settings.time_limit_s / _POLL_S)):
        if finished := [future for future in futures if future.done()]:
            return finished
        cancel.wait(_POLL_S)
        cancel.check()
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
