import socket
import struct
import threading
from binascii import crc_hqx
from contextlib import suppress
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from autopatcher.core import WallClock
from autopatcher.devices import DeviceError
from autopatcher.drivers.luigs_neumann import AxesSettings, ControllerSettings, MotorController
from autopatcher.drivers.luigs_neumann._frames import (
    Command,
    ReplyParser,
    Request,
    Status,
    decode_um,
    encode_um,
)
from autopatcher.drivers.luigs_neumann._speeds import Stages, StepRates

POSITIONS = st.floats(-50_000, 50_000, width=32)


def position_reply(position_um):
    data = struct.pack("<f", position_um)
    return b"\x06\x00\x01\x04" + data + crc_hqx(data, 0).to_bytes(2, "big")


def positions_in(*pieces):
    parser = ReplyParser()
    replies = [reply for piece in pieces for reply in parser.feed(piece)]
    return [decode_um(reply.data) for reply in replies if reply.fits(Command.POSITION, echoes=False)]


@pytest.mark.parametrize(
    ("made", "frame"),
    [
        (Request(Command.OPEN_LINK), "16 04 00 00 00 00"),
        (Request(Command.POSITION, 1), "16 01 01 01 01 10 21"),
        (Request(Command.MOVE_FAST, 1, encode_um(1000)), "16 00 48 05 01 00 00 7A 44 45 83"),
        (Request(Command.MOVE_SLOW, 3, encode_um(-250.5)), "16 00 49 05 03 00 80 7A C3 DB 35"),
        (Request(Command.STOP, 2), "16 00 FF 01 02 20 42"),
        (Request(Command.STATUS, 1), "16 01 20 01 01 10 21"),
        (
            Request(Command.SET_SLOW_RATE, 1, StepRates(1, 1).gear_for(1000).value),
            "16 00 3C 03 01 E8 03 9E 48",
        ),
    ],
)
def test_golden_requests(made, frame):
    assert made.frame() == bytes.fromhex(frame)


def test_golden_sm5_replies():
    frames = "06040B000000 06000104C09C59C58332 060001070001000000010166B0 150001000000"
    done, position, status, refusal = ReplyParser().feed(bytes.fromhex(frames))
    assert done.fits(Command.STOP, echoes=False)
    assert decode_um(position.data) == -3481.796875
    assert Status.decode(status.data) == Status(limit_switch=0, powered=True, moving=True)
    assert not refusal.fits(Command.STOP, echoes=False)
    assert not status.fits(Command.POSITION, echoes=False)


@pytest.mark.parametrize("crc", ["BB BB", "59 AD"])
def test_golden_sm10_replies(crc):
    (reply,) = ReplyParser(constant_crc=True).feed(bytes.fromhex(f"06 01 01 04 26 5F 87 C6 {crc}"))
    assert decode_um(reply.data) == pytest.approx(-17327.574)
    assert reply.fits(Command.POSITION, echoes=True)
    assert Status.decode(bytes.fromhex("00 01 00 01 01 01 00 00")) == Status(0, powered=True, moving=False)


def test_only_an_sm10_or_the_setting_lets_a_wrong_crc_pass():
    frame = bytes.fromhex("06 01 01 04 26 5F 87 C6 BB BB")
    assert (len(ReplyParser().feed(frame)), len(ReplyParser(check_crc=False).feed(frame))) == (0, 1)


def test_no_relative_move_or_step_can_be_sent():
    assert not {0x004A, 0x004B, 0x0140, 0x0141, 0x0147, 0xA04A, 0xA04B} & set(Command)


NOISE = st.lists(st.sampled_from([0x06, 0x15, 0x16, 0xFF, 0x04, 0x20, 0x55]), max_size=60).map(bytes)


@given(POSITIONS, NOISE, st.binary(max_size=5), st.lists(st.integers(0, 75), max_size=8))
def test_a_reply_is_found_among_padding_however_it_is_split(position_um, before, after, cuts):
    wire, edges = before + position_reply(position_um) + after, [0, *sorted(cuts), None]
    assert positions_in(*(wire[a:b] for a, b in pairwise(edges))) == [position_um]


@given(POSITIONS, st.integers(1, 255), st.binary(max_size=12))
def test_a_damaged_or_shortened_reply_gives_no_wrong_position(position_um, damage, after):
    frame = position_reply(position_um)
    for index, byte in enumerate(frame):
        damaged = frame[:index] + bytes([byte ^ damage]) + frame[index + 1 :]
        assert positions_in(damaged, after) == ([position_um] if index in (1, 2) else [])
        assert positions_in(frame[:index] + frame[index + 1 :]) == []


@given(st.lists(st.binary(max_size=300), max_size=10), POSITIONS)
def test_any_bytes_leave_the_parser_working(pieces, position_um):
    parser = ReplyParser(constant_crc=True)
    for piece in [*pieces, b"\xff" * 40]:
        parser.feed(piece)
        assert 1 <= parser.missing_bytes <= 261
    assert [decode_um(reply.data) for reply in parser.feed(position_reply(position_um))] == [position_um]


@given(
    st.sampled_from([StepRates(5, 0), StepRates(0.25, 256), Stages((800, 1000, 1400), (4.6, 20, 750), 1)]),
    st.floats(0.001, 1e6),
)
def test_no_gear_is_faster_than_asked_unless_it_is_the_slowest(speeds, asked_um_s):
    slowest = speeds.gear_for(0).speed_um_s
    assert slowest <= speeds.gear_for(asked_um_s).speed_um_s <= max(asked_um_s * (1 + 1e-6), slowest)


def test_a_missing_port_is_one_sentence(tmp_path):
    with pytest.raises(DeviceError, match=r"^L&N SM-5 on .*no-port: the port cannot be opened[^\n]*$"):
        MotorController(
            ControllerSettings(port=str(tmp_path / "no-port")), {"M": AxesSettings()}, WallClock()
        )


@pytest.mark.parametrize(("chatter", "message"), [(b"", "does not answer"), (b"$GPGGA,1\r\n" * 9, "damaged")])
def test_a_port_with_something_else_on_it_is_given_up(chatter, message):
    def serve():
        peer, _ = server.accept()
        with peer, suppress(OSError):
            while peer.recv(64):
                peer.sendall(chatter)

    with socket.create_server(("127.0.0.1", 0)) as server:
        (thread := threading.Thread(target=serve)).start()
        settings = ControllerSettings(port=f"socket://127.0.0.1:{server.getsockname()[1]}", reply_limit_s=0.2)
        with pytest.raises(DeviceError, match=message):
            MotorController(settings, {"M": AxesSettings()}, WallClock())
        thread.join()
