"""PatchMaster's control window: its pools of sequences and protocols, and the data file."""

from collections.abc import Callable

from autopatcher.sim._world import World
from autopatcher.sim.emulators._heka_values import NOT_FOUND, BatchError, parse_switch


class Acquisition:
    """Running an entry of a pool keeps PatchMaster busy. The caller holds the world still."""

    def __init__(self, world: World) -> None:
        self.sequences_s: dict[str, float] = {}
        """The duration of each sequence, by name. The pools start empty, like those of a new lab."""
        self.protocols_s: dict[str, float] = {}
        self.data_file = ""
        self._storing = False
        self._clock = world.clock
        self._activity, self._busy_until_s = "Idle", 0.0
        self.commands: dict[str, Callable[[str], str | None]] = {
            "listsequences": lambda _: _listed(self.sequences_s),
            "listprotocols": lambda _: _listed(self.protocols_s),
            "executesequence": lambda name: self._execute(self.sequences_s, name, "Acquiring"),
            "executeprotocol": lambda name: self._execute(self.protocols_s, name, "Executing"),
        }
        """Each takes the rest of the line, and gives what follows the command's name in the answer."""

    def activity(self) -> str:
        return self._activity if self._clock.now() < self._busy_until_s else "Idle"

    def abort(self) -> None:
        self._busy_until_s = 0.0

    def set(self, item: str, text: str) -> None:
        if item == "break":
            self.abort()
        elif item == "store":
            self._storing = parse_switch(text)
        else:
            raise BatchError(NOT_FOUND)

    def get(self, item: str) -> bool:
        if item != "store":
            raise BatchError(NOT_FOUND)
        return self._storing

    def _execute(self, pool_s: dict[str, float], quoted_name: str, activity: str) -> str:
        if (name := quoted_name.strip('"')) not in pool_s:
            raise BatchError(NOT_FOUND)
        self._activity, self._busy_until_s = activity, self._clock.now() + pool_s[name]
        return "Done"


def _listed(pool_s: dict[str, float]) -> str:
    return ", ".join(f'"{name}"' for name in pool_s)
