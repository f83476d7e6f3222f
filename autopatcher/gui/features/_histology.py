"""The histology workspace and the nucleolus tool. Their code is loaded when they are first opened."""

import re
from functools import partial
from pathlib import Path

from autopatcher.gui._window import MainWindow
from autopatcher.io.slides import SLIDE_SUFFIXES

_TABLE_HEAD_BYTES = 8192
_CELL_POSITION = re.compile(rb"\bx[ _(]*(um|px)\b|centroid x", re.IGNORECASE)


def install(window: MainWindow) -> None:
    def show_workspace(path: Path | None = None) -> None:
        from autopatcher.gui._histology import HistologyTool

        window.show_tool("Histology", partial(HistologyTool, window), (1340, 720)).files.open(path)

    def show_nucleoli() -> None:
        from autopatcher.gui._histology import NucleoliTool

        window.show_tool("Nucleoli", partial(NucleoliTool, window), (1050, 680))

    window.add_action("Tools", "Histology…", show_workspace, shortcut="Ctrl+Shift+H")
    window.add_action("Tools", "Nucleoli…", show_nucleoli)
    window.add_drop_handler("Open it in Histology", _is_section, show_workspace)


def _is_section(path: Path) -> bool:
    if path.suffix.lower() not in (".csv", ".tsv", ".txt"):
        return path.suffix.lower() in SLIDE_SUFFIXES
    try:
        with path.open("rb") as file:
            return bool(_CELL_POSITION.search(file.read(_TABLE_HEAD_BYTES).replace(b"\0", b"")))
    except OSError:
        return False
