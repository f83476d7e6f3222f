"""The serial frames, after the maker's interface description V1.8. No port and no clock."""

import struct
from binascii import crc_hqx
from dataclasses import dataclass
from enum import IntEnum

_SYN, _ACK, _NAK = 0x16, 0x06, 0x15
_HEAD_BYTES = 4
_CRC_BYTES = 2
_LONGEST_DATA = 32
_SM10_CONSTANT_CRC = b"\xbb\xbb"
_STATUS_BYTES = 7


class Command(IntEnum):
    """Each of these may be sent twice without harm. Relative moves and steps may not, so there are none."""

    OPEN_LINK = 0x0400
    CLOSE_LINK = 0x0401
    KEEP_ALIVE = 0x0402
    POSITION = 0x0101
    STATUS = 0x0120
    PRESENT = 0x011F
    PITCH = 0x014D
    MOTOR = 0x014B
    FIRMWARE = 0x015B
    MOVE_FAST = 0x0048
    MOVE_SLOW = 0x0049
    STOP = 0x00FF
    SET_FAST_RATE = 0x003D
    SET_SLOW_RATE = 0x003C
    FAST_RATE = 0x0160
    SLOW_RATE = 0x0161
    SET_FAST_STAGE = 0x0134
    SET_SLOW_STAGE = 0x0135
    FAST_STAGE = 0x012F
    SLOW_STAGE = 0x0130


_ANSWER_BYTES = {
    Command.POSITION: 4,
    Command.PRESENT: 1,
    Command.PITCH: 1,
    Command.MOTOR: 1,
    Command.FIRMWARE: 3,
    Command.FAST_RATE: 2,
    Command.SLOW_RATE: 2,
    Command.FAST_STAGE: 1,
    Command.SLOW_STAGE: 1,
}


@dataclass(frozen=True)
class Request:
    command: Command
    unit: int | None = None
    value: bytes = b""

    def frame(self) -> bytes:
        data = self.value if self.unit is None else bytes([self.unit]) + self.value
        return struct.pack(">BHB", _SYN, self.command, len(data)) + data + _crc(data)


@dataclass(frozen=True)
class Reply:
    accepted: bool
    identifier: int
    data: bytes

    def fits(self, command: Command, *, echoes: bool) -> bool:
        """Whether this can be the answer. Only an SM-10 `echoes` the command; else length is all there is."""
        if not self.accepted or (echoes and self.identifier != command):
            return False
        if command is Command.STATUS:
            return len(self.data) >= _STATUS_BYTES
        return len(self.data) == _ANSWER_BYTES.get(command, 0)


@dataclass(frozen=True)
class Status:
    limit_switch: int
    """-1 or +1 at that end of the travel, else 0."""
    powered: bool
    moving: bool

    @classmethod
    def decode(cls, data: bytes) -> "Status":
        return cls({1: -1, 2: 1}.get(data[0], 0), data[1] != 0, data[6] != 0)


def encode_um(position_um: float) -> bytes:
    return struct.pack("<f", position_um)


def decode_um(data: bytes) -> float:
    return float(struct.unpack("<f", data)[0])


def _crc(data: bytes) -> bytes:
    return crc_hqx(data, 0).to_bytes(_CRC_BYTES, "big")


class ReplyParser:
    """Finds whole replies in bytes that may come in pieces, among noise, or damaged."""

    def __init__(self, *, constant_crc: bool = False, check_crc: bool = True) -> None:
        self._constant_crc = constant_crc
        self._check_crc = check_crc
        self._pending = b""

    @property
    def missing_bytes(self) -> int:
        """How many bytes can be waited for without waiting beyond the end of a sound reply."""
        size = _HEAD_BYTES + _CRC_BYTES + (self._pending[3] if len(self._pending) >= _HEAD_BYTES else 0)
        return max(size - len(self._pending), 1)

    def feed(self, received: bytes) -> list[Reply]:
        pending, replies, start = self._pending + received, [], 0
        while start < len(pending):
            if (reply := self._reply_at(pending, start)) is None:
                start += 1
            else:
                replies.append(reply)
                pending, start = pending[start + _HEAD_BYTES + len(reply.data) + _CRC_BYTES :], 0
        self._pending = pending[-(_HEAD_BYTES + _LONGEST_DATA + _CRC_BYTES) :]
        return replies

    def _reply_at(self, pending: bytes, start: int) -> Reply | None:
        if pending[start] not in (_ACK, _NAK) or len(pending) < start + _HEAD_BYTES:
            return None
        lead, identifier, size = struct.unpack_from(">BHB", pending, start)
        end = start + _HEAD_BYTES + size
        data, crc = pending[start + _HEAD_BYTES : end], pending[end : end + _CRC_BYTES]
        if size > (_LONGEST_DATA if lead == _ACK else 0) or len(crc) < _CRC_BYTES:
            return None
        sound = crc == _crc(data) or (self._constant_crc and crc == _SM10_CONSTANT_CRC)
        return Reply(lead == _ACK, identifier, data) if sound or not self._check_crc else None
