"""The contract of `Daq`."""

import numpy as np
import pytest

from autopatcher.devices import SAFE_VALVES, Valve
from autopatcher.sim._headstage import Load
from tests.emulated import eventually


@pytest.fixture(params=["simulator", "sm5"])
def rig(request, rigs):
    return rigs(request.param)


@pytest.fixture
def daq(rig):
    daq = rig.devices.pipettes[0].daq
    daq.read_blocks()
    yield daq
    daq.set_valves(SAFE_VALVES)


def collect(daq, count):
    blocks = []
    eventually(lambda: blocks.extend(daq.read_blocks()) or len(blocks) >= count)
    return blocks


def test_blocks_are_whole_in_order_and_handed_out_once(rig, daq):
    assert daq.name
    began_s = rig.world.clock.now()
    blocks = collect(daq, 40)[1:]
    ended_s = rig.world.clock.now()
    for block in blocks:
        signals = (block.current_v, block.voltage_v, block.pipette_pressure_v, block.tank_pressure_v)
        assert {len(signal) for signal in signals} == {round(block.rate_hz / 100)}
        assert not block.after_gap
    assert (np.diff([block.end_time_s for block in blocks]) > 0).all()
    assert began_s < blocks[-1].end_time_s <= ended_s


def test_a_backlog_shows_as_age(rig, daq):
    rig.world.clock.sleep(0.5)
    blocks = daq.read_blocks()
    assert len(blocks) >= 49
    assert blocks[-1].end_time_s - blocks[0].end_time_s == pytest.approx((len(blocks) - 1) / 100, rel=0.1)


def test_lost_samples_are_flagged(rig, daq):
    collect(daq, 1)
    with rig.world.present():
        rig.world.clock.sleep(0.03)
        with rig.world.present():
            rig.world.stations[0].blocks.clear()
    eventually(lambda: any(block.after_gap for block in daq.read_blocks()))
    assert not collect(daq, 1)[0].after_gap


@pytest.mark.parametrize("opened", [frozenset(), SAFE_VALVES, *(frozenset({valve}) for valve in Valve)])
def test_the_named_valves_open_and_the_others_shut(rig, daq, opened):
    daq.set_valves(frozenset(Valve) - opened)
    daq.set_valves(opened)
    assert rig.world.stations[0].pneumatics.commanded == opened


def test_each_signal_arrives_under_its_name_and_clips_at_the_limit(rig, daq, monkeypatch):
    station = rig.world.stations[0]
    monkeypatch.setattr(station.pneumatics, "step", lambda seconds: None)
    monkeypatch.setattr(station, "model_cell", Load(5, 0, 0))
    with rig.world.present():
        station.pneumatics.pipette_mbar, station.pneumatics.tank_mbar = 250, -500
        station.headstage.holding_mv = -70
    settled_s = rig.world.clock.now() + 0.2
    block = eventually(lambda: [each for each in daq.read_blocks() if each.end_time_s > settled_s])[-1]
    signals = (block.pipette_pressure_v, block.tank_pressure_v, block.voltage_v, block.current_v)
    assert np.mean(signals, axis=1) == pytest.approx([3.0, 1.5, -0.7, -daq.input_limit_v], abs=0.03)
