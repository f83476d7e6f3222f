"""All the emulators, around one world."""

from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Literal, Self

from autopatcher.sim._headstage import Load
from autopatcher.sim._world import World
from autopatcher.sim.emulators._core import MicroscopeCore
from autopatcher.sim.emulators._faults import Fault, Faults
from autopatcher.sim.emulators._heka_commands import Interpreter
from autopatcher.sim.emulators._heka_files import POLL_S, BatchFiles, ReceivedLine
from autopatcher.sim.emulators._ln_controller import MANIPULATOR_UNITS, STAGE_UNITS, Controller
from autopatcher.sim.emulators._ln_line import ReceivedCommand, SerialLine
from autopatcher.sim.emulators._ln_unit import SM5, SM10
from autopatcher.sim.emulators._ni_board import DEVICE, Board
from autopatcher.sim.emulators._ni_task import serve_task
from autopatcher.sim.emulators._options import Quirks, Wiring
from autopatcher.sim.emulators._remote import answer_calls
from autopatcher.sim.emulators._server import LoopbackServer

_MODELS = {"sm5": SM5, "sm10": SM10}
_MODEL_CELL_PF = 6.0
_KEEP_UP_S = 0.25
_EAGER_POLL_S = 0.01


@dataclass(frozen=True)
class Addresses:
    """Where drivers find the emulated devices, from this process or another on the same computer."""

    serial_url: str
    controller: str
    patchmaster_folder: Path
    daq_address: str
    microscope_address: str
    manipulator_units: tuple[int, int, int] = MANIPULATOR_UNITS
    stage_units: tuple[int, int] = STAGE_UNITS
    daq_device: str = DEVICE


class EmulatedRig:
    """Serves the world's microscope, stage and first pipette while it is entered.

    The world needs a `WallClock`, and delays pass in its time. PatchMaster's batch files go in `folder`.
    """

    addresses: Addresses

    def __init__(
        self,
        world: World,
        folder: Path,
        *,
        controller: Literal["sm5", "sm10"] = "sm5",
        wiring: Wiring = Wiring(),  # noqa: B008 - frozen
        quirks: Quirks = Quirks(),  # noqa: B008 - frozen
        realistic_delays: bool = True,
    ) -> None:
        self.world = world
        self._folder, self._model_name, self._realistic = folder, controller, realistic_delays
        self._faults = Faults()
        self._running = ExitStack()
        station = world.stations[0]
        self._full_supply_mbar = station.pneumatics.supply_mbar
        with world.present():
            station.pneumatics.leaking = frozenset(wiring.leaking_valves)
            self.connect_model_cell(wiring.model_cell_mohm)
            self._controller = Controller(world, _MODELS[controller], self._faults, wiring, quirks)
            self._board = Board(world, self._faults, wiring)
        self._line = SerialLine(self._controller, self._faults, self._delay)
        self._patchmaster = Interpreter(world, folder, quirks, self._delay)
        self._batch_files = BatchFiles(folder, self._patchmaster, self._faults, self._delay)
        self._core = MicroscopeCore(world, self._faults, wiring, self._delay)

    def __enter__(self) -> Self:
        core_calls = {**self._core.calls, "methods": lambda: list(self._core.calls)}
        with ExitStack() as stack:
            self._serial, board, core = (
                stack.enter_context(closing(LoopbackServer(f"emulated {name}", converse)))
                for name, converse in (
                    ("controller", self._line.converse),
                    ("board", partial(serve_task, self._board, self._delay)),
                    ("microscope", partial(answer_calls, calls=core_calls)),
                )
            )
            every, poll_s = self.world.clock.every, POLL_S if self._realistic else _EAGER_POLL_S
            stack.callback(every(poll_s, self._batch_files.poll, "emulated PatchMaster").stop)
            stack.callback(every(_KEEP_UP_S, self._keep_up, "emulated world").stop)
            self._running = stack.pop_all()
        self.addresses = Addresses(
            f"socket://{self._serial.address}", self._model_name, self._folder, board.address, core.address
        )
        return self

    def __exit__(self, *_: object) -> None:
        self._running.close()

    @property
    def manipulator_commands(self) -> list[ReceivedCommand]:
        """The latest requests on the serial port, the stage's too: `wall_time_s`, `command` and `data`."""
        return list(self._line.received)

    @property
    def amplifier_commands(self) -> list[ReceivedLine]:
        """The latest lines that PatchMaster ran: `wall_time_s` and `text`."""
        return list(self._batch_files.received)

    def inject(self, fault: Fault, times: int | None = None) -> None:
        """Start a fault. It lasts until cleared; one of single replies or reads can strike just `times`."""
        with self.world.present():
            self._faults.add(fault, times)
            self._follow_faults()
            if fault is Fault.PATCHMASTER_CLOSED:
                self._patchmaster.quit()
        if fault is Fault.SERIAL_UNPLUGGED:
            self._serial.hang_up()

    def connect_model_cell(self, mohm: float | None) -> None:
        """A resistor in place of the pipette; None puts the pipette back."""
        with self.world.present():
            self.world.stations[0].model_cell = None if mohm is None else Load(mohm, _MODEL_CELL_PF, 0.0)

    def clear_faults(self) -> None:
        with self.world.present():
            self._faults.clear()
            self._follow_faults()

    def _follow_faults(self) -> None:
        self._controller.follow_faults()
        self._board.follow_faults()
        empty = Fault.EMPTY_SUPPLY in self._faults
        self.world.stations[0].pneumatics.supply_mbar = 0.0 if empty else self._full_supply_mbar

    def _keep_up(self) -> None:
        """Spare the next caller a long catching-up, and fill the buffer of a task that nobody reads."""
        with self.world.present():
            self._board.convert()

    def _delay(self, seconds: float) -> None:
        if self._realistic:
            self.world.clock.sleep(seconds)
