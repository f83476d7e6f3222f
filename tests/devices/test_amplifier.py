"""The contract of `Amplifier`, judged by what it reports and by what the simulated headstage does."""

from types import SimpleNamespace

import pytest

from autopatcher.devices import ClampMode, DeviceError
from autopatcher.sim._headstage import Load


@pytest.fixture(params=["simulator", "sm5", "sm10"])
def rig(request, rigs):
    return rigs(request.param)


@pytest.fixture
def amplifier(rig):
    return rig.devices.pipettes[0].amplifier


@pytest.fixture
def station(rig):
    return rig.world.stations[0]


def test_mode(amplifier, station):
    for mode in (ClampMode.CURRENT, ClampMode.VOLTAGE):
        amplifier.set_mode(mode)
        assert station.headstage.mode is mode
        assert amplifier.state().mode is mode


def test_holding(amplifier, station):
    amplifier.set_holding_mv(-67.5)
    amplifier.set_holding_pa(12.5)
    assert (station.headstage.holding_mv, station.headstage.holding_pa) == (-67.5, 12.5)
    state = amplifier.state()
    assert (state.holding_mv, state.holding_pa, state.voltage_monitor_gain) == (-67.5, 12.5, 10)


def test_every_listed_gain_takes_effect(amplifier, station):
    assert list(amplifier.gains_mv_per_pa) == sorted(set(amplifier.gains_mv_per_pa))
    for gain in amplifier.gains_mv_per_pa:
        amplifier.set_gain(gain)
        assert station.headstage.gain_mv_per_pa == gain


def test_the_gain_is_read_from_the_device(amplifier, station):
    amplifier.set_gain(5)
    station.headstage.gain_mv_per_pa = 0.2
    assert amplifier.state().gain_mv_per_pa == pytest.approx(0.2)


def test_an_unlisted_gain_is_refused(amplifier, station):
    amplifier.set_gain(5)
    with pytest.raises(DeviceError, match="gain") as caught:
        amplifier.set_gain(3)
    assert str(caught.value).startswith(amplifier.name)
    assert station.headstage.gain_mv_per_pa == 5


def test_test_pulse(amplifier, station):
    stage = station.headstage
    amplifier.start_test_pulse(-5, 15)
    assert (stage.pulse_on, stage.pulse_mv, stage.pulse_ms) == (True, -5, 15)
    assert amplifier.state().test_pulse_on
    amplifier.stop_test_pulse()
    assert not stage.pulse_on
    assert not amplifier.state().test_pulse_on


def test_offset_and_pipette_capacitance_are_cancelled(amplifier, station):
    amplifier.set_holding_mv(0)
    amplifier.zero_offset()
    assert station.headstage.zero_mv == station.load().offset_mv != 0
    amplifier.compensate_fast()
    assert station.headstage.fast_pf == pytest.approx(station.load().pipette_pf, rel=0.05)


def test_cell_capacitance_is_cancelled_and_uncovered(amplifier, station, monkeypatch):
    monkeypatch.setattr(station, "model_cell", Load(2000, 6, 0, station.slice.neuron(0), 15))
    amplifier.compensate_slow()
    assert station.headstage.slow_share > 0.5
    amplifier.clear_slow()
    assert station.headstage.slow_share == 0


def test_one_zap_of_the_given_size_reaches_the_patch(amplifier, station, monkeypatch):
    zaps = []
    patch = SimpleNamespace(seal_mohm=2000, series_mohm=None, zap=lambda *size: zaps.append(size))
    monkeypatch.setattr(station, "interact", lambda seconds: None)
    monkeypatch.setattr(station, "patch", patch)
    amplifier.zap(600, 0.5)
    assert zaps == [(600, 0.5)]
