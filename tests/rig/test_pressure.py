import math

import numpy as np
import pytest

from autopatcher.devices import SAFE_VALVES, DeviceError, Valve
from autopatcher.rig import SafetyError


@pytest.mark.parametrize("targets", [(60, 30, -20, -30, -20, 0), (1000, -300, 1000, 15), (-600, -5, 300)])
def test_the_pipette_reaches_each_pressure_without_overshoot(bench, targets):
    pressure = bench.pipette.pressure
    seen = bench.sample(lambda: bench.true_mbar)
    for target in targets:
        before = bench.true_mbar
        seen.clear()
        pressure.hold(target)
        pressure.wait_settled(bench.cancel)
        bench.clock.sleep(5)
        slack = 3.5 + 0.02 * min(abs(target), 300)
        assert bench.true_mbar == pytest.approx(target, abs=slack)
        assert min(before, target, 0) - slack <= min(seen) and max(seen) <= max(before, target, 0) + slack


def test_supply_and_vacuum_are_never_open_to_the_pipette(bench):
    opened = bench.sample(lambda: bench.truth.pneumatics.commanded)
    for target in (500, -300, 20):
        bench.pipette.pressure.hold(target)
        bench.clock.sleep(3)
    assert not any(Valve.PIPETTE in valves and valves & {Valve.SUPPLY, Valve.VACUUM} for valves in opened)
    assert not any({Valve.SUPPLY, Valve.VACUUM} <= valves for valves in opened)


@pytest.mark.parametrize("seconds", [0.2, 0.9])
def test_a_pulse_has_its_length_and_ends_vented(bench, seconds):
    seen = bench.sample(lambda: bench.true_mbar)
    bench.pipette.pressure.pulse(-300, seconds)
    bench.clock.sleep(4)
    assert np.sum(np.less(seen, -150)) * 0.01 == pytest.approx(seconds, abs=0.03)
    assert min(seen) == pytest.approx(-300, abs=22)
    assert abs(seen[-1]) < 1


@pytest.mark.parametrize("mbar", [1001, -651, math.nan])
def test_a_pressure_out_of_range_is_refused(bench, mbar):
    with pytest.raises(SafetyError, match="from -650 to 1000 mbar"):
        bench.pipette.pressure.hold(mbar)
    assert bench.pipette.pressure.target_mbar == 30


def test_an_empty_supply_is_named_and_vented(bench):
    bench.truth.pneumatics.supply_mbar = 0
    bench.pipette.pressure.hold(200)
    with pytest.raises(DeviceError, match="check the pressure supply"):
        bench.pipette.pressure.wait_settled(bench.cancel)
    assert bench.truth.pneumatics.commanded == SAFE_VALVES


def test_a_loose_sensor_vents(bench):
    bench.pipette.pressure.hold(-100)
    bench.truth._sensor_zero_v[1] = 0
    bench.clock.sleep(0.1)
    assert "tank sensor" in str(bench.pipette.pressure.fault)
    assert bench.truth.pneumatics.commanded == SAFE_VALVES


def test_no_supply_stays_open_when_samples_stop(bench, monkeypatch):
    bench.pipette.pressure.hold(-600)
    bench.clock.sleep(0.1)
    assert Valve.VACUUM in bench.truth.pneumatics.commanded
    monkeypatch.setattr(bench.pipette._daq, "read_blocks", list)
    bench.clock.sleep(0.3)
    assert bench.truth.pneumatics.commanded == SAFE_VALVES


def test_sensor_offsets_are_zeroed_away(make_bench):
    bench = make_bench()
    bench.truth._sensor_zero_v = [2.56, 2.56]
    bench.pipette.pressure.hold(-20)
    bench.pipette.pressure.wait_settled(bench.cancel)
    assert bench.true_mbar == pytest.approx(-20, abs=4)


def test_closing_the_rig_vents(bench):
    bench.pipette.pressure.hold(-200)
    bench.clock.sleep(1)
    assert bench.rig.close() == []
    assert bench.truth.pneumatics.commanded == SAFE_VALVES
