"""The emulated rig that the program serves for practice. It outlasts the windows that are opened on it."""

from contextlib import ExitStack

from autopatcher.app import Config, Emulation, emulate_rig
from autopatcher.core import WallClock


class Practice:
    def __init__(self) -> None:
        self._emulation: Emulation | None = None
        self._serving = ExitStack()

    def start(self, config: Config) -> Config:
        """Serve a new one, and give the settings that lead to it."""
        self.close()
        self._emulation = self._serving.enter_context(emulate_rig(config, WallClock()))
        return self._emulation.config

    def behind(self, config: Config) -> Emulation | None:
        """The emulation, if these settings lead to it."""
        served = self._emulation and self._emulation.config.hardware.microscope.emulator
        return self._emulation if served == config.hardware.microscope.emulator else None

    def close(self) -> None:
        self._emulation = None
        self._serving.close()
