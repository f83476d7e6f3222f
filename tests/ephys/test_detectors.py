from dataclasses import replace

import pytest

from autopatcher import ephys
from autopatcher.ephys import Reading
from tests.ephys.logs import AIR, bath, log, touch

RATES = pytest.mark.parametrize("rate_hz", [4, 10, 50])


def first(detector, readings):
    return next((reading.time_s for reading in readings if detector.update(reading)), None)


def live(*legs):
    verdicts = [(total, cell) for seconds, total, cell in legs for _ in range(round(seconds * 10))]
    return [Reading(n / 10, total, whole_cell=cell) for n, (total, cell) in enumerate(verdicts)]


@RATES
@pytest.mark.parametrize("mohm", [0.8, 5, 20])
def test_any_immersed_tip_is_reported_with_its_resistance(rate_hz, mohm):
    detector = ephys.BathDetector(ephys.BathSettings())
    assert 10 < first(detector, log(AIR + bath(mohm), rate_hz, wild_every=13)) < 12
    assert detector.resistance_mohm == pytest.approx(mohm, rel=0.01)


def test_a_noisy_rig_reaches_the_bath_and_makes_no_contact():
    readings = log(AIR + bath() * 8, noise=0.03)
    assert 10 < first(ephys.BathDetector(ephys.BathSettings()), readings) < 14
    assert first(ephys.ContactDetector(ephys.ContactSettings()), readings[50:]) is None


@RATES
def test_contact_is_a_quick_rise_and_not_drift_or_a_wild_reading(rate_hz):
    detector = ephys.ContactDetector(ephys.ContactSettings())
    assert 60 < first(detector, log([(60, 4, 5, None), *touch()], rate_hz, wild_every=13)) < 62.5
    assert detector.baseline_mohm == pytest.approx(5, abs=0.1)


def test_the_published_contact_threshold_needs_a_larger_rise():
    settings = ephys.ContactSettings(rise_mohm=0.7, window_s=10)
    assert first(ephys.ContactDetector(settings), log(bath() + touch())) is None
    assert 21 < first(ephys.ContactDetector(settings), log([*bath(), (9, 5, 6, None)])) < 23


def test_a_lasting_leap_off_the_scale_stops_the_approach():
    assert 15 < first(ephys.ContactDetector(ephys.ContactSettings()), log(bath() + AIR)) < 17


@RATES
def test_a_gigaseal_is_not_one_high_reading(rate_hz):
    readings = log([(20, 500, 500, 30), (5, 1500, 1500, 30)], rate_hz, wild_every=7)
    assert 20 < first(ephys.GigasealDetector(ephys.GigasealSettings()), readings) <= 21


@pytest.mark.parametrize(
    ("readings", "time_s"),
    [
        (live((2, 2000, False), (2, 2000, True)), 2.1),
        (live((2, 200, True)), 0.1),
        (live((2, 2000, False), (5, 150, False)), None),
        (live((2, 2000, False), (0.1, 200, True), (2, 2000, False)), None),
    ],
    ids=["2 GOhm cell", "already open", "torn seal", "one wild verdict"],
)
def test_live_break_in(readings, time_s):
    assert first(ephys.BreakInDetector(ephys.BreakInSettings()), readings) == time_s


@pytest.mark.parametrize(
    ("readings", "lost"),
    [
        (live((3, 200, True), (3, 12, False)), True),
        (live((3, 2000, False), (3, 120, False)), True),
        (live((3, 200, True), (1, 12, False), (3, 200, True)), False),
        (live((3, 2000, False), (3, 40, True)), False),
        (live((3, 2000, False), (3, 90, True), (5, 90, False)), False),
        ([replace(r, voltage_clamp=r.total_mohm > 50) for r in live((3, 200, True), (9, 2, False))], False),
    ],
    ids=["cell gone", "seal torn", "brief leak", "large cell", "compensated cell", "current clamp"],
)
def test_loss(readings, lost):
    assert (first(ephys.LossDetector(ephys.LossSettings()), readings) is not None) == lost
