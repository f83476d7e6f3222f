"""The window's features, in the order in which their controls appear."""

import importlib
import pkgutil

from autopatcher.gui import features
from autopatcher.gui._window import MainWindow

_FIRST = (
    "_attempt",
    "_phase_strip",
    "_pointing",
    "_overlays",
    "_readiness",
    "_signals",
    "_manual",
    "_jog",
    "_camera",
    "_images",
    "_diary",
    "_replay",
    "_pipette_calibration",
    "_cleaner",
    "_settings",
    "_simulator",
    "_help",
)


def install_features(window: MainWindow) -> None:
    found = [module.name for module in pkgutil.iter_modules(features.__path__)]
    for name in sorted(found, key=lambda name: _FIRST.index(name) if name in _FIRST else len(_FIRST)):
        module = importlib.import_module(f"{features.__name__}.{name}")
        if hasattr(module, "install"):
            module.install(window)
