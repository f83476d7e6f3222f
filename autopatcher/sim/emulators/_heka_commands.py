"""PatchMaster's batch language: a line in, at most one line out."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

from autopatcher.sim._world import World
from autopatcher.sim.emulators._heka_acquisition import Acquisition
from autopatcher.sim.emulators._heka_amplifier import BUTTON_DURATIONS_S, AmplifierWindow
from autopatcher.sim.emulators._heka_values import NOT_FOUND, SYNTAX, BatchError, parse_switch, spell
from autopatcher.sim.emulators._options import Quirks


class Interpreter:
    def __init__(self, world: World, folder: Path, quirks: Quirks, delay: Callable[[float], None]) -> None:
        self.acquisition = Acquisition(world, folder, lambda: self._chosen.headstage)
        self._world, self._delay = world, delay
        self._prefix = "" if quirks.bare_answers else "Reply_"
        windows = [AmplifierWindow(world, station) for station in world.stations]
        self._headstages = {f"ampl{number}": window for number, window in enumerate(windows, 1)}
        self._chosen = windows[0]
        self._commands: dict[str, Callable[[str], str | None]] = {
            "acknowledged": lambda _: None,
            "set": self._set,
            "get": self._get,
            "getparameters": self._parameters,
            **{f"getepcparams-{n}": partial(_epc_parameters, window) for n, window in enumerate(windows, 1)},
            **self.acquisition.commands,
        }

    def run(self, line: str) -> str | None:
        name, rest = _words(line, 2)
        if name.lower() == "query":
            return f"Query_{self.acquisition.activity()}"
        if name.lower() not in self._commands:
            return SYNTAX
        if name.lower() == "set" and (duration_s := BUTTON_DURATIONS_S.get(_words(rest, 3)[1].lower())):
            self._delay(duration_s)
        try:
            with self._world.present():
                answer = self._commands[name.lower()](rest)
        except BatchError as error:
            return str(error)
        return None if answer is None else f"{self._prefix}{name} {answer}"

    def quit(self) -> None:
        """The computer makes the stimuli, so they end with the program. The holding potential stays."""
        self.acquisition.abort()
        for window in self._headstages.values():
            window.set("pulseoff", "")

    def _set(self, rest: str) -> None:
        window, item, value = _words(rest.lower(), 3)
        if window == "e" and item in self._headstages:
            if parse_switch(value):
                self._chosen = self._headstages[item]
        else:
            self._window(window).set(item, value)

    def _get(self, rest: str) -> str:
        window, item = _words(rest.lower(), 2)
        if window == "e" and item in self._headstages:
            return spell(self._headstages[item] is self._chosen)
        return spell(self._window(window).get(item))

    def _window(self, letter: str) -> AmplifierWindow | Acquisition:
        if letter not in ("e", "n"):
            raise BatchError(SYNTAX)
        return self._chosen if letter == "e" else self.acquisition

    def _parameters(self, rest: str) -> str:
        path = self.acquisition.data_file.path if self.acquisition.data_file else ""
        return _look_up(rest, self._chosen.parameters() | {"datafile": f'"{path}"'})


def _epc_parameters(window: AmplifierWindow, rest: str) -> str:
    return _look_up(rest, window.epc_parameters())


def _look_up(names: str, values: Mapping[str, float | str]) -> str:
    asked = names.lower().replace(",", " ").split()
    if not asked or not set(asked) <= set(values):
        raise BatchError(NOT_FOUND)
    # The spacing after the commas is uneven in the real answers too.
    return ",".join(" " * (place % 2 * 2) + spell(values[name]) for place, name in enumerate(asked))


def _words(text: str, count: int) -> list[str]:
    """Exactly `count` parts: the last keeps its spaces, and missing ones are empty."""
    return (text.strip().split(maxsplit=count - 1) + [""] * count)[:count]
