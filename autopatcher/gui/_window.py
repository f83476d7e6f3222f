"""The main window: a live picture, and the methods with which features add everything else."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TypeVar, cast

from PyQt5.QtCore import QTimer, pyqtSignal
from PyQt5.QtGui import QCloseEvent
from PyQt5.QtWidgets import QApplication, QWidget

from autopatcher.app import Config, Controller, Notice, PipetteControl, TissueImage
from autopatcher.core import AutopatcherError, InputError
from autopatcher.gui._checklist import Checklist
from autopatcher.gui._click_modes import ClickModes
from autopatcher.gui._commands import Command, CommandButton, WhyNot
from autopatcher.gui._drops import DropTarget
from autopatcher.gui._frame import Furniture
from autopatcher.gui._image_view import Overlay
from autopatcher.gui._keys import InputFilter, dismiss_prompt
from autopatcher.gui._leaving import may_leave_pipettes, may_lose_work
from autopatcher.gui._live_view import Click, DisplayFilter, LiveView
from autopatcher.gui._notices import NoticeBoard
from autopatcher.gui._practice import Practice
from autopatcher.gui._prompts import Prompts
from autopatcher.gui._responsive import Turns
from autopatcher.gui._tasks import Tasks
from autopatcher.gui._tool_window import ToolWindow
from autopatcher.gui._widgets import column, label

_Content = TypeVar("_Content", bound=QWidget)


class MainWindow(Furniture):
    """Callbacks run on the GUI thread and must not wait. What they raise becomes a notice."""

    closed = pyqtSignal()

    def __init__(self, controller: Controller, practice: Practice) -> None:
        super().__init__(controller.station.session, lambda: self.stop())
        self.controller, self.station = controller, controller.station
        self.practice = practice
        self.pipette_index = 0
        self.next_launch: tuple[Config, TissueImage | None] | None = None
        self.next_set_up: Config | None = None
        """Settings that the next window opens its rig set-up on."""
        self.commands: list[Command] = []
        self.tools: dict[str, ToolWindow] = {}
        self.unsaved: list[Callable[[], str | None]] = []
        """Each names, in a sentence, the work that ending the session would lose."""
        self._turns = Turns(self)
        self.live = LiveView(controller)
        self.click_modes = ClickModes()
        self.tasks = Tasks(self.report)
        self.ask = Prompts(self, self.memory, self.stop)
        self.notices = NoticeBoard(self, self.live.notice)
        self.checklist = Checklist(lambda refresh, owner: self.every(0.2, refresh, owner))
        self.faults = label(role="error", wrap=True)
        self._drop_handlers: list[tuple[Callable[[Path], bool], Callable[[Path], object], str]] = []
        self._ended = False
        self._input_filter = InputFilter(self, self.stop, self.refuse, self.notices.answer)
        self.setCentralWidget(
            column(self.click_modes, self.live, self.click_modes.hint, self.faults, margin=4)
        )
        self.faults.setMargin(6)
        self.faults.hide()
        self.add_dock("Before patching", self.checklist, "left", tab=False)
        self.status_bar.addPermanentWidget(self.tasks)
        self.take_drops(self, self.open_path)
        self.live.clicked.connect(self._click)
        self.every(0.1, self.refresh)
        if application := QApplication.instance():
            application.installEventFilter(self._input_filter)

    @property
    def pipette(self) -> PipetteControl:
        """The one that the controls act on. Check `controller.pipettes` first: a rig may have none."""
        if not self.controller.pipettes:
            raise InputError("This rig has no pipette")
        return self.controller.pipettes[self.pipette_index]

    def add_action(
        self,
        menu: str | None,
        text: str,
        run: Callable[[], object],
        *,
        shortcut: str = "",
        why_not: WhyNot | None = None,
        tip: str = "",
        checked: Callable[[], bool] | None = None,
    ) -> Command:
        """An entry at a path of the `MenuBar`. With `checked` it has a tick, which follows that function."""
        command = Command(
            self, text, run, self.report, shortcut=shortcut, why_not=why_not, tip=tip, checked=checked
        )
        self.commands.append(command)
        if menu:
            self.menus.add(menu, command)
        return command

    def button(
        self,
        text: str,
        run: Callable[[], object],
        *,
        why_not: WhyNot | None = None,
        tip: str = "",
        role: str = "",
    ) -> CommandButton:
        """For a panel or a tool window. `CommandButton(action)` makes one for a menu entry."""
        return CommandButton(self.add_action(None, text, run, why_not=why_not, tip=tip), role=role)

    def show_tool(
        self, title: str, build: Callable[[], _Content], size: tuple[int, int] = (900, 620)
    ) -> _Content:
        """Raise the tool window of this title, and give its content. `build` is called the first time."""
        if title not in self.tools:
            tool = self.tools[title] = ToolWindow(self, title, build(), size, self.stop)
            tool.simulated_mark.setVisible(self.station.session.simulated)
            tool.restoreGeometry(self.remembered(f"tools/{title}"))
            self.take_drops(tool, self.open_path)
            self.refresh_commands()
        self.tools[title].present()
        return cast(_Content, self.tools[title].content)

    def add_overlay(self, name: str, draw: Overlay) -> None:
        """Drawn on each live frame whose place on the stage is known; View > Overlays hides it."""
        hidden = False

        def toggle() -> None:
            nonlocal hidden
            hidden = not hidden

        self.live.overlays.append(lambda canvas: None if hidden or canvas.view is None else draw(canvas))
        self.add_action("View:picture/Overlays", name, toggle, checked=lambda: not hidden)

    def add_display_filter(self, name: str, apply: DisplayFilter, *, shortcut: str = "") -> Command:
        """An entry under View that changes what the live picture shows, and nothing that is measured."""

        def active() -> bool:
            return self.live.display_filter is apply

        def toggle() -> None:
            self.live.display_filter = None if active() else apply

        return self.add_action("View:picture", name, toggle, shortcut=shortcut, checked=active)

    def add_click_mode(
        self,
        name: str,
        hint: str,
        handle: Callable[[Click], object],
        *,
        shortcut: str = "",
        why_not: WhyNot | None = None,
        button: bool = True,
    ) -> None:
        """A mode without a `button` is entered by `click_modes.select(name)`, as from a dialog."""
        modes, command = self.click_modes, None
        if button:
            command = self.add_action(
                "Microscope:move/Click to",
                name,
                partial(modes.select, name),
                shortcut=shortcut,
                why_not=why_not,
                tip=hint,
                checked=lambda: modes.current == name,
            )
        modes.add(name, hint, handle, command)

    def add_drop_handler(
        self, text: str, accepts: Callable[[Path], bool], open_: Callable[[Path], object]
    ) -> None:
        """For a file or folder dropped on the window. If several accept it, their `text`s are offered."""
        self._drop_handlers.append((accepts, open_, text))

    def take_drops(self, widget: QWidget, open_: Callable[[Path], object]) -> None:
        """For a tool that opens what is dropped on it by itself."""
        DropTarget(widget, lambda path: self._guarded(partial(open_, path)))

    def write_file(self, path: Path, write: Callable[[Path], object]) -> None:
        """In the background, and say when it is done."""
        self.tasks.run(f"Saving {path.name}", lambda *_: write(path), lambda _: self.tell(f"Saved {path}"))

    def every(
        self, period_s: float, refresh: Callable[[], object], while_visible: QWidget | None = None
    ) -> None:
        """Call `refresh` again and again, until it fails in a way that nobody foresaw."""
        timer = QTimer(self)

        def tick() -> None:
            try:
                if while_visible is None or not while_visible.visibleRegion().isEmpty():
                    refresh()
            except Exception as error:
                if not isinstance(error, AutopatcherError):
                    timer.stop()
                elif any(str(error) == notice.text for _, notice in self.notices.history):
                    return
                self.report(error)

        timer.timeout.connect(partial(self._turns.ask, tick))
        timer.start(round(period_s * 1000))

    def tell(self, text: str) -> None:
        """Any thread may call this, `alert`, `refuse` and `report`."""
        self.controller.tell(text)

    def alert(self, text: str) -> None:
        """The operator is needed: it sounds until they come."""
        self.controller.alert(text)

    def refuse(self, text: str) -> None:
        self.controller.notify(Notice("refused", text))

    def report(self, error: BaseException) -> None:
        self.controller.report(error)

    def stop(self) -> None:
        def confirm(safe: bool) -> None:
            if safe:
                self.tell("Stopped: all motion is halted and the pressure is safe")

        self.tasks.when_done(self.controller.stop(), confirm)

    def restart(self, config: Config, tissue: TissueImage | None = None) -> None:
        """End this session and open a new window on `config`, unless the operator declines."""
        self.next_launch = (config, tissue)
        if not self.close():
            self.next_launch = None

    def end(self, reason: str) -> None:
        """Stop the rig and close, with no question."""
        if self._ended:
            return
        self._ended = True
        self.controller.stop(reason)
        dismiss_prompt()
        if self.isVisible():
            for title, tool in self.tools.items():
                self.memory.setValue(f"tools/{title}", tool.saveGeometry())
            self.remember_layout()
        for timer in self.findChildren(QTimer):
            timer.stop()
        if application := QApplication.instance():
            application.removeEventFilter(self._input_filter)
        self.live.end()
        for window in (*self.tools.values(), self):
            window.hide()
        self.closed.emit()

    def refresh(self) -> None:
        """Bring notices, faults and what is enabled up to date."""
        tool = QApplication.activeWindow()
        for notice in self.controller.take_notices():
            self.notices.post(notice, tool.notice if isinstance(tool, ToolWindow) else None)
            self.live.place_notice()
        faults = "\n".join(self.controller.faults())
        if faults and not self.faults.text():
            self.notices.call()
        self.faults.setText(faults)
        self.faults.setVisible(bool(faults))
        self.tasks.poll()
        self.refresh_commands()

    def refresh_commands(self) -> None:
        for command in self.commands:
            command.refresh()

    def open_path(self, path: Path) -> None:
        """As if it were dropped on the window."""
        able = {text: open_ for accepts, open_, text in self._drop_handlers if accepts(path)}
        if not able:
            raise InputError(f"{path.name} is not a kind of file that Autopatcher opens")
        choice = (
            self.ask.choose(f"What is to be done with {path.name}?", *able) if len(able) > 1 else min(able)
        )
        if choice:
            able[choice](path)

    def closeEvent(self, event: QCloseEvent | None) -> None:
        if self._ended or self._may_close():
            self.end("the window was closed")
        elif event:
            event.ignore()

    def _may_close(self) -> bool:
        pipettes = self.controller.pipettes
        return (
            may_leave_pipettes(self.ask, pipettes)
            and may_lose_work(
                self.ask, pipettes, [self.tasks.unfinished(), *(loss() for loss in self.unsaved)]
            )
            and all(tool.close() for tool in self.tools.values() if tool.isVisible())
        )

    def _click(self, x_px: float, y_px: float) -> None:
        if self.live.frame is not None:
            click = Click(x_px, y_px, self.live.frame, self.live.shift_held)
            self._guarded(partial(self.click_modes.handle, click))

    def _guarded(self, action: Callable[[], object]) -> None:
        try:
            action()
        except Exception as error:
            self.report(error)
