"""The life of the program: one window per session, each ending with the rig safe."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import PyQt5
from PyQt5.QtCore import QEvent, Qt, QTimer
from PyQt5.QtWidgets import QApplication, QMessageBox

from autopatcher.app import (
    Config,
    Controller,
    PacedClock,
    TissueImage,
    UnfinishedSession,
    keeping_log,
    missing_session,
    open_workstation,
    stop_on_signals,
    unfinished_session,
    warm_up,
)
from autopatcher.core import AutopatcherError, CancelToken, WallClock, wait_until
from autopatcher.gui._features import FEATURES
from autopatcher.gui._practice import Practice
from autopatcher.gui._responsive import sharing_the_processor, short_collections
from autopatcher.gui._theme import apply_theme
from autopatcher.gui._window import MainWindow

_RESUME, _RETRACT = "Resume it", "Resume it and retract"
_AGAIN, _SET_UP, _SIMULATOR = "Try again", "Set up the rig…", "Open the simulator"


def create_application() -> QApplication:
    application = QApplication.instance()
    if not isinstance(application, QApplication):
        # Nothing here needs OpenGL, and Mesa's LLVM crashes the one that the GPU build of torch loads later.
        os.environ["QT_XCB_GL_INTEGRATION"] = "none"
        QApplication.setAttribute(Qt.ApplicationAttribute.AA_EnableHighDpiScaling)
        QApplication.setAttribute(Qt.ApplicationAttribute.AA_UseHighDpiPixmaps)
        if sys.platform != "linux":
            # 125 % and 150 % are common there. X11 reports odd values, such as 104 %, that are best rounded.
            QApplication.setHighDpiScaleFactorRoundingPolicy(Qt.HighDpiScaleFactorRoundingPolicy.PassThrough)
        # PyQt5 loses its plugins in a folder with letters beyond Latin-1.
        QApplication.addLibraryPath(str(Path(PyQt5.__file__).with_name("Qt5") / "plugins"))
        application = QApplication(["Autopatcher"])
    # Qt's own request to quit would outlive the window, and cut short the next question or window.
    application.setQuitOnLastWindowClosed(False)
    apply_theme(application)
    return application


@contextmanager
def open_window(
    config: Config,
    tissue: TissueImage | None = None,
    practice: Practice | None = None,
    resume: UnfinishedSession | None = None,
) -> Iterator[MainWindow]:
    """A shown window on a new or resumed session. Leaving makes the rig safe and ends every thread."""
    timekeeper = PacedClock if config.hardware.kind == "simulator" else WallClock
    clock = timekeeper(start_s=resume.next_time_s() if resume else 0.0)
    with ExitStack() as opened:
        practice = practice or opened.enter_context(closing(Practice()))
        opened.enter_context(sharing_the_processor())
        station = opened.enter_context(open_workstation(config, clock, tissue=tissue, resume=resume))
        window = MainWindow(opened.enter_context(closing(Controller(station))), practice)
        opened.callback(_dispose, window)
        for install in FEATURES:
            install(window)
        window.present()
        yield window


def run_application(config: Config, tissue: TissueImage | None) -> int:
    _application = create_application()  # Qt ends when this reference does.
    launch: tuple[Config, TissueImage | None] | None = (config, tissue)
    set_up: Config | None = None
    with keeping_log(), closing(Practice()) as practice:
        resume, retract = _ask_to_resume(config)
        while launch is not None:
            with ExitStack() as opened:
                try:
                    window = opened.enter_context(open_window(*launch, practice, resume))
                except AutopatcherError as error:
                    if launch == (Config(), None) or (choice := _ask_what_now(error)) is None:
                        raise
                    if choice != _AGAIN:
                        resume = None
                        launch, set_up = (Config(), None), launch[0] if choice == _SET_UP else None
                    continue
                if set_up is not None:
                    from autopatcher.gui._rig_setup import open_set_up

                    open_set_up(window, set_up)
                if resume is not None:
                    _go_on(window, resume, retract)
                run_until_closed(window)
                launch, set_up, resume = window.next_launch, window.next_set_up, None
            if launch is not None and not launch[0].simulated:
                # A restart must not forget a pipette that was left in the slice.
                resume, retract = _ask_to_resume(launch[0])
    return 0


def run_until_closed(window: MainWindow) -> None:
    def end(signal_name: str) -> None:
        # A handler can interrupt any line, also one that holds a lock which a stop needs.
        QTimer.singleShot(0, lambda: window.end(signal_name))

    before = sys.excepthook
    sys.excepthook = lambda _, error, __: window.report(error)
    window.closed.connect(QApplication.quit)
    if window.controller.pipettes:
        window.tasks.run("", lambda cancel, _: _warm_up_once_shown(window, cancel))
    try:
        with stop_on_signals(end), short_collections():
            QApplication.exec()
    finally:
        sys.excepthook = before


def _warm_up_once_shown(window: MainWindow, cancel: CancelToken) -> None:
    wait_until(WallClock(), lambda: window.live.frame is not None, 5, cancel)
    warm_up(cancel)


def _ask_to_resume(config: Config) -> tuple[UnfinishedSession | None, bool]:
    """The session to go on with, if any, and whether to retract."""
    while (missing := missing_session(config)) and missing.concerns():
        away = f"The last session did not end in good order, and its folder {missing.folder} is not there."
        if _ask("\n\n".join([away, *missing.concerns()]), [_AGAIN], "Begin a new session") is None:
            break
    if (unfinished := unfinished_session(config)) is None:
        return None, False
    news = f"The session {unfinished.folder.name} did not end in good order. Its diary is whole."
    question = "\n\n".join([news, *unfinished.concerns(), "Nothing moves unless you retract."])
    # A motor runs on after the program has died, so any tip may have reached the slice.
    choice = _ask(question, [_RESUME, *[_RETRACT][: len(unfinished.pipettes)]], "Begin a new session")
    return unfinished if choice else None, choice == _RETRACT


def _go_on(window: MainWindow, resumed: UnfinishedSession, retract: bool) -> None:
    window.tell(f"Resumed the session {resumed.folder.name}")
    for control in window.controller.pipettes:
        name = control.pipette.name
        if control.pipette.motion.tip_confirmed:
            if retract:
                control.retract_when_measured()
        elif name in resumed.pipettes and resumed.pipettes[name].tip_um is not None:
            window.alert(f"{name} has moved since, or its controller was off: retract it by hand")


def _ask_what_now(error: AutopatcherError) -> str | None:
    return _ask(f"The rig could not be opened.\n\n{error}", [_AGAIN, _SET_UP, _SIMULATOR], "Quit")


def _ask(question: str, choices: list[str], otherwise: str) -> str | None:
    """Before there is a window. None is `otherwise`, which is also the answer where nobody can be asked."""
    if QApplication.platformName() == "offscreen":
        return None
    box = QMessageBox(QMessageBox.Icon.Warning, "Autopatcher", question)
    box.setTextFormat(Qt.TextFormat.PlainText)
    buttons = {text: box.addButton(text, QMessageBox.ButtonRole.AcceptRole) for text in choices}
    box.addButton(otherwise, QMessageBox.ButtonRole.RejectRole)
    box.exec()
    return next((text for text, button in buttons.items() if button is box.clickedButton()), None)


def _dispose(window: MainWindow) -> None:
    window.end("the window was closed")
    window.tasks.close()
    # Left to the garbage collector, the widgets could be destroyed on any thread.
    window.deleteLater()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
