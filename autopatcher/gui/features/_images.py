"""Snap, stack, and opening and saving images."""

from functools import partial
from pathlib import Path

from PyQt5.QtWidgets import QWidget

from autopatcher.gui._file_kinds import IMAGE_KINDS, is_image
from autopatcher.gui._stack_viewer import StackViewer
from autopatcher.gui._widgets import NumberBox, column, form, label, row
from autopatcher.gui._window import MainWindow
from autopatcher.io.images import ImageStack, read_stack, write_stack

_VIEWER = "Image"


def install(window: MainWindow) -> None:
    microscope = window.controller.microscope

    window.add_action(
        "Microscope:pictures",
        "Snap",
        lambda: window.tasks.when_done(microscope.snap(), partial(_show, window, name="Snap")),
        shortcut="F2",
        why_not=microscope.why_busy,
        tip="Take a picture into the session",
    )
    window.add_action(
        "Microscope:pictures",
        "Take a stack…",
        lambda: window.show_tool("Take a stack", partial(_stack_form, window), (320, 200)),
        shortcut="F3",
    )
    window.add_action(
        "File:open",
        "Open an image…",
        lambda: _open(window, window.ask.open_file("Open an image", IMAGE_KINDS)),
        shortcut="Ctrl+O",
    )
    window.add_action(
        "File:open",
        "Open a folder of planes…",
        lambda: _open(window, window.ask.folder("Open a folder of planes")),
    )
    window.add_action(
        "File:open",
        "Save the image as…",
        partial(_save, window),
        shortcut="Ctrl+S",
        why_not=lambda: None if _VIEWER in window.tools else "Snap a picture or take a stack first",
    )
    window.add_drop_handler("View it", _holds_images, partial(_open, window))


def _show(window: MainWindow, stack: ImageStack, name: str) -> None:
    def build() -> QWidget:
        return column(StackViewer(), row(window.button("Save as…", partial(_save, window)), None))

    viewer = window.show_tool(_VIEWER, build, (760, 640)).findChild(StackViewer)
    window.tools[_VIEWER].setWindowTitle(name)
    viewer.show_stack(stack)


def _holds_images(path: Path) -> bool:
    return any(map(is_image, path.iterdir())) if path.is_dir() else is_image(path)


def _open(window: MainWindow, path: Path | None) -> None:
    if path:
        window.tasks.run(
            f"Reading {path.name}", lambda *_: read_stack(path), partial(_show, window, name=path.name)
        )


def _save(window: MainWindow) -> None:
    stack = window.tools[_VIEWER].findChild(StackViewer).stack
    if stack and (
        path := window.ask.save_file("Save the image", "OME-TIFF (*.tif);;PNG (*.png)", "image.tif")
    ):
        window.write_file(path, partial(write_stack, stack=stack))


def _stack_form(window: MainWindow) -> QWidget:
    microscope = window.controller.microscope
    above, below = NumberBox(10, 0, 1000, "µm"), NumberBox(10, 0, 1000, "µm")
    step = NumberBox(1, 0.05, 100, "µm", decimals=2)

    def take() -> None:
        taken = microscope.acquire_stack(below.value(), above.value(), step.value())
        window.tasks.show_progress("Taking a stack", taken, microscope.cancel, lambda: microscope.progress)
        window.tasks.when_done(taken, partial(_show, window, name="Stack"))
        window.tools["Take a stack"].close()

    return column(
        form(("Above the focus", above), ("Below the focus", below), ("Step", step)),
        label("The stack is kept in the session.", "muted"),
        window.button("Take the stack", take, why_not=microscope.why_busy, role="primary"),
        None,
    )
