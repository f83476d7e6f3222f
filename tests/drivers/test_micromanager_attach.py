"""pycromanager's real bridge, against a stand-in for Micro-Manager's Java server on its own ports."""

import json
import subprocess
import sys
import threading
from contextlib import closing

import numpy as np
import pytest
import zmq

from autopatcher.devices import DeviceError
from autopatcher.drivers.micromanager import MicroManager, MicroManagerSettings

TEXT = "java.lang.String"
CORE = "mmcorej.CMMCore"
METHODS = {
    "getVersionInfo": ([], "MMCore version 11"),
    "getCameraDevice": ([], "Camera"),
    "getFocusDevice": ([], "Z"),
    "getImageHeight": ([], 2),
    "getImageWidth": ([], 3),
    "getExposure": ([], 10.0),
    "setExposure": (["double"], None),
    "isSequenceRunning": ([], False),
    "snapImage": ([], None),
    "getImage": ([], np.arange(6, dtype=np.uint16)),
    "getPosition": ([TEXT], 12.5),
    "setPosition": ([TEXT, "double"], None),
    "deviceBusy": ([TEXT], False),
    "stop": ([TEXT], None),
}


class JavaServer:
    def __init__(self):
        self.calls, self.answering = [], True
        self._context, self._poller = zmq.Context(), zmq.Poller()
        self.port = self._listen()
        self._closing = False
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    def close(self):
        self._closing = True
        self._thread.join()
        self._context.destroy(linger=0)

    def _listen(self):
        self._poller.register(socket := self._context.socket(zmq.REP), zmq.POLLIN)
        return socket.bind_to_random_port("tcp://127.0.0.1")

    def _serve(self):
        while not self._closing:
            for socket, _ in self._poller.poll(20):
                request = json.loads(socket.recv())
                if self.answering:
                    reply, *binary = self._answer(request)
                    socket.send_multipart([json.dumps(reply).encode(), *binary])

    def _answer(self, request):
        if request["command"] == "connect":
            return [{"type": "none", "version": "5.1.0"}]
        if request["command"] == "get-constructors":
            return [{"api": [{"name": CORE, "arguments": []}]}]
        if request["command"] == "constructor":
            api = [
                {"name": name, "arguments": own[0], "return-type": "void"} for name, own in METHODS.items()
            ]
            shape = {"class": CORE, "interfaces": [], "fields": [], "api": api}
            return [{**shape, "hash-code": "1", "port": self._listen()}]
        self.calls.append((request["name"], *request["arguments"]))
        value = METHODS[request["name"]][1]
        if isinstance(value, np.ndarray):
            return [{"type": "short-array", "value": "@1"}, np.int32(1).tobytes(), value.tobytes()]
        return [{"type": "primitive", "value": value}]


def use_and_lose_a_microscope():
    with closing(JavaServer()) as server:
        microscope = MicroManager(MicroManagerSettings(route="attach", port=server.port, reply_limit_s=2))
        assert microscope.camera.snap().tolist() == [[0, 1, 2], [3, 4, 5]]
        microscope.focus.move_to(np.array([12.5]), 100)
        assert not microscope.focus.is_moving()
        assert ("setPosition", "Z", 12.5) in server.calls

        server.answering = False
        with pytest.raises(DeviceError, match=r"^Micro-Manager focus Z: it did not answer"):
            microscope.focus.position_um()
        server.answering = True
        microscope.reconnect()
        assert microscope.focus.position_um() == (12.5,)

        server.answering = False
        microscope.close()


def test_an_attached_microscope_works_reconnects_and_does_not_hang_the_exit():
    # In a process of its own, since the bridge leaves sockets open and acts at exit.
    ended = subprocess.run([sys.executable, __file__], capture_output=True, text=True, timeout=120)
    assert ended.returncode == 0, ended.stderr


if __name__ == "__main__":
    use_and_lose_a_microscope()
