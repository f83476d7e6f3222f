"""The ways in which one lab's rig may differ from the next."""

from dataclasses import dataclass

from autopatcher.devices import Valve


@dataclass(frozen=True)
class Wiring:
    """How the rig is put together. The defaults are the original rig's."""

    reversed_units: frozenset[int] = frozenset()
    """Controller axes, numbered from 1, that count the other way."""
    inverted_valves: frozenset[Valve] = frozenset()
    """Valves that open when their line is low."""
    leaking_valves: frozenset[Valve] = frozenset()
    """Valves that pass some air when shut."""
    sensor_mbar_per_v: float = 500.0
    current_monitor_factor: float = 1.0
    """What reaches the board, as a share of the current monitor's output."""
    model_cell_mohm: float | None = None
    """A resistor on the headstage, in place of the pipette."""
    pixel_size_known: bool = True
    """If not, the microscope reports 0, as for an uncalibrated objective."""


@dataclass(frozen=True)
class Quirks:
    """Behaviour on which the sources are silent or disagree, so that a driver can meet each kind."""

    silent_refusals: bool = False
    """The controller ignores a bad CRC, or a request on a closed link, instead of sending NAK."""
    run_speed_governs_moves: bool = False
    """Fast moves go at the speed set for continuous runs, not at the positioning speed."""
    microsteps_per_step: int = 256
    sm10_true_crc: bool = False
    """The SM-10 ends its replies with a CRC instead of BB BB."""
    bare_answers: bool = False
    """PatchMaster leaves out `Reply_`, as older versions do."""
