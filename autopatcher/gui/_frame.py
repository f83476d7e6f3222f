"""The main window's furniture: menus, the command bar with Stop, docks, and the remembered layout."""

from collections.abc import Callable
from typing import Literal

from PyQt5.QtCore import QByteArray, QSettings, Qt
from PyQt5.QtWidgets import (
    QDockWidget,
    QHBoxLayout,
    QMainWindow,
    QStatusBar,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from autopatcher.app import home_folder
from autopatcher.diary import Session
from autopatcher.gui._menus import MenuBar
from autopatcher.gui._prompts import stop_button
from autopatcher.gui._widgets import label, row, scrolling

Area = Literal["left", "right", "bottom"]
_AREAS = {
    "left": Qt.DockWidgetArea.LeftDockWidgetArea,
    "right": Qt.DockWidgetArea.RightDockWidgetArea,
    "bottom": Qt.DockWidgetArea.BottomDockWidgetArea,
}
_WIDTHS_PX = {"left": 280, "right": 400}
_LAYOUT_VERSION = 1


class Furniture(QMainWindow):
    def __init__(self, session: Session, stop: Callable[[], None]) -> None:
        super().__init__()
        self.memory = QSettings(str(home_folder() / "window.ini"), QSettings.Format.IniFormat, self)
        """For small things worth remembering from one start to the next."""
        self.docks: dict[str, QDockWidget] = {}
        self.status_bar = QStatusBar()
        self.command_bar = QHBoxLayout()
        self.header = QVBoxLayout()
        """The rows across the top of the window."""
        self._first_tabs: dict[str, QDockWidget] = {}
        self.menus = MenuBar()
        self._default_layout = QByteArray()
        self.setWindowTitle(f"Autopatcher – {'SIMULATED – ' * session.simulated}{session.folder.name}")
        self.setStatusBar(self.status_bar)
        self.setTabPosition(Qt.DockWidgetArea.AllDockWidgetAreas, QTabWidget.TabPosition.North)
        self._build_header(session.simulated, stop)

    def add_dock(self, title: str, widget: QWidget, area: Area = "right", *, tab: bool = True) -> QDockWidget:
        """A panel, as a tab behind the others in its area. It scrolls if it lacks room."""
        dock = self.docks[title] = QDockWidget(title, self)
        dock.setObjectName(title)
        dock.setWidget(scrolling(widget))
        self.addDockWidget(_AREAS[area], dock)
        if tab and (first := self._first_tabs.setdefault(area, dock)) is not dock:
            self.tabifyDockWidget(first, dock)
        self.menus.add("View:layout/Panels", dock.toggleViewAction())
        return dock

    def show_dock(self, title: str) -> None:
        self.docks[title].show()
        self.docks[title].raise_()

    def present(self) -> None:
        """Show the window as the operator left it. Call once the features are installed."""
        self.menus.hide_empty()
        for area, dock in self._first_tabs.items():
            dock.raise_()
            if area in _WIDTHS_PX:
                self.resizeDocks([dock], [_WIDTHS_PX[area]], Qt.Orientation.Horizontal)
        restored, screen = self.restoreGeometry(self.remembered("geometry")), self.screen()
        room = screen.availableGeometry() if screen else self.geometry()
        if restored and self.height() >= room.height():
            # Qt leaves room for a title bar, which would push the status bar off the screen.
            self.move(self.x(), room.top())
        if not restored:
            self.resize(min(room.width(), 1800), min(room.height(), 1050))
            if room.width() <= 1800:
                self.setWindowState(Qt.WindowState.WindowMaximized)
        self.setFocus()  # A stray space bar must not press the first button.
        self.show()
        left = [dock for dock in self.docks.values() if self.dockWidgetArea(dock) == _AREAS["left"]][:2]
        self.resizeDocks(left, [245, self.height() - 395][: len(left)], Qt.Orientation.Vertical)
        self._default_layout = self.saveState(_LAYOUT_VERSION)
        self.restoreState(self.remembered("layout"), _LAYOUT_VERSION)

    def reset_layout(self) -> None:
        self.restoreState(self._default_layout, _LAYOUT_VERSION)
        self.memory.remove("tools")

    def remember_layout(self) -> None:
        self.memory.setValue("geometry", self.saveGeometry())
        self.memory.setValue("layout", self.saveState(_LAYOUT_VERSION))
        self.memory.sync()

    def remembered(self, key: str) -> QByteArray:
        value = self.memory.value(key)
        return value if isinstance(value, QByteArray) else QByteArray()

    def _build_header(self, simulated: bool, stop: Callable[[], None]) -> None:
        """Not a tool bar, which could be hidden or could fold Stop away."""
        self.banner = label("SIMULATED RIG – no hardware is connected", "simulated")
        self.banner.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.stop_button = stop_button(stop)
        self.stop_button.setMinimumSize(150, 32)
        commands = QHBoxLayout()
        commands.setContentsMargins(8, 0, 8, 0)
        commands.addLayout(self.command_bar, 1)
        commands.addStretch(0)
        commands.addWidget(self.stop_button)
        top = QWidget()
        top.setLayout(self.header)
        self.header.setContentsMargins(0, 0, 0, 4)
        self.header.setSpacing(5)
        self.header.addWidget(row(self.menus, self.banner if simulated else None))
        self.header.addLayout(commands)
        self.setMenuWidget(top)
