"""PatchMaster's amplifier window, for one headstage of an EPC-10."""

from collections.abc import Callable

from autopatcher.devices import ClampMode
from autopatcher.sim._devices import SimulatedAmplifier
from autopatcher.sim._headstage import VOLTAGE_MONITOR_GAIN
from autopatcher.sim._station import Station
from autopatcher.sim._world import World
from autopatcher.sim.emulators._heka_values import (
    NOT_FOUND,
    RANGE,
    BatchError,
    parse_index,
    parse_number,
    parse_switch,
)

# The menu's two separators count as entries.
_GAIN_MENU_MV_PER_PA = (
    *(0.005, 0.01, 0.02, 0.05, 0.1, 0.2, None),
    *(0.5, 1.0, 2.0, 5.0, 10.0, 20.0, None),
    *(50.0, 100.0, 200.0, 500.0, 1000.0, 2000.0),
)
_WHOLE_CELL, _CURRENT_CLAMP = 3, 4
# Item: the headstage's attribute, and the range.
_CIRCUIT_NUMBERS = {
    "vhold": ("holding_mv", -1000, 1000),
    "ihold": ("holding_pa", -100_000, 100_000),
    "vzero": ("zero_mv", -200, 200),
    "cfasttot": ("fast_pf", 0, 15),
    "pulseamp": ("pulse_mv", -1000, 1000),
    "pulsedur": ("pulse_ms", 0.1, 1000),
}
# Item: its first value, and the range.
_PANEL_NUMBERS = {
    "cfasttau": (1.0, 0, 8),
    "cslow": (0.0, 0, 1000),
    "rseries": (5.0, 0.1, 1000),
    "rscomp": (0.0, 0, 95),
    "filter2": (2.9, 0.1, 16),
    "zapampl": (400.0, -1000, 1000),
    "zapdur": (0.1, 0.01, 1000),
}
_PANEL_MENU_LENGTHS = {"pulsemode": 3, "filter1": 4, "f2response": 3, "cslowrange": 4, "rsmode": 4}
BUTTON_DURATIONS_S = {"autozero": 0.3, "autocfast": 0.5, "autocslow": 1.0}


class AmplifierWindow:
    """Items are in lower case, values in display units. The caller holds the world still."""

    def __init__(self, world: World, station: Station) -> None:
        self._station = station
        self.headstage = station.headstage
        self._amplifier = SimulatedAmplifier(world, station)
        self._panel: dict[str, float] = {item: first for item, (first, _, _) in _PANEL_NUMBERS.items()}
        self._panel |= dict.fromkeys(_PANEL_MENU_LENGTHS, 0) | {"mode": _WHOLE_CELL}
        self._saved_pipette_mohm = 0.0
        self._buttons: dict[str, Callable[[], None]] = {
            "autozero": self._amplifier.zero_offset,
            "autocfast": self._amplifier.compensate_fast,
            "autocslow": self._compensate_slow,
            "pulseoff": self._amplifier.stop_test_pulse,
            "zap": lambda: self._amplifier.zap(self._panel["zapampl"], self._panel["zapdur"]),
            "saverpip": self._save_pipette_resistance,
        }

    def set(self, item: str, text: str) -> None:
        if item in self._buttons:
            if not text or parse_switch(text):
                self._buttons[item]()
        elif item in _CIRCUIT_NUMBERS:
            attribute, low, high = _CIRCUIT_NUMBERS[item]
            setattr(self.headstage, attribute, parse_number(text, low, high))
        elif item == "mode":
            self._panel[item] = parse_index(text, _CURRENT_CLAMP + 1)
            self.headstage.mode = (
                ClampMode.CURRENT if self._panel[item] == _CURRENT_CLAMP else ClampMode.VOLTAGE
            )
        elif item == "gain":
            if (gain := _GAIN_MENU_MV_PER_PA[parse_index(text, len(_GAIN_MENU_MV_PER_PA))]) is None:
                raise BatchError(RANGE)
            self.headstage.gain_mv_per_pa = gain
        elif item == "pulseon":
            self.headstage.pulse_on = parse_switch(text)
        else:
            self._set_panel(item, text)

    def get(self, item: str) -> float:
        if item in _CIRCUIT_NUMBERS:
            return float(getattr(self.headstage, _CIRCUIT_NUMBERS[item][0]))
        values = self._panel | {
            "gain": _GAIN_MENU_MV_PER_PA.index(self.headstage.gain_mv_per_pa),
            "pulseon": self.headstage.pulse_on,
            "pulseoff": not self.headstage.pulse_on,
        }
        if item not in values:
            raise BatchError(NOT_FOUND)
        return values[item]

    def epc_parameters(self) -> dict[str, float | str]:
        return {
            "mode": "CC" if self.headstage.mode is ClampMode.CURRENT else "VC",
            "realgain": self.headstage.gain_mv_per_pa * 1e9,
            "vmongain": f"VmonX{VOLTAGE_MONITOR_GAIN:.0f}",
        }

    def parameters(self) -> dict[str, float | str]:
        """In SI units. The two monitors never refresh, as when the window is not the active one."""
        return {
            "param-0": 0.0,
            "param-1": 0.0,
            "param-2": self.headstage.fast_pf * 1e-12,
            "param-3": self._panel["cslow"] * 1e-12,
            "param-10": self._saved_pipette_mohm * 1e6,
            "param-12": self._panel["rseries"] * 1e6,
        }

    def _set_panel(self, item: str, text: str) -> None:
        if item in _PANEL_NUMBERS:
            self._panel[item] = parse_number(text, *_PANEL_NUMBERS[item][1:])
        elif item in _PANEL_MENU_LENGTHS:
            self._panel[item] = parse_index(text, _PANEL_MENU_LENGTHS[item])
        else:
            raise BatchError(NOT_FOUND)
        if item in ("cslow", "cslowrange") and self._panel[item] == 0:
            self._amplifier.clear_slow()

    def _compensate_slow(self) -> None:
        self._amplifier.compensate_slow()
        self._panel["cslowrange"] = self._panel["cslowrange"] or 2
        load = self._station.load()
        if load.neuron is not None:
            self._panel |= {"cslow": float(load.neuron.capacitance_pf), "rseries": float(load.access_mohm)}

    def _save_pipette_resistance(self) -> None:
        self._saved_pipette_mohm = self._station.load().leak_mohm
