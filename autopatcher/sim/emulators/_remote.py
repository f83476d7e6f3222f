"""Calls between processes. A message is two lengths, a JSON object and the raw bytes of one array."""

import json
import socket
import struct
import threading
import weakref
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from autopatcher.sim.emulators._server import LOOPBACK

_LENGTHS = struct.Struct("!II")
_MAX_JSON_BYTES = 2**16
_MAX_RAW_BYTES = 2**27
_ARRAY_TYPES = ("uint8", "uint16", "float64")
_REPLY_LIMIT_S = 60.0

Calls = Mapping[str, Callable[..., Any]]


class Refusal(Exception):
    """An emulated device's error, on its way to become the vendor library's own."""

    def __init__(self, kind: str, message: str) -> None:
        super().__init__(message)
        self.kind = kind


def answer_calls(peer: socket.socket, calls: Calls) -> None:
    """Serve one connection until it ends, which raises `OSError`."""
    while True:
        request, _ = _receive(peer)
        try:
            result = calls[request["call"]](*request["arguments"])
        except Refusal as refusal:
            _send(peer, {"refusal": refusal.kind, "message": str(refusal)})
        except (KeyError, TypeError, ValueError) as error:
            _send(peer, {"refusal": "misuse", "message": f"bad call of {request.get('call')}: {error!r}"})
        else:
            if isinstance(result, np.ndarray):
                _send(peer, {"type": result.dtype.name, "shape": result.shape}, result.tobytes())
            else:
                _send(peer, {"result": result})


class Connection:
    """The calling end. Raises `OSError` when the emulator is gone, and `Refusal` when it objects."""

    def __init__(self, address: str) -> None:
        host, _, port = address.rpartition(":")
        if host != LOOPBACK or not port.isdecimal() or int(port) > 65535:
            raise ConnectionError(f"an emulator's address is {LOOPBACK}:PORT, not {address!r}")
        self._socket = socket.create_connection((host, int(port)), timeout=_REPLY_LIMIT_S)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._lock = threading.Lock()
        self.close = weakref.finalize(self, self._socket.close)

    def call(self, name: str, *arguments: object) -> Any:
        with self._lock:
            try:
                _send(self._socket, {"call": name, "arguments": arguments})
                reply, raw = _receive(self._socket)
            except OSError:
                self.close()
                raise
        if "refusal" in reply:
            raise Refusal(reply["refusal"], reply["message"])
        if reply.get("type") in _ARRAY_TYPES:
            return np.frombuffer(raw, reply["type"]).reshape(reply["shape"])
        return reply["result"]


def _send(peer: socket.socket, message: dict[str, Any], raw: bytes = b"") -> None:
    text = json.dumps(message, default=lambda number: number.item()).encode()
    peer.sendall(_LENGTHS.pack(len(text), len(raw)) + text + raw)


def _receive(peer: socket.socket) -> tuple[dict[str, Any], bytearray]:
    text_bytes, raw_bytes = _LENGTHS.unpack(_read(peer, _LENGTHS.size))
    if text_bytes > _MAX_JSON_BYTES or raw_bytes > _MAX_RAW_BYTES:
        raise ConnectionError("the message is too long")
    try:
        message = json.loads(_read(peer, text_bytes))
    except (ValueError, RecursionError):
        message = None
    if not isinstance(message, dict):
        raise ConnectionError("the message is not a JSON object")
    return message, _read(peer, raw_bytes)


def _read(peer: socket.socket, count: int) -> bytearray:
    data = bytearray(count)
    rest = memoryview(data)
    while rest:
        if not (received := peer.recv_into(rest)):
            raise ConnectionError("the other end hung up")
        rest = rest[received:]
    return data
