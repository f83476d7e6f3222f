"""Help, the list of messages, the layout and quitting."""

from functools import partial

from PyQt5.QtCore import QUrl
from PyQt5.QtGui import QDesktopServices
from PyQt5.QtWidgets import QWidget

from autopatcher import __version__
from autopatcher.gui._widgets import Table, column, label
from autopatcher.gui._window import MainWindow

_FIRST_STEPS = """\
1. Work down the list Before patching, until it says that nothing is missing.
2. Scroll over the picture to focus, and click the middle of a cell.
3. Press Start. The strip shows each phase, and why it ended.
4. In whole cell, record; then press Retract.
5. To have cells found and patched unattended, press Queue.
6. The Diary keeps every attempt. File > Export writes it as CSV, NWB or a report.

Esc stops the rig from any window. Click a grey button to learn why it is grey."""
_KINDS = {"info": "News", "alert": "Call", "refused": "Refused", "error": "Failure"}
_POINTER = (
    ("Esc", "Stop"),
    ("Scroll", "Focus; with Shift in long steps"),
    ("Ctrl+scroll", "Zoom; drag with the right button to pan"),
    ("Shift+click", "Add a cell to those chosen"),
)


def install(window: MainWindow) -> None:
    folder = QUrl.fromLocalFile(str(window.station.session.folder))
    add = window.add_action
    add("File:session", "Show the session's folder", partial(QDesktopServices.openUrl, folder))
    add("File:quit", "Quit", window.close, shortcut="Ctrl+Q")
    add("View:layout", "Reset the layout", window.reset_layout)
    for title, build, shortcut in (("First steps and keys", _first_steps, "F1"), ("Messages", _messages, "")):
        add(
            "Help",
            title,
            partial(window.show_tool, title, partial(build, window), (620, 560)),
            shortcut=shortcut,
        )


def _first_steps(window: MainWindow) -> QWidget:
    keys = Table("Key", "Does")
    bound = [(each.shortcut().toString(), each.text().rstrip("…")) for each in window.commands]
    keys.show_rows([*_POINTER, *(pair for pair in bound if pair[0])])
    return column(label(f"Autopatcher {__version__}", "heading"), label(_FIRST_STEPS, wrap=True), keys)


def _messages(window: MainWindow) -> QWidget:
    table = Table("Time", "Kind", "Message", empty="There has been no message yet")

    def refresh() -> None:
        table.show_rows(
            (f"{time:%H:%M:%S}", _KINDS[each.level], each.text)
            for time, each in reversed(window.notices.history)
        )

    refresh()
    window.every(0.5, refresh, table)
    return table
