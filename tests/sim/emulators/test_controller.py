import binascii
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from autopatcher.core import VirtualClock
from autopatcher.sim.emulators import Fault, Quirks, Wiring
from autopatcher.sim.emulators._faults import Faults
from autopatcher.sim.emulators._ln_controller import Controller
from autopatcher.sim.emulators._ln_frames import crc, take_request
from autopatcher.sim.emulators._ln_unit import SM5, SM10
from tests.emulated import small_world

OPEN = "16 04 00 00 00 00"
POSITION_1 = "16 01 01 01 01 10 21"
FAST_TO_1000 = "16 00 48 05 01 00 00 7A 44 45 83"
STATUS_1 = "16 01 20 01 01 10 21"
ACK = "06 04 0B 00 00 00"
NAK = "15 00 01 00 00 00"


class Desk:
    """A controller without its cable, on a virtual clock."""

    def __init__(self, model=SM5, reversed_units=(), **quirks):
        self.world = small_world(VirtualClock())
        self.axes = self.world.stations[0].axes
        self.faults = Faults()
        self.real_time_s = 0.0
        wiring = Wiring(reversed_units=frozenset(reversed_units))
        self.controller = Controller(
            self.world, model, self.faults, wiring, Quirks(**quirks), lambda: self.real_time_s
        )
        self.place(0, 0, 0)
        if model is SM5:
            assert self.say(OPEN) == ACK

    def place(self, *position_um):
        self.axes.motor_um, self.axes.target_um = list(position_um), list(position_um)

    def say(self, frame):
        return self.controller.answer(take_request(bytearray.fromhex(frame))).hex(" ").upper()

    def ask(self, command, layout="", *values):
        data = struct.pack("<" + layout, *values)
        frame = struct.pack(">BHB", 0x16, command, len(data)) + data
        return bytes.fromhex(self.say((frame + struct.pack(">H", binascii.crc_hqx(data, 0))).hex()))

    def after(self, seconds):
        self.world.clock.sleep(seconds)
        with self.world.present():
            return self.axes.motor_um

    def status(self, axis=1):
        return self.ask(0x0120, "B", axis)[4:-2]


def test_crc_check_value():
    assert crc(b"123456789") == b"\x31\xc3"


@given(st.binary(max_size=21))
def test_crc_is_xmodem(data):
    assert int.from_bytes(crc(data), "big") == binascii.crc_hqx(data, 0)


@given(st.binary(max_size=8).filter(lambda noise: 0x16 not in noise), st.integers(0, 10))
def test_requests_are_found_when_split_and_padded(noise, cut):
    frame = bytes.fromhex(FAST_TO_1000)
    received = bytearray(noise + frame[:cut])
    assert take_request(received) is None
    received += frame[cut:] + b"\0"
    request = take_request(received)
    assert (request.command, request.data, request.intact) == (0x48, frame[4:-2], True)


@pytest.mark.parametrize(
    ("frame", "ends_at_um"),
    [
        (FAST_TO_1000, [1000, 0, 0]),
        ("16 00 49 05 03 00 80 7A C3 DB 35", [100, 0, -250.5]),
        ("16 00 4A 05 01 00 00 70 C1 6B 65", [85, 0, 0]),
    ],
)
def test_worked_moves(frame, ends_at_um):
    desk = Desk()
    desk.place(100, 0, 0)
    assert desk.say(frame) == ACK
    assert desk.after(5) == ends_at_um


def test_worked_sm5_replies():
    desk = Desk()
    desk.place(-3481.796875, 0, 0)
    assert desk.say(POSITION_1) == "06 00 01 04 C0 9C 59 C5 83 32"
    desk.say(FAST_TO_1000)
    assert desk.say(STATUS_1) == "06 00 01 07 00 01 00 00 00 01 01 66 B0"
    assert desk.say("16 04 02 00 00 00") == "06 04 02 00 00 00"


def test_worked_stop_halts_its_own_axis_only():
    desk = Desk()
    desk.say(FAST_TO_1000)
    desk.ask(0x0048, "Bf", 2, 1000)
    _, halted_um, _ = desk.after(0.1)
    assert desk.say("16 00 FF 01 02 20 42") == ACK
    assert desk.after(1) == [1000, halted_um, 0]
    assert 0 < halted_um < 1000


def test_worked_settings():
    desk = Desk()
    assert desk.say("16 00 3C 03 01 E8 03 9E 48") == ACK
    assert desk.ask(0x0161, "B", 1)[4:6] == b"\xe8\x03"
    assert desk.say("16 01 3A 05 01 00 00 00 40 E2 95") == ACK
    desk.ask(0x0141, "B", 1)
    assert desk.after(1)[0] == -2


def test_worked_sm10_frames():
    desk = Desk(SM10)
    group_move = "16 A0 48 15 A0 01 02 03 00 00 00 C8 42 00 00 48 43 00 00 48 C2 00 00 00 00 BF 90"
    assert desk.say(group_move) == ""
    assert desk.after(1) == [100, 200, -50]
    positions = desk.ask(0xA101, "5B", 0xA0, 1, 2, 3, 0)
    assert struct.unpack("<8x4f2x", positions) == (100, 200, -50, 0)
    desk.place(-17327.574, 0, 0)
    assert desk.say(POSITION_1) == "06 01 01 04 26 5F 87 C6 BB BB"
    assert desk.say("16 01 01 01 01 00 00") == desk.say(POSITION_1)
    assert desk.ask(0x0012, "B", 1) == bytes.fromhex("06 00 12 00 BB BB")
    assert desk.status(9) == bytes(8)


