"""The settings window, and saving and loading settings and calibrations."""

from functools import partial
from pathlib import Path

from PyQt5.QtGui import QCloseEvent
from PyQt5.QtWidgets import QMenu, QPushButton, QVBoxLayout, QWidget

from autopatcher.app import (
    Config,
    load_config,
    profile_names,
    save_config,
    save_user_config,
    user_config_path,
)
from autopatcher.core import InputError
from autopatcher.gui._configuring import apply_config
from autopatcher.gui._file_kinds import SETTINGS_KINDS
from autopatcher.gui._settings_form import SettingsForm
from autopatcher.gui._widgets import row
from autopatcher.gui._window import MainWindow

_JSON = "Calibrations (*.json)"


def install(window: MainWindow) -> None:
    add, ask, station = partial(window.add_action, "File:settings"), window.ask, window.station
    add("Settings…", partial(_open, window), shortcut="Ctrl+,")
    add("Load settings…", lambda: _load(window, ask.open_file("Load settings", SETTINGS_KINDS)))
    add("Save settings as…", partial(_save_settings, window))
    add(
        "Load calibrations…",
        lambda: _load_calibrations(window, ask.open_file("Load calibrations", _JSON)),
        why_not=window.controller.why_at_work,
    )

    def save_calibrations() -> None:
        if path := ask.save_file("Save calibrations", _JSON, "calibrations.json"):
            window.write_file(path, station.calibrations.save)

    add("Save calibrations as…", save_calibrations)
    window.add_drop_handler(
        "Load the settings", lambda path: path.suffix.lower() == ".toml", partial(_load, window)
    )
    window.add_drop_handler(
        "Load the calibrations",
        lambda path: path.suffix.lower() == ".json",
        partial(_load_calibrations, window),
    )


def _open(window: MainWindow) -> "SettingsPanel":
    return window.show_tool("Settings", partial(SettingsPanel, window), (980, 640))


def _load(window: MainWindow, source: Path | str | None) -> None:
    def show(config: Config) -> None:
        _open(window).form.show_settings(config)
        window.tell(f"{Path(str(source)).name} is shown, but not in use until you press Save")

    if source:
        window.tasks.run("Reading the settings", lambda *_: load_config(source), show)


def _save_settings(window: MainWindow) -> None:
    config = window.station.config
    if path := window.ask.save_file("Save settings", SETTINGS_KINDS, "settings.toml"):
        window.write_file(path, partial(save_config, config))


def _load_calibrations(window: MainWindow, path: Path | None) -> None:
    if refusal := window.controller.why_at_work():
        raise InputError(refusal)
    if path:
        window.tasks.run(
            "Loading calibrations",
            lambda *_: window.station.load_calibrations(path),
            lambda _: window.tell(f"{path.name} is loaded. Update the tip before patching"),
        )


class SettingsPanel(QWidget):
    def __init__(self, window: MainWindow) -> None:
        super().__init__()
        self._window = window
        self._shown = self._in_use = window.station.config
        self.form = SettingsForm(self._shown, partial(window.ask.open_file, "Choose a file"))
        profiles, menu = QPushButton("Show a profile "), QMenu(self)
        for name in profile_names():
            menu.addAction(window.add_action(None, name, partial(self._show_profile, name)))
        profiles.setMenu(menu)
        profiles.setAutoDefault(False)
        profiles.setToolTip("Fill in a shipped protocol; the rig's own settings stay")
        button = partial(window.button, why_not=window.controller.why_at_work)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.form, 1)
        layout.addWidget(
            row(
                profiles,
                window.button("Revert", self._revert, tip="Back to the settings in use"),
                None,
                button(
                    "Save and restart",
                    self._restart,
                    tip="End this session, and begin one with these settings",
                ),
                button(
                    "Save",
                    self._save,
                    tip=f"Use them now, and keep your changes in {user_config_path()}",
                    role="primary",
                ),
            )
        )
        window.every(0.3, self._follow_station)

    def closeEvent(self, event: QCloseEvent | None) -> None:
        if self._window.ask.to_discard(event, self._edited(), "The changed settings"):
            self._revert()

    def _edited(self) -> bool:
        try:
            return self.form.value() != self._shown
        except InputError:
            return True

    def _follow_station(self) -> None:
        """Other windows change settings too, and a later Save here must not undo that."""
        if self._window.station.config is not self._in_use and not self._edited():
            self._revert()

    def _revert(self) -> None:
        self._shown = self._in_use = self._window.station.config
        self.form.show_settings(self._shown)

    def _show_profile(self, name: str) -> None:
        profile = load_config(name)
        protocol = {"patching": profile.patching, "detection": profile.detection}
        self.form.show_settings(self.form.value().model_copy(update=protocol))

    def _save(self) -> None:
        config = self.form.value()
        apply_config(self._window, config, self._shown)
        self._shown = config

    def _restart(self) -> None:
        config = self.form.value()
        save_user_config(config, self._shown)
        self._shown = config
        simulation = self._window.station.simulation
        self._window.restart(config, simulation.image if simulation else None)
