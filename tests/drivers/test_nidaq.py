import time
from contextlib import closing
from types import SimpleNamespace
from unittest.mock import MagicMock

import numpy as np
import pytest
from nidaqmx.errors import DaqError, DaqNotFoundError

from autopatcher.core import WallClock, wait_until
from autopatcher.devices import DeviceError, Valve
from autopatcher.drivers.nidaq import Board, BoardInfo, DaqSettings, list_boards

SECOND = DaqSettings(
    pipette_pressure_input=7,
    tank_pressure_input=6,
    current_input=5,
    voltage_input=4,
    valve_lines=("port0/line5", "port0/line6", "port0/line7", "port1/line0", "port1/line1"),
    valve_open_when_high=(False,) * 5,
)
SAFE_LEVELS = [False, False, True, False, True, True, True, False, True, False]


@pytest.fixture
def library():
    """Stands in for nidaqmx. Each input reads its own number in volts."""
    library = MagicMock()
    library.system.System.local.return_value = SimpleNamespace(
        driver_version=(24, 5, 0), devices=[SimpleNamespace(name="Dev1", product_type="USB-6009")]
    )
    task = library.Task.return_value

    def read(number_of_samples_per_channel, timeout):
        time.sleep(0.01)
        numbers = [int(call.args[0][-1]) for call in task.ai_channels.add_ai_voltage_chan.call_args_list]
        return np.repeat([numbers], number_of_samples_per_channel, axis=0).T.tolist()

    task.read.side_effect, task.in_stream.avail_samp_per_chan, task.timing.samp_clk_rate = read, 0, 6000.0
    return library


def test_two_pipettes_share_one_input_task_and_one_valve_task(library):
    task = library.Task.return_value
    with closing(Board([DaqSettings(), SECOND], WallClock(), library)) as board:
        board.daq(1).set_valves(frozenset({Valve.SUPPLY}))
        assert task.write.call_args.args[0] == [*SAFE_LEVELS[:5], False, True, True, True, True]
        blocks = []
        assert wait_until(WallClock(), lambda: blocks.extend(board.daq(1).read_blocks()) or blocks, 5)
    block = blocks[0]
    signals = (block.pipette_pressure_v, block.tank_pressure_v, block.current_v, block.voltage_v)
    assert [signal.tolist() for signal in signals] == [[volts] * 60 for volts in (7, 6, 5, 4)]
    assert (library.Task.call_count, task.timing.cfg_samp_clk_timing.call_args.args) == (2, (6000,))


def test_the_safe_pattern_is_written_first_and_last(library):
    task = library.Task.return_value
    with closing(Board([DaqSettings(), SECOND], WallClock(), library)) as board:
        board.daq(0).set_valves(frozenset({Valve.VACUUM}))
    acts = [
        call for call in task.method_calls if call[0] in ("write", "start", "ai_channels.add_ai_voltage_chan")
    ]
    assert acts[0].args == acts[-1].args == (SAFE_LEVELS,)


def test_a_board_in_use_is_one_sentence(library):
    library.Task.return_value.start.side_effect = DaqError("Resource reserved.\n\nTask Name: x", -50103)
    with pytest.raises(DeviceError, match=r"^NI board Dev1: another program is using the board[^\n]*$"):
        Board([DaqSettings()], WallClock(), library)


def test_boards_are_listed(library):
    assert list_boards(library) == [BoardInfo("Dev1", "USB-6009", "24.5.0")]


def test_a_missing_vendor_driver_is_one_sentence(monkeypatch):
    monkeypatch.setattr("nidaqmx.system.System.local", MagicMock(side_effect=DaqNotFoundError("Not\nfound")))
    with pytest.raises(DeviceError, match=r"^NI board Dev1: NI's driver is not installed[^\n]*$"):
        Board([DaqSettings()], WallClock())
