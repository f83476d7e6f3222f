"""The window's features, in the order in which their controls appear."""

import importlib
import pkgutil
from collections.abc import Callable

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


def load_features() -> list[Callable[[MainWindow], None]]:
    """Each feature's `install`."""
    found = [module.name for module in pkgutil.iter_modules(features.__path__)]
    found.sort(key=lambda name: _FIRST.index(name) if name in _FIRST else len(_FIRST))
    modules = [importlib.import_module(f"{features.__name__}.{name}") for name in found]
    return [module.install for module in modules if hasattr(module, "install")]
