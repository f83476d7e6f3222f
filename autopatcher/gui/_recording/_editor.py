"""The recording protocols, each beside a picture of what it will play."""

from functools import partial

from PyQt5.QtCore import Qt
from PyQt5.QtGui import QCloseEvent
from PyQt5.QtWidgets import QSplitter, QTabWidget, QVBoxLayout, QWidget

from autopatcher.app import save_user_config
from autopatcher.core import ClampMode, InputError
from autopatcher.gui._recording._traces import Traces, outline
from autopatcher.gui._settings_form import SettingsForm
from autopatcher.gui._widgets import column, label, row
from autopatcher.gui._window import MainWindow
from autopatcher.patching import RecordingProtocol


def open_editor(window: MainWindow) -> "ProtocolEditor":
    return window.show_tool("Recording protocols", partial(ProtocolEditor, window), (1060, 520))


class ProtocolEditor(QWidget):
    def __init__(self, window: MainWindow) -> None:
        super().__init__()
        self._window = window
        self._saved = self._in_use()
        self._previewed: RecordingProtocol | None = None
        self.forms = {key: SettingsForm(protocol) for key, protocol in self._saved.items()}
        self.tabs, self.preview, self.summary = QTabWidget(), Traces(), label(wrap=True)
        for key, form in self.forms.items():
            form.search.hide()
            self.tabs.addTab(form, self._saved[key].name)
        halves = QSplitter(Qt.Orientation.Horizontal)
        halves.addWidget(self.tabs)
        halves.addWidget(column(self.preview, self.summary))
        halves.setSizes([620, 440])
        run = window.button(
            "Run on the cell",
            lambda: window.pipette.record([self._shown()]),
            why_not=lambda: window.pipette.why_not_record(),
            tip="This protocol as it is shown, saved or not",
        )
        save = window.button("Save protocols", self._save, role="primary")
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(halves, 1)
        layout.addWidget(row(window.button("Revert", self._revert), None, run, save))
        window.every(0.2, self._refresh, while_visible=self)
        self._refresh()

    def closeEvent(self, event: QCloseEvent | None) -> None:
        if self._window.ask.to_discard(event, self._edited(), "The changed protocols"):
            self._revert()

    def _in_use(self) -> dict[str, RecordingProtocol]:
        return self._window.station.config.patching.recording.protocols()

    def _shown(self) -> RecordingProtocol:
        return list(self.forms.values())[self.tabs.currentIndex()].value()

    def _edited(self) -> bool:
        try:
            return any(form.value() != self._saved[key] for key, form in self.forms.items())
        except InputError:
            return True

    def _revert(self) -> None:
        self._saved = self._in_use()
        for key, form in self.forms.items():
            form.show_settings(self._saved[key])

    def _refresh(self) -> None:
        if self._saved != self._in_use() and not self._edited():
            self._revert()
        try:
            protocol = self._shown()
        except InputError as error:
            self._previewed = None
            self.preview.show_curves([], "")
            self.summary.setText(str(error))
            return
        if protocol != self._previewed:
            self._previewed = protocol
            self._draw(protocol)

    def _draw(self, protocol: RecordingProtocol) -> None:
        stimuli = protocol.stimuli()
        holding = protocol.holding(self._window.station.config.patching.seal.final_holding_mv)
        curves = [outline(holding + each.samples(), each.rate_hz) for each in dict.fromkeys(stimuli)]
        self.preview.show_curves(curves, "mV" if stimuli[0].mode is ClampMode.VOLTAGE else "pA")
        total_s = sum(stimulus.duration_s + protocol.pause_s for stimulus in stimuli)
        self.summary.setText(
            f"{len(stimuli)} × {stimuli[0].duration_s:g} s in {stimuli[0].mode.name.lower()} clamp, "
            f"{total_s:.1f} s with the pauses"
        )

    def _save(self) -> None:
        """Allowed with a cell attached, unlike other settings: a running recording keeps its own copy."""
        window, protocols = self._window, {key: form.value() for key, form in self.forms.items()}
        changes = {key: protocol.model_dump() for key, protocol in protocols.items()}
        before = window.station.config
        config = before.changed({"patching": {"recording": changes}}, "The protocols")

        def job(*_: object) -> None:
            save_user_config(config, before)
            window.station.reconfigure(config)

        def done(_: None) -> None:
            self._saved = protocols
            window.tell("The protocols are saved and in use")

        window.tasks.run("Saving the protocols", job, done)
