"""The NI USB-6009 and boards like it: monitors, pressure sensors and valves, through nidaqmx."""

from autopatcher.drivers.nidaq._board import Board
from autopatcher.drivers.nidaq._library import BoardInfo, list_boards
from autopatcher.drivers.nidaq._settings import DaqSettings, check_shared_board

__all__ = ["Board", "BoardInfo", "DaqSettings", "check_shared_board", "list_boards"]
