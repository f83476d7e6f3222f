"""PatchMaster's control window: its pools of sequences and protocols, and the data file."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from autopatcher.core import ClampMode
from autopatcher.sim._headstage import Headstage, Playback
from autopatcher.sim._world import World
from autopatcher.sim.emulators._heka_bundle import DataFile
from autopatcher.sim.emulators._heka_pool import Sequence, read_pool
from autopatcher.sim.emulators._heka_values import NOT_FOUND, RANGE, BatchError, parse_switch


class Acquisition:
    """Running an entry of a pool keeps PatchMaster busy. The caller holds the world still."""

    def __init__(self, world: World, folder: Path, chosen: Callable[[], Headstage]) -> None:
        self.sequences_s: dict[str, float] = {}
        """Sequences that only take time, by name. The pools start empty, like those of a new lab."""
        self.protocols_s: dict[str, float] = {}
        self.data_file: DataFile | None = DataFile(folder)
        self._storing = False
        self._world, self._clock, self._chosen = world, world.clock, chosen
        self._activity, self._busy_until_s = "Idle", 0.0
        self._loaded: Sequence | None = None
        self._playing: tuple[Sequence, Headstage, Playback] | None = None
        self.commands: dict[str, Callable[[str], str | None]] = {
            "listsequences": lambda _: _listed([self._loaded.name] if self._loaded else [*self.sequences_s]),
            "listprotocols": lambda _: _listed([*self.protocols_s]),
            "openpgffile": self._open_pool,
            "executesequence": self._execute_sequence,
            "executeprotocol": lambda name: self._execute(self.protocols_s, name, "Executing"),
            "sweepinfoext": self._describe_sweep,
        }
        """Each takes the rest of the line, and gives what follows the command's name in the answer."""

    def activity(self) -> str:
        with self._world.present():
            if self._playing is not None:
                if not self._playing[2].finished:
                    return "Acquiring"
                self._store(*self._playing)
                self._playing = None
        return self._activity if self._clock.now() < self._busy_until_s else "Idle"

    def abort(self) -> None:
        """A sweep that is broken off is not stored."""
        if self.activity() != "Idle" and self._playing is not None:
            self._playing[1].playback = None
        self._busy_until_s, self._playing = 0.0, None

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

    def _open_pool(self, quoted_path: str) -> None:
        self._loaded = read_pool(Path(quoted_path.strip('"')))

    def _execute_sequence(self, quoted_name: str) -> str:
        if self._loaded is None or self._loaded.name != quoted_name.strip('"'):
            return self._execute(self.sequences_s, quoted_name, "Acquiring")
        headstage = self._chosen()
        if headstage.mode is not self._loaded.stimulus.mode:
            raise BatchError(RANGE)
        headstage.playback = Playback(self._loaded.stimulus)
        self._playing = (self._loaded, headstage, headstage.playback)
        return "Done"

    def _execute(self, pool_s: dict[str, float], quoted_name: str, activity: str) -> str:
        if (name := quoted_name.strip('"')) not in pool_s:
            raise BatchError(NOT_FOUND)
        self._activity, self._busy_until_s = activity, self._clock.now() + pool_s[name]
        return "Done"

    def _store(self, sequence: Sequence, headstage: Headstage, playback: Playback) -> None:
        if not self._storing or self.data_file is None:
            return
        mode, rate_hz = sequence.stimulus.mode, sequence.stimulus.rate_hz
        holding = headstage.holding_mv if mode is ClampMode.VOLTAGE else headstage.holding_pa
        # With its disk full PatchMaster goes on, and the sweep is missing.
        with suppress(OSError):
            self.data_file.add(
                sequence.name,
                sequence.record,
                mode,
                rate_hz,
                playback.response,
                headstage.full_scale,
                holding,
            )

    def _describe_sweep(self, _: str) -> str:
        activity = self.activity()
        if self.data_file is None or self.data_file.newest is None:
            raise BatchError(NOT_FOUND)
        return f"Query_{activity}, {self.data_file.newest}"


def _listed(names: list[str]) -> str:
    return ", ".join(f'"{name}"' for name in names)
