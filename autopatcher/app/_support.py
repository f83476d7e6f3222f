"""The bundle that a lab sends with a question."""

import importlib.metadata
import platform
import zipfile
from pathlib import Path

from autopatcher import __version__
from autopatcher.app._config import config_to_toml
from autopatcher.app._home import home_folder
from autopatcher.app._log import LOG_NAME
from autopatcher.app._workstation import Workstation
from autopatcher.core import AutopatcherError, atomic_write

_LAST_EVENTS = 500


def write_support_bundle(station: Workstation, path: Path) -> None:
    """Log, settings, calibrations, versions, wire traffic and last events: no image, recording or note."""
    packages = sorted(f"{each.name} {each.version}" for each in importlib.metadata.distributions())
    texts = {
        "versions.txt": "\n".join(
            [
                f"Autopatcher {__version__}",
                f"Python {platform.python_version()}",
                platform.platform(),
                *packages,
            ]
        ),
        "settings.toml": config_to_toml(station.config),
        "calibrations.json": station.calibrations.to_json(),
        "events.txt": _last_events(station),
        "traffic.txt": station.hardware.traffic() if station.hardware else "The simulator has no wires.",
    }
    with atomic_write(path) as scratch, zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED) as bundle:
        for name, text in texts.items():
            bundle.writestr(name, text)
        for log in sorted(home_folder().glob(f"{LOG_NAME}*")):
            bundle.write(log, log.name)


def _last_events(station: Workstation) -> str:
    try:
        events = [event for event in station.session.events() if event.kind != "note"]
    except AutopatcherError as error:
        return f"The diary cannot be read: {error}"
    return "\n".join(f"{each.time_s:10.1f} {each.kind}: {each.text}" for each in events[-_LAST_EVENTS:])
