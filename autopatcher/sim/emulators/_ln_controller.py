"""A Luigs & Neumann SM-5 or SM-10: a request in, a reply out."""

import math
import struct
import time
from collections.abc import Callable

from autopatcher.sim._world import World
from autopatcher.sim.emulators._faults import Fault, Faults
from autopatcher.sim.emulators._ln_commands import MOVES, POWER_ON, PRESENT, STATUS, STOP, commands_of
from autopatcher.sim.emulators._ln_frames import ACK, NAK, SYN, Request, reply_frame
from autopatcher.sim.emulators._ln_unit import SM5, Model, Unit
from autopatcher.sim.emulators._options import Quirks, Wiring

MANIPULATOR_UNITS = (1, 2, 3)
STAGE_UNITS = (4, 5)
_OPEN_LINK, _CLOSE_LINK, _KEEP_ALIVE = 0x0400, 0x0401, 0x0402
_KEYPAD = (0x042C, 0x042D)
_SM5_DONE, _SM5_ANSWER = 0x040B, 0x0001
_LINK_TIMEOUT_S = 3.0
_GROUP = 0xA000
_GROUP_MARK = b"\xa0"


class Controller:
    """The link's time-out runs on `real_time`, since a host does not speed up with the world's clock."""

    def __init__(
        self,
        world: World,
        model: Model,
        faults: Faults,
        wiring: Wiring,
        quirks: Quirks,
        real_time: Callable[[], float] = time.monotonic,
    ) -> None:
        self.model = model
        self._world, self._faults, self._quirks, self._real_time = world, faults, quirks, real_time
        self._commands = commands_of(model)
        self._link_ends_s = -math.inf
        self._switch_met = False
        self.units = {
            number: Unit(
                axes,
                index,
                sign=-1 if number in wiring.reversed_units else 1,
                model=model,
                quirks=quirks,
                now=world.clock.now,
            )
            for numbers, axes in ((MANIPULATOR_UNITS, world.stations[0].axes), (STAGE_UNITS, world.stage))
            for index, number in enumerate(numbers)
        }

    def answer(self, request: Request) -> bytes:
        """Obey, and give the reply. It is empty where the controller sends none."""
        if not self._accepts(request):
            return b"" if self._quirks.silent_refusals else self._refusal(request)
        if self._faults.strikes(Fault.NAK):
            return self._refusal(request)
        with self._world.present():
            try:
                reply = self._obey_sm5(request) if self.model is SM5 else self._obey_sm10(request)
            except (KeyError, ValueError, struct.error):
                return self._refusal(request)
            self.follow_faults()
            return reply

    def follow_faults(self) -> None:
        """The caller holds the world still."""
        if Fault.LIMIT_SWITCH not in self._faults:
            if self._switch_met:
                for unit in self.units.values():
                    unit.restore_switches()
            self._switch_met = False
        elif not self._switch_met and (moving := [unit for unit in self.units.values() if unit.heading]):
            moving[0].meet_switch()
            self._switch_met = True

    def _accepts(self, request: Request) -> bool:
        if self.model is not SM5:
            return request.intact or request.check == bytes(2)
        now_s = self._real_time()
        linked = now_s < self._link_ends_s or request.command == _OPEN_LINK
        if linked and request.intact:
            self._link_ends_s = now_s + _LINK_TIMEOUT_S
        return linked and request.intact

    def _refusal(self, request: Request) -> bytes:
        return reply_frame(NAK, _SM5_ANSWER) if self.model is SM5 else self._sm10_reply(NAK, request, b"")

    def _obey_sm5(self, request: Request) -> bytes:
        if request.command in (_OPEN_LINK, _CLOSE_LINK, _KEEP_ALIVE, *_KEYPAD) and not request.data:
            if request.command == _CLOSE_LINK:
                self._link_ends_s = -math.inf
            return reply_frame(ACK, _KEEP_ALIVE if request.command == _KEEP_ALIVE else _SM5_DONE)
        data = self._obey_axis(request.command, request.data)
        return reply_frame(ACK, _SM5_ANSWER if data else _SM5_DONE, data)

    def _obey_sm10(self, request: Request) -> bytes:
        if request.command < _GROUP:
            return self._sm10_reply(ACK, request, self._obey_axis(request.command, request.data))
        if request.data[:1] != _GROUP_MARK:
            raise ValueError("a group command starts with A0")
        data = self._obey_group(request.command - _GROUP, request.data[1:])
        return self._sm10_reply(SYN, request, data) if data else b""

    def _sm10_reply(self, lead: int, request: Request, data: bytes) -> bytes:
        return reply_frame(lead, request.command, data, None if self._quirks.sm10_true_crc else b"\xbb\xbb")

    def _obey_axis(self, command_id: int, data: bytes) -> bytes:
        command = self._commands[command_id]
        number, *arguments = struct.unpack("<B" + command.layout, data)
        if not all(map(math.isfinite, arguments)):
            raise ValueError("not a number")
        if number not in self.units:
            if command_id == PRESENT:
                return bytes(1)
            if command_id == STATUS and self.model is not SM5:
                return bytes(8)
        unit = self.units[number]
        if not command.is_query:
            if unit.running and unit.heading and command_id != STOP:
                raise ValueError("only a stop may follow a run")
            if not unit.powered and command_id != POWER_ON:
                return b""
            unit.running = False
        return command.act(unit, *arguments) or b""

    def _obey_group(self, command_id: int, data: bytes) -> bytes:
        if command_id == STOP:
            mask = int.from_bytes(struct.unpack("9s", data)[0], "big")
            for number, unit in self.units.items():
                # By the one report from a rig, this halts continuous runs and nothing else.
                if mask >> (number - 1) & 1 and unit.running:
                    unit.stop()
            return b""
        if command_id in MOVES:
            numbers, *targets = struct.unpack("<4s4s4s4s4s", data)
            for number, target in zip(numbers, targets, strict=True):
                if number in self.units:
                    self._obey_axis(command_id, bytes([number]) + target)
            return b""
        read = {0x0101: _group_position, STATUS: _group_status}[command_id]
        (numbers,) = struct.unpack("4s", data)
        return bytes(numbers) + b"".join(
            read(self.units[n]) if n in self.units else bytes(4) for n in numbers
        )


def _group_position(unit: Unit) -> bytes:
    return struct.pack("<f", unit.position_um())


def _group_status(unit: Unit) -> bytes:
    switch, powered, *_, resolution, moving = unit.status()
    return bytes([switch, powered, moving, resolution])
