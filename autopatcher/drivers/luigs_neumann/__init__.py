"""Luigs & Neumann SM-5, SM-7, SM-8 and SM-10 controllers, for manipulators and stages."""

from autopatcher.drivers.luigs_neumann._controller import MotorController
from autopatcher.drivers.luigs_neumann._port import SerialPort, list_serial_ports
from autopatcher.drivers.luigs_neumann._settings import AxesSettings, ControllerSettings

__all__ = ["AxesSettings", "ControllerSettings", "MotorController", "SerialPort", "list_serial_ports"]
