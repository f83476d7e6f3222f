"""The Record tab: run a protocol, watch the sweeps and the cell, and say what becomes of it."""

from functools import partial

from PyQt5.QtWidgets import QComboBox, QLineEdit, QVBoxLayout, QWidget

from autopatcher.core import Vector
from autopatcher.gui._recording._editor import open_editor
from autopatcher.gui._recording._traces import Traces, outline
from autopatcher.gui._widgets import UNKNOWN, form, label, quantity, row
from autopatcher.gui._window import MainWindow
from autopatcher.io.recordings import Sweep
from autopatcher.patching import Leaving, Phase, RecordingDesk, RecordingProgress, RecordingSettings

_MOST_SHOWN = 20
_LEAVING = {
    Leaving.RETRACT: "Just retract",
    Leaving.RESEAL: "Reseal (cell filled with biocytin)",
    Leaving.CYTOPLASM: "Harvest the cytoplasm",
    Leaving.NUCLEUS: "Harvest cytoplasm and nucleus",
}


class RecordPanel(QWidget):
    def __init__(self, window: MainWindow) -> None:
        super().__init__()
        self._window = window
        self._drawn: RecordingProgress | None = None
        self._curves: dict[Sweep, tuple[Vector, Vector]] = {}
        self._warned = False
        self.protocol, self.leaving, self.tube_id = QComboBox(), QComboBox(), QLineEdit()
        self.traces, self.health, self.state = Traces(), label(wrap=True), label(role="muted", wrap=True)
        self.protocol.addItem("All automatic")
        for key, protocol in self._settings.protocols().items():
            self.protocol.addItem(protocol.name, key)
        self.protocol.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.protocol.setMinimumContentsLength(12)
        self.leaving.addItems(list(_LEAVING.values()))
        self.leaving.activated.connect(self._choose_leaving)
        self.leaving.setToolTip(
            "For this session. To keep the choice, search File > Settings for harvest mode"
        )
        self._lay_out()
        window.every(0.2, self._refresh, while_visible=self)
        window.every(0.5, self._warn_of_unsaved)

    @property
    def _desk(self) -> RecordingDesk:
        return self._window.pipette.patcher.desk

    @property
    def _settings(self) -> RecordingSettings:
        return self._window.station.config.patching.recording

    def _lay_out(self) -> None:
        window = self._window
        run = window.button("Run protocol", self._run, why_not=self._why_not_run, role="primary")
        end = window.button(
            "End", lambda: self._desk.ending.set(), why_not=self._why_not_end, tip="After this sweep"
        )
        set_tube = window.button("Set tube", self._set_tube, tip="An empty tube with this ID stands ready")
        expel = window.button("Expel", lambda: window.pipette.expel(), why_not=self._why_not_expel)
        self.tube_id.returnPressed.connect(set_tube.click)
        self._save_again = window.button("Save again", self._retry_saving, role="primary")
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 6, 6, 6)
        layout.addWidget(row(self.protocol, run, end, window.button("Edit…", partial(open_editor, window))))
        layout.addWidget(self.traces, 1)
        for widget in (self.health, self.state, self._save_again):
            layout.addWidget(widget)
        layout.addWidget(form(("On Retract", self.leaving), ("Tube ID", row(self.tube_id, set_tube, expel))))
        self._save_again.hide()

    def _run(self) -> None:
        protocols, key = self._settings.protocols(), self.protocol.currentData()
        chosen = [protocols[key]] if key else [each for each in protocols.values() if each.automatic]
        self._window.pipette.record(chosen)

    def _why_not_run(self) -> str | None:
        if not self.protocol.currentData() and not any(
            p.automatic for p in self._settings.protocols().values()
        ):
            return "No protocol is automatic: choose one"
        return self._window.pipette.why_not_record()

    def _why_not_end(self) -> str | None:
        control = self._window.pipette
        return (
            None
            if control.running and control.patcher.status().phase is Phase.RECORD
            else "Nothing is recording"
        )

    def _why_not_expel(self) -> str | None:
        control = self._window.pipette
        return control.why_busy() or (
            None if control.pipette.holds_sample else "The pipette holds no harvest"
        )

    def _choose_leaving(self, index: int) -> None:
        self._desk.leaving = list(_LEAVING)[index]
        self._window.station.note("manual", f"On leaving a cell: {self.leaving.itemText(index).lower()}")

    def _set_tube(self) -> None:
        self._desk.set_tube(self.tube_id.text())
        self.tube_id.clear()

    def _retry_saving(self) -> None:
        desk, window = self._desk, self._window
        window.tasks.run(
            "Saving", lambda *_: desk.save_waiting(), lambda _: window.tell("The recording is saved")
        )

    def _warn_of_unsaved(self) -> None:
        desks = [control.patcher.desk for control in self._window.controller.pipettes]
        waiting = any(desk.unsaved and desk.progress and desk.progress.ended for desk in desks)
        if waiting and not self._warned:
            self._window.alert("A recording could not be written. Free some space, then Record > Save again")
        self._warned = waiting
        self._save_again.setVisible(waiting)

    def _refresh(self) -> None:
        desk = self._desk
        mode = desk.leaving or self._window.station.config.patching.harvest.mode
        if not self.leaving.hasFocus():
            self.leaving.setCurrentIndex(list(_LEAVING).index(mode))
        self.tube_id.setPlaceholderText(f"{desk.tube_id} is ready" if desk.tube_id else "No tube is ready")
        progress, drawn = desk.progress, self._drawn
        sweeps = progress.sweeps if progress else ()
        if sweeps != (drawn.sweeps if drawn else ()):
            self._draw(sweeps)
        self._drawn = progress
        self.health.setText(_health(progress))
        self.state.setText(_state(progress))

    def _draw(self, sweeps: tuple[Sweep, ...]) -> None:
        """The latest protocol's sweeps."""
        family = [sweep for sweep in sweeps if sweep.protocol == sweeps[-1].protocol][-_MOST_SHOWN:]
        self._curves = {
            sweep: self._curves.get(sweep) or outline(sweep.response, sweep.rate_hz) for sweep in family
        }
        self.traces.show_curves(list(self._curves.values()), family[-1].response_unit if family else "")


def _health(progress: RecordingProgress | None) -> str:
    if progress is None or (health := progress.health) is None:
        return ""
    return (
        f"Quality {progress.quality or UNKNOWN} · access {quantity(health.access_mohm, 'MΩ')} · "
        f"holding {quantity(health.holding_pa, 'pA')} · rest {quantity(health.resting_mv, 'mV')}"
    )


def _state(progress: RecordingProgress | None) -> str:
    if progress is None:
        return "Nothing is recorded yet. In whole cell, the sweeps appear here"
    count = len(progress.sweeps)
    return f"{progress.path.name}: {count} sweep{'' if count == 1 else 's'}, {progress.ended or 'recording'}"
