"""The menu bar, whose entries stand in groups whatever order the features add them in."""

from PyQt5.QtWidgets import QAction, QMenu, QMenuBar, QSizePolicy

_GROUPS = {
    "File": ("open", "session", "settings", "", "quit"),
    "Patch": ("stop", "attempt", "pipette", "cells", ""),
    "Microscope": ("move", "find", "pictures", ""),
    "Rig": ("calibrate", "devices", "practice", ""),
    "Tools": ("", "review", "optics"),
    "Simulator": ("help", "slice", ""),
    "View": ("", "picture", "layout"),
    "Help": ("",),
}


class MenuBar(QMenuBar):
    """A path is "File", "File:session" for a group of that menu, or "File:session/Export" for a submenu."""

    def __init__(self) -> None:
        super().__init__()
        self.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
        self._places: dict[str, tuple[QMenu, QAction | None]] = {}
        """For each path its menu, and the separator that ends its group."""
        for title, groups in _GROUPS.items():
            menu = self._new_menu(f"&{title}")
            self.addMenu(menu)
            for group in groups:
                self._places[f"{title}:{group}".rstrip(":")] = menu, menu.addSeparator()

    def menu(self, path: str) -> QMenu:
        """A submenu is made if it is new."""
        if path not in self._places:
            parent, _, title = path.rpartition("/")
            menu = self._new_menu(title)
            self._places[path] = menu, None
            self.add(parent, menu.menuAction())
        return self._places[path][0]

    def add(self, path: str, entry: QAction | None) -> None:
        self.menu(path).insertAction(self._places[path][1], entry)

    def hide_empty(self) -> None:
        for menu, _ in self._places.values():
            if entry := menu.menuAction():
                entry.setVisible(not all(action.isSeparator() for action in menu.actions()))

    def _new_menu(self, title: str) -> QMenu:
        menu = QMenu(title, self)
        menu.setToolTipsVisible(True)
        return menu
