"""Name the devices, check them, go through the guided steps, and start on the rig."""

from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from pathlib import Path

from PyQt5.QtGui import QCloseEvent
from PyQt5.QtWidgets import QTabWidget, QVBoxLayout, QWidget

from autopatcher.app import Config, load_config, load_user_config, user_config_path
from autopatcher.app.commissioning import Commissioning, Step, WaitingOperator, list_connections
from autopatcher.core import CancelToken, InputError
from autopatcher.gui._file_kinds import SETTINGS_KINDS
from autopatcher.gui._rig_setup._views import CheckList, QuestionBox
from autopatcher.gui._settings_form import SettingsForm
from autopatcher.gui._widgets import Table, column, label, row
from autopatcher.gui._window import MainWindow

_EXAMPLE = "szeged-rig"
_FIRST_ADVICE = (
    "Start from the example rig, correct its ports and channels, then go on to the checks. "
    "To practise without hardware, choose Rig > Start an emulated rig instead."
)
_RELEASE = (
    "The checks need the devices to themselves. This session ends, and the set-up goes on over the simulator."
)


def open_set_up(window: MainWindow, config: Config | None = None) -> None:
    # The set-up saves all of its settings, and those of a simulator may not be the lab's own.
    config = config or (load_user_config() if window.station.hardware is None else window.station.config)
    window.show_tool("Rig set-up", partial(SetUpPanel, window, config), (980, 660))


