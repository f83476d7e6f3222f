from dataclasses import dataclass
from typing import Protocol

from autopatcher.core import CancelToken, Vector
from autopatcher.core import ClampMode as ClampMode
from autopatcher.devices._stimulus import Stimulus


@dataclass(frozen=True)
class AmplifierState:
    mode: ClampMode
    holding_mv: float
    holding_pa: float
    gain_mv_per_pa: float
    voltage_monitor_gain: float
    test_pulse_on: bool


class Amplifier(Protocol):
    """One headstage. Its signals arrive through the `Daq`. Calls return once they have taken effect."""

    @property
    def name(self) -> str: ...

    @property
    def gains_mv_per_pa(self) -> tuple[float, ...]:
        """The current monitor's gains, rising."""

    def state(self) -> AmplifierState:
        """Mode and gains as read back from the device."""

    def set_mode(self, mode: ClampMode) -> None: ...

    def set_holding_mv(self, holding_mv: float) -> None: ...

    def set_holding_pa(self, holding_pa: float) -> None: ...

    def set_gain(self, gain_mv_per_pa: float) -> None:
        """Choose one of `gains_mv_per_pa`."""

    def start_test_pulse(self, step_mv: float, width_ms: float) -> None:
        """Repeat a voltage step from the holding potential, whenever in voltage clamp."""

    def stop_test_pulse(self) -> None: ...

    def zero_offset(self) -> None:
        """Cancel the pipette's offset potential."""

    def compensate_fast(self) -> None:
        """Cancel the pipette's capacitance (C-fast)."""

    def compensate_slow(self) -> None:
        """Cancel the cell's capacitance (C-slow). This hides the transient that gives access resistance."""

    def clear_slow(self) -> None:
        """Switch C-slow compensation off."""

    def zap(self, amplitude_mv: float, duration_ms: float) -> None: ...

    def play(self, stimulus: Stimulus, cancel: CancelToken) -> Vector:
        """Play one sweep, in the present mode and with no test pulse; give the response in mV or pA.

        However it ends, the command is back at the holding level. A sweep that is cancelled is dropped.
        """
