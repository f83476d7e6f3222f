"""Where a user's own settings, calibrations and sessions are kept."""

import os
from datetime import datetime
from pathlib import Path

import platformdirs

from autopatcher.app._config import Config, load_config, save_config


def home_folder() -> Path:
    """Settings, calibrations and logs. `AUTOPATCHER_HOME` overrides it, and then holds the sessions too."""
    return Path(
        os.environ.get("AUTOPATCHER_HOME") or platformdirs.user_config_path("Autopatcher", appauthor=False)
    )


def user_config_path() -> Path:
    """The settings that the window starts with, and saves."""
    return home_folder() / "settings.toml"


def save_user_config(config: Config) -> None:
    """An emulated rig's addresses end with it, so they never replace those of the lab's own rig."""
    path = user_config_path()
    if config.hardware.emulated:
        kept = load_config(path if path.is_file() else None)
        own = {"hardware": kept.hardware, "files": kept.files, "rig": kept.rig}
        config = config.model_copy(update=own).changed({})
    save_config(config, path)


def calibrations_path(config: Config) -> Path:
    if config.files.calibrations:
        return Path(config.files.calibrations).expanduser()
    return home_folder() / ("calibrations-emulated.json" if config.simulated else "calibrations.json")


def sessions_folder(config: Config | None = None) -> Path:
    if config is not None and config.files.sessions:
        return Path(config.files.sessions).expanduser()
    if os.environ.get("AUTOPATCHER_HOME"):
        return home_folder() / "sessions"
    return platformdirs.user_documents_path() / "Autopatcher"


def new_session_folder(config: Config) -> Path:
    """A name that is not taken, from the date and time."""
    stem = f"{datetime.now():%Y-%m-%d_%H%M%S}{'_simulated' if config.simulated else ''}"
    parent = sessions_folder(config)
    names = (stem if number == 1 else f"{stem}_{number}" for number in range(1, 10_000))
    return next(parent / name for name in names if not (parent / name).exists())
