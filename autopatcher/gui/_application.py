"""The life of the program: one window per session, each ending with the rig safe."""

import gc
import sys
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager

from PyQt5.QtCore import QEvent, Qt, QTimer
from PyQt5.QtWidgets import QApplication, QMessageBox

from autopatcher.app import Config, Controller, TissueImage, open_workstation, stop_on_signals
from autopatcher.core import AutopatcherError, WallClock
from autopatcher.gui._features import install_features
from autopatcher.gui._theme import apply_theme
from autopatcher.gui._window import MainWindow

# Each Qt call from Python waits this long for a busy thread to yield; the default is 5 ms.
_SWITCH_INTERVAL_S = 0.0005


def create_application() -> QApplication:
    application = QApplication.instance()
    if not isinstance(application, QApplication):
        QApplication.setAttribute(Qt.ApplicationAttribute.AA_EnableHighDpiScaling)
        QApplication.setAttribute(Qt.ApplicationAttribute.AA_UseHighDpiPixmaps)
        if sys.platform != "linux":
            # 125 % and 150 % are common there. X11 reports odd values, such as 104 %, that are best rounded.
            QApplication.setHighDpiScaleFactorRoundingPolicy(Qt.HighDpiScaleFactorRoundingPolicy.PassThrough)
        application = QApplication(["Autopatcher"])
    apply_theme(application)
    return application


@contextmanager
def open_window(config: Config, tissue: TissueImage | None = None) -> Iterator[MainWindow]:
    """A shown window on a new session. Leaving makes the rig safe and ends every thread."""
    clock = WallClock()
    with ExitStack() as opened:
        opened.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(_SWITCH_INTERVAL_S)
        station = opened.enter_context(open_workstation(config, clock, tissue=tissue))
        if station.simulation is not None:
            clock.set_speed(config.simulation.window_speed)
        window = MainWindow(opened.enter_context(closing(Controller(station))))
        opened.callback(_dispose, window)
        install_features(window)
        window.present()
        yield window


def run_application(config: Config, tissue: TissueImage | None) -> int:
    _application = create_application()  # Qt ends when this reference does.
    launch: tuple[Config, TissueImage | None] | None = (config, tissue)
    while launch is not None:
        with ExitStack() as opened:
            try:
                window = opened.enter_context(open_window(*launch))
            except AutopatcherError as error:
                if launch == (Config(), None) or not _offer_simulator(error):
                    raise
                launch = (Config(), None)
                continue
            run_until_closed(window)
            launch = window.next_launch
    return 0


def run_until_closed(window: MainWindow) -> None:
    def end(signal_name: str) -> None:
        # A handler can interrupt any line, also one that holds a lock which a stop needs.
        QTimer.singleShot(0, lambda: window.end(signal_name))

    before = sys.excepthook
    sys.excepthook = lambda _, error, __: window.report(error)
    window.closed.connect(QApplication.quit)
    # A full collection over everything imported would hold the window for tens of milliseconds.
    gc.freeze()
    try:
        with stop_on_signals(end):
            QApplication.exec()
    finally:
        gc.unfreeze()
        sys.excepthook = before


def _offer_simulator(error: AutopatcherError) -> bool:
    if QApplication.platformName() == "offscreen":
        return False
    box = QMessageBox(QMessageBox.Icon.Critical, "Autopatcher", f"The rig could not be opened.\n\n{error}")
    box.setTextFormat(Qt.TextFormat.PlainText)
    simulator = box.addButton("Open the simulator", QMessageBox.ButtonRole.AcceptRole)
    box.addButton("Quit", QMessageBox.ButtonRole.RejectRole)
    box.exec()
    return box.clickedButton() is simulator


def _dispose(window: MainWindow) -> None:
    window.end("the window was closed")
    window.tasks.close()
    # Left to the garbage collector, the widgets could be destroyed on any thread.
    window.deleteLater()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
