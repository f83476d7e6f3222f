"""What the next start needs to know if this one ends badly: the open session, the surface and the tips."""

import json
import logging
import math
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Literal

from autopatcher.app._config import Config
from autopatcher.app._home import home_folder
from autopatcher.app._workstation import Workstation
from autopatcher.core import (
    AutopatcherError,
    InputError,
    Point,
    Settings,
    atomic_write,
    point,
    validate_settings,
)
from autopatcher.diary import Session
from autopatcher.io import read_text
from autopatcher.patching import Patcher
from autopatcher.rig import TipCondition

_SAME_PLACE_UM = 200.0
"""A motor runs on to the end of its last step after the program has died."""
_PLACES_EVERY_S = 1.0
_log = logging.getLogger(__name__)


class _PipetteState(Settings):
    motors_um: Point
    tip_um: Point | None
    """None if it was not known."""
    in_tissue: bool
    condition: TipCondition
    uses: int
    fresh_mohm: float | None
    holds_cell: bool
    holds_sample: bool
    sample_attempt: int | None

    def concerns(self) -> list[str]:
        inside = self.in_tissue or self.holds_cell
        applies = {
            "may still hold a cell" if self.holds_cell else "may still be in the slice": inside,
            f"holds the harvest of attempt {self.sample_attempt}": self.holds_sample,
            "holds detergent, and must be cleaned": self.condition is TipCondition.DETERGENT,
        }
        return [text for text, holds in applies.items() if holds]


class UnfinishedSession(Settings):
    """A session that was killed, or was closed with a pipette in the slice or not empty."""

    format_version: Literal[1] = 1
    folder: Path
    surface_um: Point | None
    pipettes: dict[str, _PipetteState]

    def concerns(self) -> list[str]:
        """What the operator must know of the pipettes, in sentences."""
        return [f"{name} {text}." for name, state in self.pipettes.items() for text in state.concerns()]

    def next_time_s(self) -> float:
        """Where the clock of the resumed session starts."""
        with Session.open(self.folder, read_only=True) as session:
            since_s = (datetime.now().astimezone() - session.started).total_seconds()
            return max(since_s, session.last_time_s() + 1)

    def restore(self, station: Workstation) -> None:
        """A tip is trusted only if its motors read what they did."""
        station.rig.chamber.surface_um = self.surface_um
        for patcher in station.patchers:
            pipette, motion = patcher.pipette, patcher.pipette.motion
            if (state := self.pipettes.get(pipette.name)) is None:
                continue
            pipette.condition, pipette.uses = state.condition, state.uses
            pipette.fresh_mohm, pipette.sealed = state.fresh_mohm, state.holds_cell
            pipette.holds_sample, patcher.desk.sample_attempt = state.holds_sample, state.sample_attempt
            if station.simulation is not None and state.tip_um is not None:
                station.simulation.put_tip_at(pipette, state.tip_um)
            unmoved = math.dist(motion.read_motors_um(), state.motors_um) <= _SAME_PLACE_UM
            motion.tip_confirmed = state.tip_um is not None and unmoved and bool(motion.calibration)


def unfinished_session(config: Config) -> UnfinishedSession | None:
    """The last session on this kind of rig, if it did not end in good order and is not open elsewhere."""
    if (unfinished := _read_note(config)) is None:
        return None
    try:
        Session.open(unfinished.folder).close()
    except AutopatcherError as error:
        _log.warning("The last session cannot be resumed: %s", error)
        return None
    return unfinished


def missing_session(config: Config) -> UnfinishedSession | None:
    """Such a session whose folder is not there, as when its share is away. A new session forgets it."""
    unfinished = _read_note(config)
    return None if unfinished is None or unfinished.folder.is_dir() else unfinished


def _read_note(config: Config) -> UnfinishedSession | None:
    if not (path := _path(config)).is_file():
        return None
    try:
        return validate_settings(UnfinishedSession, json.loads(read_text(path)), str(path))
    except (AutopatcherError, ValueError) as error:
        _log.warning("The note of the last session cannot be read: %s", error)
        return None


class RigMemory:
    """Keeps the note that `unfinished_session` reads."""

    def __init__(self, station: Workstation) -> None:
        self._station, self._path = station, _path(station.config)
        self._written: UnfinishedSession | None = None
        self._written_s = -math.inf

    def update(self) -> None:
        """A change of state is written at once, and one of place alone once a second."""
        now, now_s, written = self._now(), self._station.rig.clock.now(), self._written
        if now_s - self._written_s >= _PLACES_EVERY_S or _without_places(now) != _without_places(written):
            self._written_s = now_s
            # Another copy that runs the simulator takes the note away when it closes.
            with suppress(OSError, InputError):  # A full disk is the diary's to report.
                if now != written or not self._path.exists():
                    self._write(now)

    def close(self) -> None:
        """A simulated slice ends with the program, so nothing can be left in it."""
        with suppress(OSError, InputError):
            if self._station.hardware is not None and (now := self._now()).concerns():
                self._write(now)
            else:
                self._path.unlink(missing_ok=True)

    def _now(self) -> UnfinishedSession:
        station = self._station
        return UnfinishedSession(
            folder=station.session.folder,
            surface_um=station.rig.chamber.surface_um,
            pipettes={patcher.pipette.name: _state_of(patcher) for patcher in station.patchers},
        )

    def _write(self, note: UnfinishedSession) -> None:
        with atomic_write(self._path) as scratch:
            scratch.write_text(note.model_dump_json(indent=1), encoding="utf-8")
        self._written = note


def _without_places(note: UnfinishedSession | None) -> object:
    return note and note.model_dump(exclude={"pipettes": {"__all__": {"motors_um", "tip_um"}}})


def _state_of(patcher: Patcher) -> _PipetteState:
    pipette = patcher.pipette
    tip_um = pipette.motion.last_tip_um()
    return _PipetteState(
        motors_um=point(pipette.motion.motors_um.round()),
        tip_um=None if tip_um is None else point(tip_um.round()),
        in_tissue=pipette.motion.in_tissue(),
        condition=pipette.condition,
        uses=pipette.uses,
        fresh_mohm=pipette.fresh_mohm,
        holds_cell=pipette.holds_cell(),
        holds_sample=pipette.holds_sample,
        sample_attempt=patcher.desk.sample_attempt,
    )


def _path(config: Config) -> Path:
    kind = "simulator" if config.hardware.kind == "simulator" else "emulated" if config.simulated else "real"
    return home_folder() / f"open-session-{kind}.json"
