"""Pressure and amplifier by hand."""

from collections.abc import Callable
from functools import partial

from PyQt5.QtWidgets import QWidget

from autopatcher.devices import AmplifierState, ClampMode
from autopatcher.gui._commands import CommandButton
from autopatcher.gui._widgets import NumberBox, column, form, label, row
from autopatcher.gui._window import MainWindow
from autopatcher.rig import Clamp

_PRESETS_MBAR = (-100, -20, 20, 60)
_ZAP_MS = 0.5


def install(window: MainWindow) -> None:
    if window.controller.pipettes:
        window.add_dock("Pressure", _pressure_panel(window), "left")
        window.add_dock("Clamp", _amplifier_panel(window), "left")


def _lock_note(window: MainWindow) -> QWidget:
    note = label(role="warning", wrap=True)
    window.every(0.2, lambda: note.setText(window.pipette.why_not_adjust() or ""), note)
    return note


def _pressure_panel(window: MainWindow) -> QWidget:
    limits = window.station.rig.settings.pressure
    button = partial(window.button, why_not=lambda: window.pipette.why_not_adjust())
    held = NumberBox(limits.safe_mbar, limits.min_mbar, limits.max_mbar, "mbar")
    pulsed = NumberBox(-120, limits.min_mbar, limits.max_mbar, "mbar")
    duration = NumberBox(0.5, 0.01, 30, "s", decimals=2)
    aim = label(role="muted")

    def apply(mbar: float, duration_s: float | None = None) -> None:
        control = window.pipette
        on_cell = mbar > 0 and control.pipette.holds_cell()
        if on_cell and not window.ask.choose(
            f"A cell is attached, and {mbar:+g} mbar may blow it off.", "Apply"
        ):
            return
        if duration_s is None:
            control.set_pressure(mbar, on_cell=on_cell)
        else:
            control.pulse_pressure(mbar, duration_s, on_cell=on_cell)

    def refresh() -> None:
        aim.setText(f"Regulating to {window.pipette.pipette.pressure.target_mbar:z.0f} mbar")
        limits = window.station.rig.settings.pressure
        for box in (held, pulsed):
            if (box.minimum(), box.maximum()) != (limits.min_mbar, limits.max_mbar):
                box.setRange(limits.min_mbar, limits.max_mbar)

    window.every(0.2, refresh, aim)
    presets = [
        button(f"{mbar:+d}", partial(apply, mbar), tip=f"Hold {mbar:+d} mbar") for mbar in _PRESETS_MBAR
    ]
    return column(
        form(
            ("", row(held, button("Hold", lambda: apply(held.value())), button("Vent", partial(apply, 0)))),
            ("", row(*presets, label("mbar", "muted"))),
            ("", aim),
            title="Steady pressure",
        ),
        form(
            ("", row(pulsed, label("for", "muted"), duration, None)),
            ("", button("Give a pulse", lambda: apply(pulsed.value(), duration.value()))),
            title="Pulse",
        ),
        _lock_note(window),
        None,
        margin=8,
    )


def _amplifier_panel(window: MainWindow) -> QWidget:
    limits = window.station.rig.settings.clamp
    gains = window.pipette.pipette.clamp.amplifier.gains_mv_per_pa
    read_back = label(role="muted", wrap=True)

    def button(
        text: str,
        change: Callable[[Clamp], None],
        tip: str,
        checked: Callable[[AmplifierState], bool] | None = None,
    ) -> QWidget:
        def is_checked() -> bool:
            state = window.pipette.pipette.clamp.state
            return bool(checked and state and checked(state))

        command = window.add_action(
            None,
            text,
            lambda: window.pipette.adjust_clamp(tip, change),
            why_not=lambda: window.pipette.why_not_adjust(),
            tip=tip,
            checked=is_checked if checked else None,
        )
        return CommandButton(command)

    def setter(
        name: str, box: NumberBox, change: Callable[[Clamp, float], None], verb: str = "Set"
    ) -> QWidget:
        def run() -> None:
            value = box.value()
            window.pipette.adjust_clamp(f"{name} {box.text()}", lambda clamp: change(clamp, value))

        return row(box, window.button(verb, run, why_not=lambda: window.pipette.why_not_adjust(), tip=name))

    def mode(wanted: ClampMode) -> QWidget:
        name = f"{wanted.name.title()} clamp"
        return button(wanted, lambda clamp: clamp.set_mode(wanted), name, lambda state: state.mode is wanted)

    def toggle_pulse(clamp: Clamp) -> None:
        clamp.set_test_pulse(not (clamp.state and clamp.state.test_pulse_on))

    def zap(clamp: Clamp, amplitude_mv: float) -> None:
        clamp.zap(amplitude_mv, _ZAP_MS)

    window.every(0.2, lambda: read_back.setText(_describe(window.pipette.pipette.clamp.state)), read_back)
    voltage = NumberBox(-70, -limits.max_holding_mv, limits.max_holding_mv, "mV")
    current = NumberBox(0, -limits.max_holding_pa, limits.max_holding_pa, "pA")
    gain = NumberBox(limits.cell_gain_mv_per_pa, gains[0], gains[-1], "mV/pA", decimals=3)
    pulse = button("Test pulse", toggle_pulse, "Test pulse on or off", lambda state: state.test_pulse_on)
    return column(
        row(mode(ClampMode.VOLTAGE), mode(ClampMode.CURRENT), pulse),
        read_back,
        form(
            ("Hold", setter("Holding potential", voltage, Clamp.set_holding_mv)),
            ("Inject", setter("Holding current", current, Clamp.set_holding_pa)),
            ("Gain", setter("Gain", gain, Clamp.set_gain)),
            ("Zap", setter(f"Zap of {_ZAP_MS:g} ms", NumberBox(400, -1000, 1000, "mV"), zap, "Zap")),
        ),
        row(
            button("Zero offset", Clamp.zero_offset, "Cancel the pipette's offset"),
            button("C-fast", Clamp.compensate_fast, "Cancel the pipette's capacitance"),
        ),
        _lock_note(window),
        None,
        margin=8,
    )


def _describe(state: AmplifierState | None) -> str:
    if state is None:
        return "The amplifier has not answered"
    holding = f"{state.holding_mv:g} mV" if state.mode is ClampMode.VOLTAGE else f"{state.holding_pa:g} pA"
    return f"Now at {holding}, gain {state.gain_mv_per_pa:g} mV/pA"
