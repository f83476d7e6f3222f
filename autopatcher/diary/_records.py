"""What the diary holds. Times are seconds since the session started; points are stage coordinates."""

from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import TypedDict

from autopatcher.core import Point

NOTE = "note"
INTERRUPTED = "interrupted"
INTERRUPTED_REASON = "The program ended before this did."


@dataclass(frozen=True, slots=True)
class EventRecord:
    id: int
    time_s: float
    kind: str
    text: str
    attempt_id: int | None


@dataclass(frozen=True, slots=True)
class ReadingRecord:
    """One look at a pipette. What was not measured (NaN too) reads back as None."""

    time_s: float
    pipette: int
    attempt_id: int | None = None
    total_mohm: float | None = None
    peak_mohm: float | None = None
    access_mohm: float | None = None
    membrane_mohm: float | None = None
    capacitance_pf: float | None = None
    holding_pa: float | None = None
    holding_mv: float | None = None
    whole_cell: bool | None = None
    clamp_mode: str | None = None
    pressure_mbar: float | None = None
    depth_um: float | None = None
    tip_um: Point | None = None


class AttemptFields(TypedDict, total=False):
    """What `Session.update_attempt` accepts."""

    target_um: Point
    first_resistance_mohm: float | None
    hunt_start_distance_um: float | None
    stop_track_distance_um: float | None
    last_break_in_pulse_s: float | None
    break_in_pulses: int | None
    detection_index: int | None
    displacement_um: float | None
    seal_mohm: float | None
    access_mohm: float | None
    membrane_mohm: float | None
    capacitance_pf: float | None
    holding_pa: float | None
    obstacles: int | None
    pipette_uses: int | None
    manual: bool
    quality: str
    harvest: str
    tube_id: str
    layer: str
    cortical_depth_um: float | None
    cell_type: str


@dataclass(frozen=True, slots=True)
class AttemptRecord:
    """One try at one cell. `outcome` and `end_s` are None while they are still to come."""

    id: int
    start_s: float
    pipette: int
    target_um: Point | None
    target_depth_um: float | None
    target_distance_um: float | None
    target_source: str
    end_s: float | None = None
    outcome: str | None = None
    reason: str = ""
    outcome_s: float | None = None
    note: str = ""
    verdict: bool | None = None
    first_resistance_mohm: float | None = None
    hunt_start_distance_um: float | None = None
    stop_track_distance_um: float | None = None
    last_break_in_pulse_s: float | None = None
    break_in_pulses: int | None = None
    detection_index: int | None = None
    displacement_um: float | None = None
    seal_mohm: float | None = None
    access_mohm: float | None = None
    membrane_mohm: float | None = None
    capacitance_pf: float | None = None
    holding_pa: float | None = None
    obstacles: int | None = None
    pipette_uses: int | None = None
    manual: bool = False
    quality: str = ""
    """Of the latest recording: high, acceptable or rejected."""
    harvest: str = ""
    """One of cytoplasm, nucleus, resealed and not resealed."""
    tube_id: str = ""
    layer: str = ""
    cortical_depth_um: float | None = None
    """Below the pia. This and the layer come from histology."""
    cell_type: str = ""
    """The operator's word, which overrules the suggested firing class."""

    @property
    def success(self) -> bool:
        """The operator's verdict if there is one, else whether the outcome is a whole cell."""
        return self.outcome == "whole_cell" if self.verdict is None else self.verdict

    @property
    def duration_s(self) -> float | None:
        return None if self.end_s is None else self.end_s - self.start_s


@dataclass(frozen=True, slots=True)
class PhaseRecord:
    id: int
    attempt_id: int
    phase: str
    start_s: float
    end_s: float | None
    reason: str


class LandmarkKind(StrEnum):
    HOLDER = "holder"
    SAMPLE_SIDE = "sample_side"


@dataclass(frozen=True, slots=True)
class LandmarkRecord:
    id: int
    time_s: float
    kind: LandmarkKind
    position_um: Point


@dataclass(frozen=True, slots=True)
class SettingsRecord:
    id: int
    time_s: float
    toml: str


@dataclass(frozen=True, slots=True)
class ImageRecord:
    id: int
    time_s: float
    name: str
    path: Path
    attempt_id: int | None
