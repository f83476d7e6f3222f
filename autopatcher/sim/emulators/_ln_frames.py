"""Luigs & Neumann frames, as the controller sees them."""

from dataclasses import dataclass

SYN, ACK, NAK = 0x16, 0x06, 0x15
_HEAD_BYTES = 4
_CRC_BYTES = 2
_MAX_DATA_BYTES = 21


def crc(data: bytes) -> bytes:
    """CRC-16/XMODEM, high byte first. Worked bit by bit, so that it owes nothing to the driver's."""
    register = 0
    for byte in data:
        register ^= byte << 8
        for _ in range(8):
            register = (register << 1) ^ (0x11021 if register & 0x8000 else 0)
    return register.to_bytes(_CRC_BYTES, "big")


@dataclass(frozen=True)
class Request:
    command: int
    data: bytes
    check: bytes

    @property
    def intact(self) -> bool:
        return self.check == crc(self.data)


def take_request(received: bytearray) -> Request | None:
    """Remove the first whole request from `received`, with any stray bytes before it."""
    while received and (received[0] != SYN or max(received[3:4], default=0) > _MAX_DATA_BYTES):
        del received[0]
    if len(received) < _HEAD_BYTES or len(received) < (end := _HEAD_BYTES + received[3] + _CRC_BYTES):
        return None
    frame = bytes(received[:end])
    del received[:end]
    return Request(int.from_bytes(frame[1:3], "big"), frame[_HEAD_BYTES:-_CRC_BYTES], frame[-_CRC_BYTES:])


def reply_frame(lead: int, reply_id: int, data: bytes = b"", check: bytes | None = None) -> bytes:
    return bytes([lead, *reply_id.to_bytes(2, "big"), len(data), *data, *(check or crc(data))])
