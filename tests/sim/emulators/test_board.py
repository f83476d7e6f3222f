import subprocess
import sys
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest
from nidaqmx.constants import READ_ALL_AVAILABLE, AcquisitionType, LineGrouping, TerminalConfiguration
from nidaqmx.errors import DaqError, DaqReadError

from autopatcher.devices import Valve
from autopatcher.sim.emulators import Fault, Wiring, connect_nidaqmx
from tests.emulated import eventually

RSE = {"terminal_config": TerminalConfiguration.RSE, "min_val": -10, "max_val": 10}


class Bench:
    def __init__(self, rig, stack):
        self.rig, self._stack = rig, stack
        self.ni = connect_nidaqmx(rig.addresses.daq_address)
        self.station, self.sleep = rig.world.stations[0], rig.world.clock.sleep

    def task(self):
        return self._stack.enter_context(self.ni.Task())

    def inputs(self, channels="Dev1/ai0:3", rate=12_000, start=True, **options):
        task = self.task()
        task.ai_channels.add_ai_voltage_chan(channels, **(RSE | options))
        task.timing.cfg_samp_clk_timing(rate, sample_mode=AcquisitionType.CONTINUOUS)
        if start:
            task.start()
        return task

    def valves(self, *opened):
        task = self.task()
        task.do_channels.add_do_chan("Dev1/port0/line0:4", line_grouping=LineGrouping.CHAN_PER_LINE)
        task.write([valve in opened for valve in Valve])
        return task

    def volts(self, seconds=0.1, **options):
        task = self.inputs(**options)
        self.sleep(seconds)
        volts = np.array(task.read(READ_ALL_AVAILABLE))
        task.close()
        return volts


@pytest.fixture
def bench(serve):
    with ExitStack() as stack:
        yield lambda **wiring: Bench(serve(wiring=Wiring(**wiring)), stack)


@contextmanager
def fails(code, kind=DaqError):
    with pytest.raises(kind) as caught:
        yield
    assert caught.value.error_code == code


def test_every_valve_is_open_until_the_first_write_and_lines_outlive_their_task(bench):
    board = bench()
    assert board.station.pneumatics.commanded == set(Valve)
    board.valves(Valve.SUPPLY).close()
    assert board.station.pneumatics.commanded == {Valve.SUPPLY}


def test_by_default_lines_form_one_channel(bench):
    board = bench()
    task = board.task()
    task.do_channels.add_do_chan("Dev1/port0/line0:4")
    with fails(-200524):
        task.write([False] * 5)
    task.write(0b10100)
    assert board.station.pneumatics.commanded == {Valve.TANK_VENT, Valve.PIPETTE_VENT}


@pytest.mark.parametrize("mbar_per_v", [500, 250])
def test_inputs_are_wired_as_on_the_original_rig(bench, mbar_per_v):
    board = bench(sensor_mbar_per_v=mbar_per_v, model_cell_mohm=100, current_monitor_factor=0.5)
    board.valves()
    board.sleep(0.02)
    with board.rig.world.present():
        board.station.pneumatics.pipette_mbar, board.station.pneumatics.tank_mbar = 100, -300
        board.station.headstage.holding_mv = -50
    pipette_v, tank_v, current_v, voltage_v, loose_v = np.median(
        board.volts(channels="Dev1/ai0:3, Dev1/ai6", rate=9600), axis=1
    )
    assert (pipette_v, tank_v) == pytest.approx((2.5 + 100 / mbar_per_v, 2.5 - 300 / mbar_per_v), abs=0.05)
    assert (current_v, voltage_v, loose_v) == pytest.approx((-1.25, -0.5, 1.4), abs=0.01)


@pytest.mark.parametrize("rate", [100, 7000, 12_000, 24_000])
def test_samples_come_at_the_rate_asked_for(bench, rate):
    assert bench().volts(1, channels="Dev1/ai0:1", rate=rate).shape == (2, rate)


def test_a_narrow_range_clips_and_a_wide_one_is_coarse(bench):
    board = bench()
    narrow = board.volts(terminal_config=TerminalConfiguration.DIFF, min_val=-2, max_val=2)
    assert narrow[0] == pytest.approx(2, abs=0.001)
    steps = board.volts(min_val=-2, max_val=2)[0] / (20 / 2**13)
    assert np.array_equal(steps, steps.round())
    assert steps.min() > 1000


