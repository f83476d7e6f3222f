import socket
import time
from contextlib import closing

import pytest
import serial

from autopatcher.sim.emulators import Fault
from tests.emulated import eventually

OPEN = bytes.fromhex("16 04 00 00 00 00")
POSITION_1 = bytes.fromhex("16 01 01 01 01 10 21")
FAST_TO_1000 = bytes.fromhex("16 00 48 05 01 00 00 7A 44 45 83")
ACK = bytes.fromhex("06 04 0B 00 00 00")
NAK = bytes.fromhex("15 00 01 00 00 00")


def exchange(rig, *requests):
    """All the replies on one connection, after that to the opening of the link."""
    host, port = rig.addresses.serial_url.removeprefix("socket://").split(":")
    with socket.create_connection((host, int(port)), timeout=20) as line, line.makefile("rb") as replies:
        line.sendall(OPEN)
        assert replies.read(6) == ACK
        for request in requests:
            request() if callable(request) else line.sendall(request)
        line.shutdown(socket.SHUT_WR)
        return replies.read()


def test_pyserial_opens_the_port_and_requests_are_recorded(serve):
    rig = serve()
    before_s = time.perf_counter()
    with closing(serial.serial_for_url(rig.addresses.serial_url, timeout=20)) as port:
        port.write(OPEN + b"\0" + FAST_TO_1000)
        assert port.read(12) == ACK + ACK
    assert [request.command for request in rig.manipulator_commands] == [0x0400, 0x0048]
    assert before_s < rig.manipulator_commands[1].wall_time_s < time.perf_counter()


def test_a_reply_takes_its_time_on_the_wire(serve):
    rig = serve(realistic_delays=True)
    exchange(rig, POSITION_1)
    assert rig.world.clock.now() > (12 + 17) * 10 / 38_400


@pytest.mark.parametrize(
    ("fault", "is_as_expected"),
    [
        (Fault.LOST_BYTE, lambda got, sound: len(got) == 9),
        (
            Fault.GARBLED_BYTE,
            lambda got, sound: (int.from_bytes(got) ^ int.from_bytes(sound)).bit_count() == 1,
        ),
        (Fault.NAK, lambda got, sound: got == NAK),
        (Fault.SILENCE, lambda got, sound: got == b""),
        (Fault.STALE_REPLY, lambda got, sound: got == ACK + sound),
    ],
)
def test_a_counted_fault_spoils_one_reply(serve, fault, is_as_expected):
    rig = serve()
    sound = exchange(rig, POSITION_1)
    replies = exchange(rig, lambda: rig.inject(fault, times=1), POSITION_1, POSITION_1)
    assert replies[-10:] == sound
    assert is_as_expected(replies[:-10], sound)


def test_a_late_reply_outlasts_the_usual_time_out(serve):
    rig = serve()
    began_s = time.perf_counter()
    assert exchange(rig, lambda: rig.inject(Fault.LATE_REPLY), FAST_TO_1000) == ACK
    assert time.perf_counter() - began_s > 0.3


@pytest.mark.parametrize(("fault", "obeyed"), [(Fault.SILENCE, True), (Fault.NAK, False)])
def test_a_silent_controller_still_moves_and_a_refusing_one_does_not(serve, fault, obeyed):
    rig = serve()
    exchange(rig, lambda: rig.inject(fault), FAST_TO_1000)
    assert rig.world.stations[0].axes.moving is obeyed


def test_an_unplugged_cable_fails_the_port_until_it_is_back(serve):
    rig = serve()

    def unplug():
        eventually(lambda: rig.world.stations[0].axes.moving)
        rig.inject(Fault.SERIAL_UNPLUGGED)

    exchange(rig, FAST_TO_1000, unplug)
    assert rig.world.stations[0].axes.moving
    with pytest.raises((OSError, AssertionError)):
        exchange(rig)
    rig.clear_faults()
    assert len(exchange(rig, POSITION_1)) == 10


def test_a_lasting_fault_takes_no_count(serve):
    with pytest.raises(ValueError, match="until it is cleared"):
        serve().inject(Fault.SERIAL_UNPLUGGED, times=1)