class SetUpPanel(QWidget):
    def __init__(self, window: MainWindow, config: Config) -> None:
        super().__init__()
        self._window = window
        self.commissioning = Commissioning(config)
        self._saved = config
        self._job: Future[None] | None = None
        self._operator = WaitingOperator()
        self.form = SettingsForm(config.hardware, partial(window.ask.open_file, "Choose a file"))
        self.found = label(_FIRST_ADVICE, "muted", wrap=True)
        self.steps, self.question = (
            Table("Guided step", empty="The simulator needs none: name a rig under Devices"),
            QuestionBox(self._operator, window.refuse),
        )
        self._results, self._state, self._seen = CheckList(), label(wrap=True), label(role="muted", wrap=True)
        button = partial(window.button, why_not=lambda: "A check is running" if self._job else None)
        self.tabs = QTabWidget()
        self.tabs.addTab(self._devices_page(button), "1  Devices")
        self.tabs.addTab(self._checks_page(button), "2  Checks and guided steps")
        self.tabs.currentChanged.connect(lambda _: self._list_steps())
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.tabs, 1)
        layout.addWidget(
            row(
                button("Save the report…", self._save_report, tip="With the wire traffic, to send to us"),
                button("Save these settings as…", self._save_as),
                None,
                button("Save and start on this rig", self._start, role="primary"),
            )
        )
        window.every(0.1, self._refresh)

    def closeEvent(self, event: QCloseEvent | None) -> None:
        if self._window.ask.to_discard(event, self._edited(), "The rig's changed settings") and self._job:
            self._window.controller.microscope.cancel()

    def _devices_page(self, button: Callable[..., QWidget]) -> QWidget:
        ask = self._window.ask
        actions = row(
            button(
                "Load a rig's settings…",
                lambda: self._load(ask.open_file("Load a rig's settings", SETTINGS_KINDS)),
            ),
            button("Start from the example rig", partial(self._load, _EXAMPLE)),
            button("Find ports and boards", self._find),
            None,
        )
        page = QWidget()
        layout = QVBoxLayout(page)
        for part, stretch in ((actions, 0), (self.found, 0), (self.form, 1)):
            layout.addWidget(part, stretch)
        return page

    def _checks_page(self, button: Callable[..., QWidget]) -> QWidget:
        controls = column(
            button("Check the devices", lambda: self._run("Checking", self.commissioning.examine)),
            label(
                "Checking moves nothing. The guided steps do: take the pipette off first.", "muted", wrap=True
            ),
            self.steps,
            row(button("Run the chosen step", self._run_chosen), button("Run all steps", self._guide)),
            self._state,
            self.question,
            self._seen,
        )
        controls.setFixedWidth(400)
        return row(controls, self._results, margin=6)

    def _config(self) -> Config:
        """With what was typed into the form."""
        typed = self.commissioning.config.model_copy(update={"hardware": self.form.value()}).changed({})
        self.commissioning.config = typed
        return typed

    def _edited(self) -> bool:
        try:
            return (self.commissioning.config if self._job else self._config()) != self._saved
        except InputError:
            return True

    def _list_steps(self) -> None:
        try:
            if self._job is None:
                self._config()
        except InputError as error:
            self._window.refuse(str(error))
        self.steps.show_rows((step.title,) for step in self.commissioning.steps())

    def _load(self, source: Path | str | None) -> None:
        def show(loaded: Config) -> None:
            rig = {"hardware": loaded.hardware, "rig": loaded.rig, "files": loaded.files}
            config = self.commissioning.config.model_copy(update=rig).changed({}, str(source))
            self.commissioning = Commissioning(config)
            self.form.show_settings(config.hardware)
            self._list_steps()

        if source:
            self._window.tasks.run("Reading the settings", lambda *_: load_config(source), show)

    def _find(self) -> None:
        self._window.tasks.run(
            "Looking for ports and boards",
            lambda *_: list_connections(),
            lambda found: self.found.setText("\n".join(f"{each.name}: {each.detail}" for each in found)),
        )

    def _run_chosen(self) -> None:
        if (chosen := self.steps.selected) is None:
            raise InputError("Choose a step in the list first")
        self._guide(slice(chosen, chosen + 1))

    def _guide(self, which: slice = slice(None)) -> None:
        self._config()
        steps: list[Step] = self.commissioning.steps()[which]
        if not steps:
            raise InputError("The simulator needs no guided steps: under Devices, set the kind to real")

        def job(cancel: CancelToken) -> None:
            for step in steps:
                self.commissioning.run(step, self._operator, cancel)

        self._run("Guided steps", job)

    def _run(self, name: str, job: Callable[[CancelToken], None]) -> None:
        window, config = self._window, self._config()
        if window.station.hardware is None:
            # The microscope's lane, so that Stop ends it.
            self._job = window.controller.microscope.run(name, job)
            window.tasks.show_progress(name, self._job, window.controller.microscope.cancel)
        elif window.ask.choose(_RELEASE, "End the session"):
            saved, self._saved, window.next_set_up = self._saved, config, config
            window.restart(Config())
            if window.next_launch is None:
                self._saved, window.next_set_up = saved, None

    def _refresh(self) -> None:
        commissioning = self.commissioning
        if self._job is not None and self._job.done():
            self._job = None
            self.form.show_settings(commissioning.config.hardware)
        self.form.setEnabled(self._job is None)
        self.question.refresh()
        checks = commissioning.checks
        self._results.show_checks(checks, commissioning.corrections)
        failed = sum(not check.ok for check in checks)
        result = f"{failed} of {len(checks)} checks failed" if failed else f"All {len(checks)} checks passed"
        working = "" if self.question.question else "Working. Stop halts it."
        self._state.setText(working if self._job else result if checks else "")
        emulation = self._window.practice.behind(commissioning.config)
        self._seen.setText(emulation.look() if emulation and self._job else "")

    def _save_report(self) -> None:
        if path := self._window.ask.save_file("Save the report", "Text (*.txt)", "rig-report.txt"):
            self._window.write_file(path, self.commissioning.write_report)

    def _save_as(self) -> None:
        self._config()
        if path := self._window.ask.save_file("Save the rig's settings", SETTINGS_KINDS, "rig.toml"):
            self._save(path)
            self._window.tell(f"Saved {path}")

    def _save(self, path: Path) -> None:
        self.commissioning.save(path)
        if self.commissioning.checks:
            self.commissioning.write_report(path.with_name(f"{path.stem}-report.txt"))
        self._saved = self.commissioning.config

    def _start(self) -> None:
        config = self._config()
        failed = [check.name for check in self.commissioning.checks if not check.ok]
        if failed and not self._window.ask.choose(
            f"These checks failed: {', '.join(failed)}.", "Start anyway"
        ):
            return
        # An emulated rig ends with its server, so it is not the one to start with tomorrow.
        path = user_config_path()
        self._save(path.with_name("emulated-rig.toml") if config.hardware.emulated else path)
        self._window.restart(config)
