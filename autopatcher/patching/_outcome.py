"""The phases of an attempt, and the ways in which each can end."""

from dataclasses import dataclass
from enum import StrEnum

from autopatcher.core import AutopatcherError, Point


class Phase(StrEnum):
    BATH = "bath"
    POSITION = "position"
    APPROACH = "approach"
    AVOID = "avoid"
    HUNT = "hunt"
    SEAL = "seal"
    BREAK_IN = "break_in"
    ACCESS = "access"
    RECORD = "record"
    WHOLE_CELL = "whole_cell"
    HARVEST = "harvest"
    RESEAL = "reseal"
    RETRACT = "retract"
    EXPEL = "expel"
    CLEAN = "clean"


class Outcome(StrEnum):
    WHOLE_CELL = "whole_cell"
    NOT_IN_BATH = "not_in_bath"
    NOT_FOUND = "not_found"
    CLOGGED = "clogged"
    BROKEN = "broken"
    BLOCKED = "blocked"
    MISSED = "missed"
    NO_SEAL = "no_seal"
    NO_BREAK_IN = "no_break_in"
    HIGH_ACCESS = "high_access"
    LOST_CELL = "lost_cell"
    STOPPED = "stopped"
    ERROR = "error"


@dataclass(frozen=True)
class PhaseEnd:
    next_phase: Phase | None
    reason: str


class AttemptFailed(Exception):
    """Raised by a phase: the attempt has this outcome, and the pipette is to come out."""

    def __init__(self, outcome: Outcome, reason: str) -> None:
        super().__init__(reason)
        self.outcome = outcome
        self.reason = reason


class OperatorNeeded(AutopatcherError):
    """Nothing goes on until a person has done what the message says. An open attempt waits meanwhile."""


@dataclass(frozen=True)
class Target:
    """The centre of a soma, in the stage frame."""

    position_um: Point
    source: str = "click"
    radius_um: float = 8.0
    seen_s: float | None = None
    """When a scan found it. Such a cell is looked for again before the pipette sets out."""
    detection_index: int | None = None


@dataclass(frozen=True)
class AttemptResult:
    attempt_id: int
    outcome: Outcome
    reason: str
    duration_s: float

    def __str__(self) -> str:
        return f"Attempt {self.attempt_id}: {self.outcome.replace('_', ' ')} ({self.reason})"
