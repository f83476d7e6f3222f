"""The state machine: phases, the attempt and the queue."""

from autopatcher.patching._outcome import AttemptResult, Outcome, Phase, Target
from autopatcher.patching._patcher import PAUSE, TAKE_OVER, Patcher, PatchStatus
from autopatcher.patching._protocol import PatchSettings
from autopatcher.patching._queue import OperatorNeeded, run_queue

__all__ = [
    "PAUSE",
    "TAKE_OVER",
    "AttemptResult",
    "OperatorNeeded",
    "Outcome",
    "PatchSettings",
    "PatchStatus",
    "Patcher",
    "Phase",
    "Target",
    "run_queue",
]
