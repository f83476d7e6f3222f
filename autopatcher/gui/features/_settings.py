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
from autopatcher.gui._settings_form import SettingsForm
from autopatcher.gui._widgets import row
from autopatcher.gui._window import MainWindow

_TOML, _JSON = "Settings (*.toml)", "Calibrations (*.json)"
_NEED_RESTART = ("hardware", "files", "simulation")


def install(window: MainWindow) -> None:
    add, ask, station = partial(window.add_action, "File"), window.ask, window.station
    window.menu("File").addSeparator()
    add("Settings…", partial(_open, window), shortcut="Ctrl+,")
    add("Load settings…", lambda: _load(window, ask.open_file("Load settings", _TOML)))
    add("Save settings as…", partial(_save_settings, window))
    add(
        "Load calibrations…",
        lambda: _load_calibrations(window, ask.open_file("Load calibrations", _JSON)),
        why_not=partial(_why_busy, window),
    )

    def save_calibrations() -> None:
        if path := ask.save_file("Save calibrations", _JSON, "calibrations.json"):
            window.tasks.run(
                "Saving", lambda *_: station.calibrations.save(path), lambda _: window.tell(f"Saved {path}")
            )

    add("Save calibrations as…", save_calibrations)
    window.add_drop_handler(
        "Load the settings", lambda path: path.suffix.lower() == ".toml", partial(_load, window)
    )
    window.add_drop_handler(
        "Load the calibrations",
        lambda path: path.suffix.lower() == ".json",
        partial(_load_calibrations, window),
    )


def apply_config(window: MainWindow, config: Config, before: Config | None = None) -> None:
    """Take on `config` as far as an open rig can, and save how it differs from `before` or those in use."""
    if refusal := _why_busy(window):
        raise InputError(refusal)
    station = window.station
    text = "The settings are saved and in use"
    if later := [name for name in _NEED_RESTART if getattr(config, name) != getattr(station.config, name)]:
        text += f". Those under {' and '.join(later)} apply after Save and restart"

    def job(*_: object) -> None:
        save_user_config(config, before or station.config)
        try:
            station.reconfigure(config)
        except InputError as error:
            raise InputError(f"The settings are saved, but not yet in use. {error}") from error

    window.tasks.run("Saving the settings", job, lambda _: window.tell(text))


def _why_busy(window: MainWindow) -> str | None:
    busy = next((control for control in window.controller.pipettes if control.doing), None)
    return f"{busy.pipette.name} is at work: pause it first" if busy else None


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
    if path := window.ask.save_file("Save settings", _TOML, "settings.toml"):
        window.tasks.run(
            "Saving", lambda *_: save_config(config, path), lambda _: window.tell(f"Saved {path}")
        )


def _load_calibrations(window: MainWindow, path: Path | None) -> None:
    if refusal := _why_busy(window):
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
        button = partial(window.button, why_not=partial(_why_busy, window))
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
        if self._edited() and not self._window.ask.choose(
            "The changed settings are not saved.", "Discard them"
        ):
            if event:
                event.ignore()
        else:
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