def test_sm10_with_a_true_crc():
    desk = Desk(SM10, sm10_true_crc=True)
    desk.place(-17327.574, 0, 0)
    assert desk.say(POSITION_1).endswith("59 AD")


@pytest.mark.parametrize(("silent", "refusal"), [(False, NAK), (True, "")])
def test_the_link_drops_when_idle_and_the_move_goes_on(silent, refusal):
    desk = Desk(silent_refusals=silent)
    assert desk.say(FAST_TO_1000[:-2] + "00") == refusal
    for desk.real_time_s in (2.9, 5.8):
        assert desk.say(FAST_TO_1000) == ACK
    desk.real_time_s = 8.9
    assert desk.say(POSITION_1) == refusal
    assert desk.after(1)[0] == 1000
    assert desk.say(OPEN) == ACK
    desk.ask(0x0401)
    assert desk.say(POSITION_1) == refusal


@pytest.mark.parametrize(
    ("model", "arguments"),
    [
        (SM5, (0x0999, "B", 1)),
        (SM5, (0x0101,)),
        (SM5, (0x0101, "B", 9)),
        (SM5, (0x0048, "Bf", 1, float("nan"))),
        (SM5, (0x003D, "BH", 1, 3000)),
        (SM5, (0x003C, "BH", 1, 0)),
        (SM5, (0x0144, "BB", 1, 0)),
        (SM5, (0x044F, "Bf", 1, 2)),
        (SM5, (0xA101, "5B", 0xA0, 1, 2, 3, 0)),
        (SM10, (0x0144, "BB", 1, 16)),
        (SM10, (0x013A, "Bf", 1, 2)),
        (SM10, (0x0400,)),
    ],
)
def test_what_a_model_does_not_know_is_refused(model, arguments):
    reply = Desk(model).ask(*arguments)
    assert (reply[0], len(reply)) == (0x15, 6)


@pytest.mark.parametrize(
    ("quirks", "setting", "move", "speed_um_s"),
    [
        ({}, (0x003D, "BH", 1, 25), 0x0048, 100),
        ({}, (0x0144, "BB", 1, 2), 0x0048, 400),
        ({}, (0x003C, "BH", 1, 64), 0x0049, 1),
        ({"microsteps_per_step": 64}, (0x003C, "BH", 1, 64), 0x0049, 4),
        ({"run_speed_governs_moves": True}, (0x0134, "BB", 1, 1), 0x0048, 320),
    ],
)
def test_speeds(quirks, setting, move, speed_um_s):
    desk = Desk(**quirks)
    desk.ask(*setting)
    desk.ask(move, "Bf", 1, 5000)
    assert desk.after(1)[0] == pytest.approx(speed_um_s)


def test_a_relative_move_counts_from_wherever_the_last_had_got_to():
    desk = Desk()
    desk.ask(0x004B, "Bf", 1, 100)
    midway_um = desk.after(0.5)[0]
    desk.ask(0x004B, "Bf", 1, 100)
    assert desk.after(3)[0] == pytest.approx(midway_um + 100)
    assert midway_um < 100


def test_sm10_is_slow_to_admit_that_it_moves():
    desk = Desk(SM10)
    desk.say(FAST_TO_1000)
    assert desk.after(0.05)[0] > 0
    assert desk.status()[6] == 0
    desk.after(0.2)
    assert desk.status()[6] == 1


def test_the_group_stop_halts_runs_but_not_moves():
    desk = Desk(SM10)
    desk.say(FAST_TO_1000)
    desk.ask(0x0014, "B", 2)
    assert desk.ask(0x0048, "Bf", 2, 5)[0] == 0x15
    run_um = desk.after(0.1)[1]
    assert desk.ask(0xA0FF, "B9s", 0xA0, (0b11).to_bytes(9, "big")) == b""
    assert desk.after(2) == [1000, run_um, 0]


def test_an_unpowered_axis_acknowledges_and_stays():
    desk = Desk()
    desk.ask(0x0034, "B", 1)
    assert desk.say(FAST_TO_1000) == ACK
    assert (desk.after(1)[0], desk.status()[1]) == (0, 0)


def test_home_drives_to_the_switch_and_back():
    desk = Desk()
    desk.place(-24_000, 0, 0)
    desk.ask(0x0104, "B", 1)
    assert desk.after(1)[0] == -25_000
    assert desk.status()[:3] == bytes([1, 1, 3])
    desk.ask(0x0022, "B", 1)
    assert desk.after(1)[0] == -24_000


def test_moves_use_counter_one():
    desk = Desk()
    desk.place(30, 0, 0)
    desk.ask(0x00F0, "B", 1)
    desk.say(FAST_TO_1000)
    desk.after(1)
    assert [struct.unpack("<4xf2x", desk.ask(read, "B", 1))[0] for read in (0x0101, 0x0131)] == [1000, 1030]


def test_a_reversed_axis_counts_up_while_going_down():
    desk = Desk(reversed_units={1})
    desk.say(FAST_TO_1000)
    assert desk.after(1)[0] == -1000
    assert struct.unpack("<4xf2x", desk.ask(0x0101, "B", 1)) == (1000,)


def test_a_limit_switch_bars_one_direction_until_cleared():
    desk = Desk()
    desk.faults.add(Fault.LIMIT_SWITCH)
    for _ in range(2):
        desk.say(FAST_TO_1000)
        assert (desk.after(1)[0], desk.status()[0], desk.status()[6]) == (0, 2, 0)
    desk.ask(0x0048, "Bf", 1, -10)
    assert (desk.after(1)[0], desk.status()[0]) == (-10, 0)
    desk.faults.clear()
    desk.status()
    desk.say(FAST_TO_1000)
    assert desk.after(1)[0] == 1000
