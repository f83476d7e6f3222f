"""One manipulator or stage, opened by itself for a guided step."""

from collections.abc import Iterator
from contextlib import contextmanager

from autopatcher.app._config import Config
from autopatcher.app._hardware_settings import STAGE
from autopatcher.app.commissioning._visit import Key, Visit
from autopatcher.devices import Positioner
from autopatcher.drivers.luigs_neumann import AxesSettings, MotorController

REACH_UM = 300.0
SPEED_UM_S = 200.0


def drive_key(config: Config, name: str) -> Key:
    if name == STAGE:
        return ("hardware", "stage")
    return ("hardware", "pipettes", list(config.hardware.drives()).index(name), "manipulator")


@contextmanager
def open_drive(visit: Visit, name: str, axes: AxesSettings) -> Iterator[Positioner]:
    port = next(port for port in visit.config.hardware.controllers if port.name == axes.controller)
    with visit.using(MotorController(port, {name: axes}, visit.clock)) as controller:
        yield controller.positioner(name)
