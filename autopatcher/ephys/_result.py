"""What a test pulse tells."""

from dataclasses import dataclass
from enum import StrEnum

MAX_TOTAL_MOHM = 50_000.0
"""Reported when no current flows, as in air."""

# What sets a cell apart from a pipette's own capacitance and from an electrode that polarises.
_MIN_CELL_PF = 10.0
_MAX_ACCESS_MOHM = 300.0
_MIN_MEMBRANE_MOHM = 10.0
_MIN_MEMBRANE_PER_ACCESS = 0.25


class PulseStatus(StrEnum):
    OK = "ok"
    NO_PULSE = "no_pulse"
    CLIPPED = "clipped"


@dataclass(frozen=True)
class PulseFit:
    """The circuit behind the pipette. A value that could not be measured is None."""

    status: PulseStatus
    total_mohm: float | None = None
    """Step over steady current: access plus membrane."""
    peak_mohm: float | None = None
    """Step over peak current, the pipette's own transient included."""
    access_mohm: float | None = None
    membrane_mohm: float | None = None
    capacitance_pf: float | None = None
    holding_pa: float | None = None
    holding_mv: float | None = None
    step_mv: float | None = None
    hum_pa: float | None = None
    """Amplitude of the mains hum that was removed."""
    whole_cell: bool = False


@dataclass(frozen=True)
class Cell:
    access_mohm: float
    membrane_mohm: float
    capacitance_pf: float


def resistance_mohm(conductance_ns: float) -> float:
    return 1e3 / max(conductance_ns, 1e3 / MAX_TOTAL_MOHM)


def cell_from_transient(steady_ns: float, transient_ns: float, charge_pf: float) -> Cell | None:
    """The cell that gives this response to one millivolt, or None if no cell would."""
    if transient_ns <= 0:
        return None
    total_mohm = resistance_mohm(steady_ns)
    access_mohm = resistance_mohm(steady_ns + transient_ns)
    membrane_mohm = total_mohm - access_mohm
    if membrane_mohm < max(_MIN_MEMBRANE_MOHM, _MIN_MEMBRANE_PER_ACCESS * access_mohm):
        return None
    # The divider acts twice: on the membrane's voltage, and on the share of its charge above steady state.
    capacitance_pf = charge_pf * (1 + steady_ns / transient_ns) ** 2
    if capacitance_pf < _MIN_CELL_PF or access_mohm > _MAX_ACCESS_MOHM:
        return None
    return Cell(access_mohm, membrane_mohm, capacitance_pf)
