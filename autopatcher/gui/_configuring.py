"""Changing the settings of an open rig."""

from autopatcher.app import Config, save_user_config
from autopatcher.core import InputError
from autopatcher.gui._window import MainWindow

_NEED_RESTART = ("hardware", "files", "simulation")


def apply_config(window: MainWindow, config: Config, before: Config | None = None) -> None:
    """Take on `config` as far as an open rig can, and save how it differs from `before` or those in use."""
    if refusal := window.controller.why_at_work():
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
