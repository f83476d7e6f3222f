from dataclasses import replace

import pytest

from autopatcher.ephys import read_readings, replay
from tests.ephys.logs import AIR, CELL, SEAL, bath, log, touch

START = AIR + bath() + touch()
SUCCESS = "bath contact gigaseal whole_cell"
STORIES = {
    "success": (START + SEAL + CELL, SUCCESS),
    "narrow pipette": (AIR + bath(9) + touch(9) + [(15, 10, 1500, 30), SEAL[1]] + CELL, SUCCESS),
    "only air": (AIR * 5, ""),
    "miss, then out of the bath": (AIR + bath() + AIR, "bath"),
    "second pipette": (AIR + bath() + START + SEAL + CELL, "bath " + SUCCESS),
    "obstacle": (START + bath() + touch() + SEAL, "bath contact contact gigaseal"),
    "no seal": ([*START, (20, 6, 40, 30), *bath()], "bath contact"),
    "half a seal tears": ([*START, (20, 6, 400, 30), *bath()], "bath contact lost"),
    "saturated for a moment": (
        [*START, (9, 6, 60, 30), (0.6, 3000, 3000, None), (9, 60, 90, 30)],
        "bath contact",
    ),
    "gigaseal tears": (START + SEAL + bath(15), "bath contact gigaseal lost"),
    "early break-in": ([*START, (20, 6, 600, 30), *CELL], "bath contact whole_cell"),
    "cell lost": (START + SEAL + CELL + bath(8), SUCCESS + " lost"),
    "outside-out patch": (START + SEAL + CELL + [(20, 180, 2000, 25)], SUCCESS),
    "two attempts": ((START + SEAL + CELL + bath()) * 2, f"{SUCCESS} lost {SUCCESS} lost"),
    "pulled straight out": ((START + SEAL + CELL) * 2, f"{SUCCESS} lost {SUCCESS}"),
}


def story(readings):
    return " ".join(event.event for event in replay(readings))


@pytest.mark.parametrize("peaks", [True, False])
@pytest.mark.parametrize(("rate_hz", "wild_every"), [(4, None), (5, 17), (30, 17)])
@pytest.mark.parametrize("name", STORIES)
def test_stories(name, rate_hz, wild_every, peaks):
    legs, expected = STORIES[name]
    assert story(log(legs, rate_hz, peaks=peaks, wild_every=wild_every)) == expected


def test_the_peak_tells_a_tight_cell_from_a_leaky_seal():
    assert story(log(START + SEAL + [(10, 1500, 1500, 8)])) == SUCCESS
    assert story(log(START + SEAL + [(10, 200, 200, 30)])) == "bath contact gigaseal"


@pytest.fixture(scope="module")
def real_log(real_data):
    return read_readings(next(real_data("ephys-patch-attempts").glob("*_test_pulses.csv")))


@pytest.mark.parametrize("bare", [False, True])
def test_the_real_patch(real_log, bare):
    readings = [replace(r, peak_mohm=None, voltage_clamp=True) for r in real_log] if bare else real_log
    assert story(readings) == SUCCESS
    immersed, contact, gigaseal, opened = (event.time_s for event in replay(readings))
    assert 350.6 <= contact < 357.9
    assert (immersed, gigaseal, opened) == pytest.approx((300.3, 428.9, 449.8), abs=3)


def test_each_event_is_known_at_its_own_time(real_log):
    events = replay(real_log)
    for count, event in enumerate(events):
        assert replay(r for r in real_log if r.time_s <= event.time_s) == events[: count + 1]
        assert replay(r for r in real_log if r.time_s < event.time_s) == events[:count]
