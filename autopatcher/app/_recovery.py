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
from autopatcher.rig import Pipette, Rig, TipCondition

_SAME_PLACE_UM = 200.0
"""A motor runs on to the end of its last step after the program has died."""
_log = logging.getLogger(__name__)


class _PipetteState(Settings):
    motors_um: Point
    tip_confirmed: bool
    in_tissue: bool
    condition: TipCondition
    uses: int
    fresh_mohm: float | None
    holds_cell: bool = False
    holds_sample: bool = False


class UnfinishedSession(Settings):
    """A session that was killed, or was closed with a pipette in the slice."""

    format_version: Literal[1] = 1
    folder: Path
    surface_um: Point | None
    pipettes: dict[str, _PipetteState]

    @property
    def in_tissue(self) -> list[str]:
        """The names of the pipettes that were left in the slice."""
        return [name for name, state in self.pipettes.items() if state.in_tissue]

    def next_time_s(self) -> float:
        """Where the clock of the resumed session starts."""
        with Session.open(self.folder, read_only=True) as session:
            since_s = (datetime.now().astimezone() - session.started).total_seconds()
            return max(since_s, session.last_time_s() + 1)

    def restore(self, rig: Rig) -> None:
        """A tip is trusted only if its motors read what they did."""
        rig.chamber.surface_um = self.surface_um
        for pipette in rig.pipettes:
            if (state := self.pipettes.get(pipette.name)) is None:
                continue
            pipette.condition, pipette.uses, pipette.fresh_mohm = (
                state.condition,
                state.uses,
                state.fresh_mohm,
            )
            pipette.sealed, pipette.holds_sample = state.holds_cell, state.holds_sample
            unmoved = math.dist(pipette.motion.read_motors_um(), state.motors_um) <= _SAME_PLACE_UM
            pipette.motion.tip_confirmed = (
                state.tip_confirmed and unmoved and bool(pipette.motion.calibration)
            )


def unfinished_session(config: Config) -> UnfinishedSession | None:
    """The last session on this kind of rig, if it did not end in good order and is not open elsewhere."""
    if not (path := _path(config)).is_file():
        return None
    try:
        unfinished = validate_settings(UnfinishedSession, json.loads(read_text(path)), str(path))
        Session.open(unfinished.folder).close()
    except (AutopatcherError, ValueError) as error:
        _log.warning("The last session cannot be resumed: %s", error)
        return None
    return unfinished


class RigMemory:
    """Keeps the note that `unfinished_session` reads."""

    def __init__(self, config: Config, rig: Rig, folder: Path) -> None:
        self._path, self._rig, self._folder = _path(config), rig, folder
        self._lasting = config.hardware.kind == "real"
        self._written: UnfinishedSession | None = None

    def update(self) -> None:
        pipettes = {pipette.name: _state_of(pipette) for pipette in self._rig.pipettes}
        now = UnfinishedSession(
            folder=self._folder, surface_um=self._rig.chamber.surface_um, pipettes=pipettes
        )
        if now != self._written:
            # A full disk is the diary's to report.
            with suppress(InputError):
                with atomic_write(self._path) as scratch:
                    scratch.write_text(now.model_dump_json(indent=1), encoding="utf-8")
                self._written = now

    def close(self) -> None:
        """A simulated slice ends with the program, so nothing can be left in it."""
        if self._lasting and any(pipette.motion.in_tissue() for pipette in self._rig.pipettes):
            self.update()
        else:
            with suppress(OSError):
                self._path.unlink(missing_ok=True)


def _state_of(pipette: Pipette) -> _PipetteState:
    return _PipetteState(
        motors_um=point(pipette.motion.motors_um.round()),
        tip_confirmed=pipette.motion.tip_confirmed,
        in_tissue=pipette.motion.in_tissue(),
        condition=pipette.condition,
        uses=pipette.uses,
        fresh_mohm=pipette.fresh_mohm,
        holds_cell=pipette.holds_cell(),
        holds_sample=pipette.holds_sample,
    )


def _path(config: Config) -> Path:
    kind = "simulator" if config.hardware.kind == "simulator" else "emulated" if config.simulated else "real"
    return home_folder() / f"open-session-{kind}.json"
