"""The command bar: start, pause, resume, take over, retract, clean, and change the pipette."""

from functools import partial

from PyQt5.QtWidgets import QComboBox, QPushButton

from autopatcher.gui._calibration import find_tip_on_rig, why_not_find_tip
from autopatcher.gui._commands import CommandButton
from autopatcher.gui._widgets import words
from autopatcher.gui._window import MainWindow
from autopatcher.patching import TAKE_OVER, Phase

_FROM_PHASE = "Patch:attempt/From phase"


def install(window: MainWindow) -> None:
    window.add_action(
        "Patch:stop", "Stop\tEsc", window.stop, tip="Halt all motion and go to the safe pressure"
    )
    if window.controller.pipettes:
        _add_pipette_choice(window)
        _Attempts(window)


def _add_pipette_choice(window: MainWindow) -> None:
    names = [control.pipette.name for control in window.controller.pipettes]
    if len(names) > 1:
        choice = QComboBox()
        choice.addItems(names)
        choice.setToolTip("The pipette that the controls act on. Stop acts on all")
        choice.currentIndexChanged.connect(lambda index: setattr(window, "pipette_index", index))
        window.command_bar.addWidget(choice)


class _Attempts:
    def __init__(self, window: MainWindow) -> None:
        self._window = window
        self._announced: set[int | None] = set()
        for text, run, why_not, shortcut, tip in (
            ("Start", self._start, self._why_not_start, "F5", "Patch the chosen cells"),
            ("Pause", self._pause, self._why_not_pause, "F6", "Halt, and keep the attempt open"),
            ("Resume", self._resume, self._why_not_resume, "F7", "Go on from where the attempt was"),
            ("Take over", self._take_over, self._why_not_take_over, "F8", "Pause, and work by hand"),
        ):
            command = window.add_action(
                "Patch:attempt", text, run, why_not=why_not, shortcut=shortcut, tip=tip
            )
            window.command_bar.addWidget(CommandButton(command, role="primary" if text == "Start" else ""))
        self._add_phase_choice()
        window.command_bar.addSpacing(12)
        for text, run, why_not, shortcut, tip in (
            ("Retract", self._retract, self._why_not_retract, "Ctrl+R", "Leave the cell and the slice"),
            ("Clean", self._clean, self._why_not_clean, "Ctrl+L", "Wash the tip in the cleaner's two baths"),
            ("Change pipette", self._change, self._why_not_change, "", "Register a new pipette"),
        ):
            command = window.add_action(
                "Patch:pipette", text, run, why_not=why_not, shortcut=shortcut, tip=tip
            )
            window.command_bar.addWidget(CommandButton(command))
        window.add_action(
            "Patch:cells",
            "Forget the chosen cells",
            lambda: window.pipette.clear_targets(),
            why_not=lambda: None if window.pipette.targets else "No cell is chosen",
        )
        window.add_action(
            "Patch:cells",
            "Keep each cell until Retract",
            lambda: setattr(window.pipette, "keep_cell", not window.pipette.keep_cell),
            tip="Off: leave each cell once it is recorded. It applies from the next attempt",
            checked=lambda: window.pipette.keep_cell,
        )
        window.every(0.2, self._call_operator)

    def _add_phase_choice(self) -> None:
        window = self._window
        for phase in Phase:
            if phase not in (Phase.RETRACT, Phase.EXPEL, Phase.CLEAN):
                window.add_action(
                    _FROM_PHASE, words(phase), partial(self._go_from, phase), why_not=self._why_busy
                )
        button = QPushButton("From phase ")
        button.setToolTip("Start, or resume, from a phase of your choice")
        button.setMenu(window.menus.menu(_FROM_PHASE))
        window.command_bar.addWidget(button)

    def _start(self) -> None:
        self._window.click_modes.select()
        self._window.pipette.start()

    def _pause(self) -> None:
        self._window.pipette.pause()

    def _resume(self) -> None:
        self._window.pipette.resume()

    def _take_over(self) -> None:
        self._window.pipette.take_over()

    def _retract(self) -> None:
        self._window.pipette.retract()

    def _clean(self) -> None:
        self._window.pipette.clean()

    def _go_from(self, phase: Phase) -> None:
        control = self._window.pipette
        (control.resume if self._phase else control.start)(phase)

    def _change(self) -> None:
        window = self._window
        question = "Fit the new pipette and bring it over the slice. The microscope then looks for its tip."
        if window.station.session.simulated:
            question += "\n\nOn this simulated rig it is fitted for you."
        if window.ask.choose(question, "It is changed"):
            emulation = window.practice.behind(window.station.config)
            changed = window.pipette.change_pipette(emulation.fit_new_pipette if emulation else None)
            stops = window.controller.stops
            window.tasks.when_done(changed, lambda _: self._locate_new_tip(stops))

    def _locate_new_tip(self, stops_before: int) -> None:
        if self._window.controller.stops != stops_before:
            return
        if refusal := why_not_find_tip(self._window):
            self._window.alert(refusal)
        else:
            find_tip_on_rig(self._window)

    @property
    def _phase(self) -> Phase | None:
        return self._window.pipette.patcher.status().phase

    def _why_busy(self) -> str | None:
        return self._window.pipette.why_busy()

    def _why_not_start(self) -> str | None:
        still_open = "An attempt is open: resume it, or retract" if self._phase else None
        return self._why_busy() or still_open or self._window.checklist.first_missing()

    def _why_not_pause(self) -> str | None:
        return None if self._window.pipette.running else "No attempt is running"

    def _why_not_resume(self) -> str | None:
        return self._why_busy() or (None if self._phase else "No attempt is paused")

    def _why_not_take_over(self) -> str | None:
        if self._window.pipette.patcher.status().interruption == TAKE_OVER:
            return "You have the pipette already"
        return None if self._phase else "No attempt is open, so the manual controls are free"

    def _why_not_retract(self) -> str | None:
        control = self._window.pipette
        if control.running and self._phase in (Phase.RETRACT, Phase.EXPEL, Phase.CLEAN):
            return "The pipette is on its way out already"
        return None if self._phase or control.pipette.motion.in_tissue() else "The tip is not in the slice"

    def _why_not_clean(self) -> str | None:
        pipette = self._window.pipette.pipette
        if pipette.cleaner is None:
            return "The cleaner's positions are not taught: Rig > Cleaner positions"
        return self._why_busy() or self._why_in_slice()

    def _why_not_change(self) -> str | None:
        return self._window.pipette.why_not_move() or self._why_in_slice()

    def _why_in_slice(self) -> str | None:
        return (
            "The tip is in the slice: retract first"
            if self._window.pipette.pipette.motion.in_tissue()
            else None
        )

    def _call_operator(self) -> None:
        for control in self._window.controller.pipettes:
            status = control.patcher.status()
            if (
                status.phase is Phase.WHOLE_CELL
                and control.waits_on_cell
                and status.attempt_id not in self._announced
            ):
                self._announced.add(status.attempt_id)
                self._window.alert(
                    f"{control.pipette.name} is in whole cell ({status.reason}). "
                    "Press Retract when you have recorded"
                )