@pytest.mark.parametrize(
    ("code", "options"),
    [
        (-200081, {"rate": 12_001}),
        (-200077, {"rate": 100_000}),
        (-200077, {"max_val": 20}),
        (-200077, {"channels": "Dev1/ai4", "terminal_config": TerminalConfiguration.DIFF}),
        (-200220, {"channels": "Dev2/ai0"}),
        (-200170, {"channels": "Dev1/ai8"}),
    ],
)
def test_what_the_board_cannot_do(bench, code, options):
    with fails(code):
        bench().inputs(**options)


def test_rules_of_tasks(bench):
    board = bench()
    running, lines = board.inputs(), board.valves()
    with fails(-50103):
        board.inputs("Dev1/ai5")
    with fails(-200479):
        running.timing.cfg_samp_clk_timing(1000)
    with fails(-200284, DaqReadError):
        running.read(10, timeout=0)
    with fails(-200559):
        lines.ai_channels.add_ai_voltage_chan("Dev1/ai5")
    with fails(-200077):
        lines.timing.cfg_samp_clk_timing(1000)
    lines.start()
    with fails(-50103):
        board.valves()
    running.close()
    with fails(-200088):
        running.start()
    board.inputs()


def test_the_default_clock_is_finite(bench):
    board = bench()
    task = board.task()
    task.ai_channels.add_ai_voltage_chan("Dev1/ai0")
    task.timing.cfg_samp_clk_timing(12_000)
    task.start()
    board.sleep(1)
    assert task.in_stream.avail_samp_per_chan == 1000
    assert isinstance(task.read(), float)
    assert len(task.read(READ_ALL_AVAILABLE)) == 999


@pytest.mark.parametrize("injected", [False, True])
def test_an_overflow_lasts_until_the_task_is_restarted(bench, injected):
    board = bench()
    task = board.inputs(start=False)
    task.in_stream.input_buf_size = 6000
    task.start()
    board.rig.inject(Fault.BUFFER_OVERFLOW, times=1) if injected else board.sleep(0.6)
    for _ in range(2):
        with fails(-200279, DaqReadError):
            task.read(1)
    task.stop()
    task.start()
    board.sleep(0.1)
    assert task.in_stream.avail_samp_per_chan == 1200


def test_unplugging_kills_the_tasks_and_replugging_opens_every_valve(bench):
    board = bench()
    inputs, valves = board.inputs(), board.valves(Valve.SUPPLY)
    assert board.ni.system.System.local().devices["Dev1"].product_type == "USB-6009"
    board.rig.inject(Fault.USB_UNPLUGGED)
    assert board.ni.system.System.local().devices.device_names == []
    with fails(-201003):
        inputs.read(1)
    with fails(-200220):
        board.inputs()
    board.rig.clear_faults()
    assert board.station.pneumatics.commanded == set(Valve)
    with fails(-201003):
        valves.write([False] * 5)
    fresh = board.inputs()
    inputs.close()
    board.sleep(0.1)
    assert fresh.in_stream.avail_samp_per_chan == 1200


def test_an_empty_supply_gives_no_pressure_until_refilled(bench):
    board = bench()
    board.rig.inject(Fault.EMPTY_SUPPLY)
    board.valves(Valve.SUPPLY)
    assert board.volts(1)[1, -1] == pytest.approx(2.5, abs=0.03)
    board.rig.clear_faults()
    assert board.volts(1)[1, -1] > 3.5


def test_miswired_valves(bench):
    board = bench(inverted_valves={Valve.PIPETTE_VENT}, leaking_valves={Valve.SUPPLY})
    board.valves()
    assert board.station.pneumatics.commanded == {Valve.PIPETTE_VENT}
    board.sleep(1)
    assert 15 < board.station.pneumatics.tank_mbar < 50


def test_a_program_that_dies_frees_the_board_and_leaves_the_valves(bench):
    board = bench()
    program = f"""
import os
from autopatcher.sim.emulators import connect_nidaqmx
task = connect_nidaqmx({board.rig.addresses.daq_address!r}).Task()
task.do_channels.add_do_chan("Dev1/port0")
task.start()
task.write(1)
os._exit(0)
"""
    subprocess.run([sys.executable, "-c", program], check=True)
    assert board.station.pneumatics.commanded == {Valve.SUPPLY}
    eventually(lambda: not board.rig._board.reserved_lines)


def test_a_malformed_address_is_a_board_that_cannot_be_reached():
    with fails(-201003):
        connect_nidaqmx("no port").Task()
