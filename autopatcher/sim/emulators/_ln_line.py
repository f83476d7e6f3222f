"""The serial cable to the controller: its delays, and what a bad one does to the bytes."""

import random
import socket
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from autopatcher.sim.emulators._faults import Fault, Faults
from autopatcher.sim.emulators._ln_controller import Controller
from autopatcher.sim.emulators._ln_frames import Request, take_request

_BITS_PER_BYTE = 10
_TURNAROUND_S = 0.006
_LATE_S = 0.4
_FRAME_GAP_S = 0.1
_REMEMBERED_COMMANDS = 100_000


@dataclass(frozen=True)
class ReceivedCommand:
    wall_time_s: float
    """On `time.perf_counter`."""
    command: int
    data: bytes


class SerialLine:
    def __init__(self, controller: Controller, faults: Faults, delay: Callable[[float], None]) -> None:
        self.received: deque[ReceivedCommand] = deque(maxlen=_REMEMBERED_COMMANDS)
        self._controller, self._faults, self._delay = controller, faults, delay
        self._in_use = threading.Lock()
        self._previous_reply = b""
        self._dice = random.Random(0)

    def converse(self, peer: socket.socket) -> None:
        # A serial port has one owner. The wait lets the last one's hang-up be noticed.
        if Fault.SERIAL_UNPLUGGED in self._faults or not self._in_use.acquire(timeout=1):
            return
        try:
            self._listen(peer)
        finally:
            self._in_use.release()

    def _listen(self, peer: socket.socket) -> None:
        pending = bytearray()
        while True:
            waiting_since_s = time.perf_counter()
            if not (chunk := peer.recv(4096)):
                return
            arrived_s = time.perf_counter()
            if arrived_s - waiting_since_s > _FRAME_GAP_S:
                pending.clear()
            pending += chunk
            while request := take_request(pending):
                self.received.append(ReceivedCommand(arrived_s, request.command, request.data))
                peer.sendall(self._exchange(request))

    def _exchange(self, request: Request) -> bytes:
        reply = self._controller.answer(request)
        if not reply:
            return b""
        wire_bytes = 6 + len(request.data) + len(reply)
        self._delay(_TURNAROUND_S + wire_bytes * _BITS_PER_BYTE / self._controller.model.baud)
        previous, self._previous_reply = self._previous_reply, reply
        if self._faults.strikes(Fault.SILENCE):
            return b""
        if self._faults.strikes(Fault.LATE_REPLY):
            time.sleep(_LATE_S)
        return (previous if self._faults.strikes(Fault.STALE_REPLY) else b"") + self._damage(reply)

    def _damage(self, reply: bytes) -> bytes:
        damaged = bytearray(reply)
        if self._faults.strikes(Fault.GARBLED_BYTE):
            # Aim at the data, or else the acknowledgement: there it does harm.
            place = 4 + self._dice.randrange(reply[3]) if reply[3] else 0
            damaged[place] ^= 1 << self._dice.randrange(8)
        if self._faults.strikes(Fault.LOST_BYTE):
            del damaged[self._dice.randrange(len(damaged))]
        return bytes(damaged)
