"""The state machine: phases, the attempt and the queue."""

from autopatcher.patching._cell_finder import Candidate, CellFinder, cells_in
from autopatcher.patching._follower import CellTrack
from autopatcher.patching._outcome import AttemptResult, OperatorNeeded, Outcome, Phase, Target
from autopatcher.patching._patcher import PAUSE, TAKE_OVER, Patcher, PatchStatus
from autopatcher.patching._protocol import PatchSettings
from autopatcher.patching._queue import run_queue
from autopatcher.patching.recording._desk import Leaving, RecordingDesk, RecordingProgress
from autopatcher.patching.recording._health import Quality
from autopatcher.patching.recording._protocols import RecordingProtocol, RecordingSettings
from autopatcher.patching.survey._plan import plan_queue
from autopatcher.patching.survey._ranking import RankedCell
from autopatcher.patching.survey._scan import Region, Survey, Tile, scan_region, tile_centres_um

__all__ = [
    "PAUSE",
    "TAKE_OVER",
    "AttemptResult",
    "Candidate",
    "CellFinder",
    "CellTrack",
    "Leaving",
    "OperatorNeeded",
    "Outcome",
    "PatchSettings",
    "PatchStatus",
    "Patcher",
    "Phase",
    "Quality",
    "RankedCell",
    "RecordingDesk",
    "RecordingProgress",
    "RecordingProtocol",
    "RecordingSettings",
    "Region",
    "Survey",
    "Target",
    "Tile",
    "cells_in",
    "plan_queue",
    "run_queue",
    "scan_region",
    "tile_centres_um",
]
