"""The dark theme. A widget takes a look from `styled(widget, role)`."""

from typing import TypeVar

from PyQt5.QtGui import QColor, QPalette
from PyQt5.QtWidgets import QApplication, QWidget

BACKGROUND = "#1d2026"
SUNKEN = "#14161a"
RAISED = "#313640"
LINE = "#3d434f"
TEXT = "#e4e7ec"
MUTED = "#98a1b0"
DISABLED = "#68707d"
BLUE = "#56b4e9"
GREEN = "#3ecf8e"
AMBER = "#f5b83d"
RED = "#ff6b63"
VIOLET = "#c792ea"

_Widget = TypeVar("_Widget", bound=QWidget)

_STYLE = f"""
QWidget {{ font-size: 12px; }}
QToolTip {{ color: {TEXT}; background: {SUNKEN}; border: 1px solid {LINE}; padding: 4px; }}
QMainWindow::separator {{ background: {SUNKEN}; width: 4px; height: 4px; }}
QDockWidget::title {{ background: {SUNKEN}; padding: 4px 8px; }}
QMenu {{ background: {BACKGROUND}; border: 1px solid {DISABLED}; padding: 3px 0; }}
QMenu::item:selected {{ background: #2b6a91; }}
QMenu::item:disabled {{ color: {DISABLED}; }}
QMenu::separator {{ background: {LINE}; height: 1px; margin: 3px 8px; }}
QDialog {{ border: 1px solid {DISABLED}; }}
QTreeView::item {{ border: none; padding: 1px 5px; }}
QTreeView::item:selected {{ background: #2b6a91; }}
QStatusBar {{ background: {SUNKEN}; }}
QStatusBar::item {{ border: none; }}
QPushButton {{ background: {RAISED}; border: 1px solid {LINE}; border-radius: 4px; padding: 4px 9px; }}
QPushButton:hover, QPushButton:focus {{ border-color: {BLUE}; }}
QPushButton:pressed, QPushButton:checked {{ background: #24506b; border-color: {BLUE}; }}
QPushButton[role="primary"] {{ background: #17794d; border-color: {GREEN}; font-weight: bold; }}
QPushButton:disabled {{ background: {BACKGROUND}; border-color: {RAISED}; color: {DISABLED}; }}
QPushButton[role="stop"] {{ background: #c62828; border-color: {RED}; color: white; font-weight: bold; }}
QPushButton[role="stop"]:pressed {{ background: #7f1616; }}
QGroupBox {{ border: none; border-top: 1px solid {LINE}; margin-top: 12px; padding-top: 9px; }}
QGroupBox::title {{ subcontrol-origin: margin; top: 4px; padding-right: 6px; color: {MUTED}; }}
QTabWidget::pane {{ border: none; }}
QTabBar::tab {{ padding: 5px 7px; color: {MUTED}; border-bottom: 2px solid {RAISED}; }}
QTabBar::tab:selected {{ color: {TEXT}; border-bottom-color: {BLUE}; }}
QHeaderView::section {{ background: {BACKGROUND}; color: {MUTED}; border: none; padding: 3px 6px; }}
QCheckBox::indicator:unchecked {{ border: 1px solid {DISABLED}; border-radius: 2px; background: {SUNKEN}; }}
QRadioButton::indicator {{ border: 1px solid {MUTED}; border-radius: 6px; width: 10px; height: 10px; }}
QRadioButton::indicator:checked {{ background: {BLUE}; }}
QProgressBar {{ background: {RAISED}; border: none; border-radius: 3px; max-height: 8px; }}
QProgressBar::chunk {{ background: {BLUE}; border-radius: 3px; }}
QLabel[role="muted"] {{ color: {MUTED}; }}
QLabel[role="good"] {{ color: {GREEN}; }}
QLabel[role="warning"] {{ color: {AMBER}; }}
QLabel[role="heading"] {{ font-size: 14px; font-weight: bold; }}
QLabel[role="readout"] {{ font-size: 17px; font-weight: bold; }}
QLabel[role="simulated"] {{ background: {AMBER}; color: black; font-weight: bold; padding: 3px; }}
QLabel[role="info"] {{ background: #1b3a4d; border-left: 4px solid {BLUE}; }}
QLabel[role="refused"] {{ background: #4d3c14; border-left: 4px solid {AMBER}; }}
QLabel[role="alert"] {{ background: #17573a; border-left: 4px solid {GREEN}; }}
QLabel[role="error"] {{ background: #5c1f1c; border-left: 4px solid {RED}; }}
"""


def apply_theme(application: QApplication) -> None:
    if application.styleSheet() == _STYLE:
        return
    application.setStyle("Fusion")
    role = QPalette.ColorRole
    palette = QPalette(QColor(RAISED), QColor(BACKGROUND))
    colours = {
        role.Base: SUNKEN,
        role.AlternateBase: BACKGROUND,
        role.Highlight: "#2b6a91",
        role.HighlightedText: "white",
        role.PlaceholderText: DISABLED,
        role.Link: BLUE,
    }
    for part, colour in colours.items():
        palette.setColor(part, QColor(colour))
    for part in (role.WindowText, role.Text, role.ButtonText):
        palette.setColor(part, QColor(TEXT))
        palette.setColor(QPalette.ColorGroup.Disabled, part, QColor(DISABLED))
    application.setPalette(palette)
    application.setStyleSheet(_STYLE)


def styled(widget: _Widget, role: str) -> _Widget:
    if widget.property("role") != role:
        widget.setProperty("role", role)
        if style := widget.style():
            style.unpolish(widget)
            style.polish(widget)
    return widget
