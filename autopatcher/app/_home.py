"""Where a user's own settings, calibrations and sessions are kept."""

import os
from datetime import datetime
from pathlib import Path
from typing import TypeVar

import platformdirs
from pydantic import BaseModel

from autopatcher.app._config import Config, load_config, save_config

_Model = TypeVar("_Model", bound=BaseModel)


def home_folder() -> Path:
    """Settings, calibrations and logs. `AUTOPATCHER_HOME` overrides it, and then holds the sessions too."""
    return Path(
        os.environ.get("AUTOPATCHER_HOME") or platformdirs.user_config_path("Autopatcher", appauthor=False)
    )


def user_config_path() -> Path:
    """The settings that the window starts with, and saves."""
    return home_folder() / "settings.toml"


def load_user_config() -> Config:
    """The defaults, until the user has saved any."""
    return load_config(user_config_path() if user_config_path().is_file() else None)


def save_user_config(config: Config, before: Config) -> None:
    """Keep what the operator changed from `before`, and nothing else.

    A session may run on borrowed settings: `--seed`, `--config`, an emulated rig, or the simulator while
    the rig is broken. They must not replace the lab's own.
    """
    path, own = user_config_path(), load_user_config()
    edited = _with_edits(own, before, config)
    if config.hardware.emulated:
        edited = edited.model_copy(update={"hardware": own.hardware, "files": own.files, "rig": own.rig})
    save_config(edited.changed({}, f"The change does not fit the settings in {path}"), path)


def _with_edits(own: _Model, before: BaseModel, after: BaseModel) -> _Model:
    edits = {}
    for name, new in after:
        kept, old = getattr(own, name), getattr(before, name)
        if all(isinstance(value, BaseModel) for value in (kept, old, new)):
            edits[name] = _with_edits(kept, old, new)
        elif new != old:
            edits[name] = new
    return own.model_copy(update=edits)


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
