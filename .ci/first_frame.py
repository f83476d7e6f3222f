"""Open the installed program's window, and close it once the live view has drawn a frame."""

import faulthandler
import sys
from pathlib import Path

if sys.platform == "win32":
    import torch  # noqa: F401 - it cannot be loaded after Qt

from PyQt5.QtCore import QTimer

import autopatcher
from autopatcher.cli import main
from autopatcher.gui._window import MainWindow

_LIMIT_S = 600
present = MainWindow.present
shown = []


def close_when_shown(window):
    if window.live.frame is None:
        QTimer.singleShot(50, lambda: close_when_shown(window))
        return
    shown.append(not window.grab().isNull())
    window.close()


assert Path(autopatcher.__file__).resolve().is_relative_to(Path(sys.prefix).resolve()), autopatcher.__file__
faulthandler.dump_traceback_later(_LIMIT_S, exit=True)
MainWindow.present = lambda window: (present(window), close_when_shown(window))
try:
    main([])
except SystemExit as ended:
    assert not ended.code and shown == [True], f"exit status {ended.code}, frames shown {shown}"
print("The window showed its first frame.")
