import socket
import threading

import numpy as np
import pytest
from distributed import LocalCluster, Security

from autopatcher.app import CellDetection, Config, _remote_detection, open_workstation
from autopatcher.core import Cancelled, CancelToken, InputError, VirtualClock
from autopatcher.io.images import write_stack
from autopatcher.vision.cells import Detector
from tests.bench import CELL_UM, QUICK, script_tissue
from tests.core.test_compute import identity

LOOPBACK = {
    "processes": False,
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "scheduler_kwargs": {"dashboard": False},
    "silence_logs": 100,
}


@pytest.fixture(autouse=True)
def no_thread_is_left():
    yield
    for thread in threading.enumerate():
        if thread.name == "remote detection":
            thread.join(30)
            assert not thread.is_alive()


@pytest.fixture
def station(tmp_path, monkeypatch):
    script_tissue(monkeypatch)
    with open_workstation(Config().changed(QUICK), VirtualClock(), tmp_path / "session") as station:
        yield station


@pytest.fixture
def stack(station):
    return station.rig.microscope.acquire_stack(CELL_UM[2] - 6, CELL_UM[2] + 6, 3, CancelToken())


@pytest.fixture
def silent_port():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{reserved.getsockname()[1]}"


def detection(**remote):
    config, said = Config().changed({"remote": remote}), []
    cells = CellDetection(config.detector, config.remote)
    cells.listeners.append(said.append)
    return cells, said


@pytest.mark.parametrize("protocol", ["tcp", "tls"])
def test_a_worker_finds_the_same_cells_and_gets_the_model_once(stack, tmp_path, monkeypatch, protocol):
    local = detection()[0].find(stack, CancelToken())
    files, security, threads, loaded = {}, None, [], []
    if protocol == "tls":
        cert, key = identity(tmp_path, "lab")
        files = {"tls_ca_file": cert, "tls_cert_file": cert, "tls_key_file": key}
        roles = ("client", "scheduler", "worker")
        pairs = {f"tls_{role}_cert": cert for role in roles} | {f"tls_{role}_key": key for role in roles}
        security = Security(tls_ca_file=cert, require_encryption=True, **pairs)
    find_boxes, load = Detector.find_boxes, _remote_detection.load_detector
    monkeypatch.setattr(
        Detector, "find_boxes", lambda *a: threads.append(threading.current_thread().name) or find_boxes(*a)
    )
    monkeypatch.setattr(_remote_detection, "load_detector", lambda file: loaded.append(file) or load(file))
    monkeypatch.setattr(_remote_detection, "_worker_models", {})
    monkeypatch.setattr(_remote_detection, "_TASK_BYTES", 300_000)
    with LocalCluster(n_workers=1, protocol=protocol, security=security, **LOOPBACK) as cluster:
        cells, said = detection(scheduler=cluster.scheduler_address, time_limit_s=120, **files)
        for _ in range(2):
            found = cells.find(stack, CancelToken())
            np.testing.assert_allclose(
                [cell.box_px for cell in found], [cell.box_px for cell in local], atol=0.5
            )
    assert (bool(local), said, len(loaded)) == (True, [], 1)
    assert len(threads) > 2
    assert all("Dask" in name for name in threads)


def test_a_server_without_workers_is_given_up_and_left_to_rest(stack):
    with LocalCluster(n_workers=0, protocol="tcp", **LOOPBACK) as cluster:
        cells, said = detection(scheduler=cluster.scheduler_address, time_limit_s=1)
        assert cells.find(stack, CancelToken()) == cells.find(stack, CancelToken()) != ()
        (notice,) = said
        assert "on this computer" in notice
        assert cluster.scheduler_address in notice


def test_a_server_that_is_gone_is_in_the_diary_and_on_standard_error(
    station, stack, silent_port, cli, tmp_path
):
    station.reconfigure(station.config.changed({"remote": {"scheduler": silent_port, "time_limit_s": 0.3}}))
    assert station.cells.find(stack, CancelToken())
    assert silent_port in next(event.text for event in station.session.events() if event.kind == "detector")
    write_stack(tmp_path / "stack.tif", stack)
    (tmp_path / "gpu.toml").write_text(f'[remote]\nscheduler = "{silent_port}"\ntime_limit_s = 0.3\n')
    status, printed, said = cli("detect", tmp_path / "stack.tif", "--config", tmp_path / "gpu.toml", "--json")
    assert (status, "x_px" in printed, "on this computer" in said) == (0, True, True)


def test_stop_does_not_wait_for_the_server(stack, silent_port):
    (cells, said), cancel = detection(scheduler=silent_port, time_limit_s=2), CancelToken()
    cells.detector()
    threading.Timer(0.3, cancel.cancel).start()
    with pytest.raises(Cancelled):
        cells.find(stack, cancel)
    assert not said


def test_tls_cannot_be_asked_for_without_certificates():
    with pytest.raises(InputError, match="needs TLS"):
        Config().changed({"remote": {"scheduler": "tls://127.0.0.1:8786"}})
