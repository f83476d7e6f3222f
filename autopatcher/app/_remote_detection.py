"""The detector's network on Dask workers. Preparing planes and merging boxes stay on this computer."""

import hashlib
import tempfile
import threading
from concurrent.futures import Future, wait
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from autopatcher.core import CancelToken, Image, InputError, ranged
from autopatcher.core.compute import ComputeError, ComputeSettings, run_tasks
from autopatcher.vision.cells import Detector, PreparedPlanes, load_detector

_Boxes = list[NDArray[np.float32]]
_TASK_BYTES = 16 * 1024**2
_KEPT_MODELS = 4
_POLL_S = 0.05
_worker_models: dict[str, Detector] = {}
_worker_lock = threading.Lock()


class RemoteSettings(ComputeSettings):
    """A shared GPU that finds the cells. If it is slow or gone, this computer does."""

    time_limit_s: float = ranged(20.0, 0.1, 3600, "The longest wait for the cells of one stack.")


def find_boxes_remotely(
    weights: bytes, prepared: PreparedPlanes, settings: RemoteSettings, cancel: CancelToken
) -> _Boxes:
    """As `Detector.find_boxes` of the safetensors file `weights`. Raises `ComputeError` at the time limit."""
    answer: Future[_Boxes] = Future()
    give_up = CancelToken()

    def ask() -> None:
        try:
            answer.set_result(_ask(weights, prepared, settings, give_up))
        except BaseException as error:
            answer.set_exception(error)

    # Dask's calls cannot be interrupted, and neither Stop nor the time limit may wait for a frozen server.
    threading.Thread(target=ask, name="remote detection", daemon=True).start()
    try:
        for _ in range(round(settings.time_limit_s / _POLL_S)):
            if wait([answer], _POLL_S).done:
                return answer.result()
            cancel.check()
    except (ComputeError, InputError):
        raise
    except Exception as error:
        cancel.check()
        raise ComputeError(f"The server at {settings.address} failed: {error!r}") from error
    finally:
        give_up.cancel()
    raise ComputeError(f"The server at {settings.address} gave no answer in {settings.time_limit_s:g} s.")


def _ask(weights: bytes, prepared: PreparedPlanes, settings: RemoteSettings, cancel: CancelToken) -> _Boxes:
    import dask.config

    dask.config.set({"distributed.admin.large-graph-warning-threshold": "1GB"})
    digest, planes = hashlib.sha256(weights).hexdigest(), prepared.pixels
    together = max(1, _TASK_BYTES // planes[0].nbytes)
    found: dict[int, _Boxes | None] = dict.fromkeys(range(0, len(planes), together))

    def task(sent: bytes | None, first: int) -> "partial[_Boxes | None]":
        return partial(_find_on_worker, digest, sent, planes[first : first + together], prepared.all_views)

    # The weights travel only if a worker does not know them by their hash.
    for sent in (None, weights):
        if missing := [first for first, boxes in found.items() if boxes is None]:
            run_tasks(missing, partial(task, sent), found.__setitem__, settings, cancel)
    return [table for boxes in found.values() for table in boxes or ()]


def _find_on_worker(digest: str, weights: bytes | None, planes: Image, all_views: bool) -> _Boxes | None:
    with _worker_lock:
        if digest not in _worker_models:
            if weights is None:
                return None
            with tempfile.TemporaryDirectory() as folder:
                (file := Path(folder, "sent.safetensors")).write_bytes(weights)
                _worker_models[digest] = load_detector(file)
            if len(_worker_models) > _KEPT_MODELS:
                del _worker_models[next(iter(_worker_models))]
        detector = _worker_models[digest]
    return detector.find_boxes(planes, all_views)
