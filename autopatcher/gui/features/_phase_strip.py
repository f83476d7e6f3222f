"""The phases of the attempt in a row, each with why it ended, and a line on what is going on."""

from PyQt5.QtCore import QRectF, Qt
from PyQt5.QtGui import QColor, QFont, QPainter, QPaintEvent
from PyQt5.QtWidgets import QSizePolicy, QWidget

from autopatcher.app import PipetteControl
from autopatcher.gui import _theme
from autopatcher.gui._widgets import label, row, words
from autopatcher.gui._window import MainWindow
from autopatcher.patching import Outcome, PatchStatus, Phase
from autopatcher.rig import Pipette, TipCondition

_OPTIONAL = (Phase.HARVEST, Phase.RESEAL, Phase.EXPEL)
_PURPOSES = {
    Phase.BATH: "Test the pipette",
    Phase.POSITION: "Line up above the slice",
    Phase.APPROACH: "Advance to the cell",
    Phase.AVOID: "Go round an obstacle",
    Phase.HUNT: "Lower until contact",
    Phase.SEAL: "Form a gigaseal",
    Phase.BREAK_IN: "Open the membrane",
    Phase.ACCESS: "Check the access",
    Phase.RECORD: "Run the protocols",
    Phase.WHOLE_CELL: "Hold the cell",
    Phase.RETRACT: "Leave the slice",
    Phase.CLEAN: "Wash the tip",
}
_WAY_OUT = (*_OPTIONAL, Phase.RETRACT, Phase.CLEAN)


class PhaseTile(QWidget):
    def __init__(self, phase: Phase) -> None:
        super().__init__()
        self.phase, self.colour, self.reason, self.current = phase, _theme.LINE, "", False
        self.setFixedHeight(50)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)

    def follow(self, status: PatchStatus, failed: bool) -> None:
        reason, current = dict(status.ended).get(self.phase), status.phase is self.phase
        self.setVisible(self.phase not in _OPTIONAL or current or reason is not None)
        if current:
            colour = _theme.AMBER if status.interruption else _theme.BLUE
            reason = status.interruption or status.activity
        elif reason is None:
            colour = _theme.LINE
        else:
            colour = _theme.RED if failed else _theme.GREEN
        if (colour, reason or "", current) != (self.colour, self.reason, self.current):
            self.colour, self.reason, self.current = colour, reason or "", current
            self.setToolTip(self.reason)
            self.update()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        with QPainter(self) as painter:
            tint = QColor(self.colour)
            tint.setAlpha(70 if self.current else 25)
            painter.fillRect(self.rect(), tint)
            painter.fillRect(0, 0, self.width(), 3, QColor(self.colour))
            font = QFont(self.font())
            font.setBold(True)
            painter.setFont(font)
            painter.setPen(QColor(_theme.MUTED if self.colour == _theme.LINE else _theme.TEXT))
            painter.drawText(5, 18, words(self.phase))
            font.setBold(False)
            font.setPixelSize(10)
            painter.setFont(font)
            room = QRectF(5, 22, self.width() - 8, 26)
            text = painter.fontMetrics().elidedText(
                self.reason or _PURPOSES.get(self.phase, ""),
                Qt.TextElideMode.ElideRight,
                int(1.7 * room.width()),
            )
            painter.drawText(room, Qt.TextFlag.TextWordWrap, text)


def _fell_short(status: PatchStatus, pipette: Pipette) -> list[Phase]:
    """The outcome tells of the way in, and the pipette's state of the way out."""
    way_in = [phase for phase, _ in status.ended if phase not in _WAY_OUT]
    phases = [] if status.outcome in (None, Outcome.WHOLE_CELL) else way_in[-1:]
    if status.broke_off:
        phases += [phase for phase, _ in status.ended[-1:]]
    if pipette.motion.in_tissue():
        phases.append(Phase.RETRACT)
    if pipette.condition is not TipCondition.CLEAN:
        phases.append(Phase.CLEAN)
    return phases


def _summary(control: PipetteControl, status: PatchStatus) -> str:
    attempt = f"Attempt {status.attempt_id}: " if status.attempt_id else ""
    if status.phase:
        if status.interruption:
            return f"{attempt}{words(status.phase)} – {status.interruption}"
        return attempt + (status.activity or words(status.phase))
    if control.doing:
        return f"{control.doing}…"
    return f"{attempt}{words(status.outcome)} – {status.reason}" if status.outcome else ""


def install(window: MainWindow) -> None:
    if not window.controller.pipettes:
        return
    tiles, summary = [PhaseTile(phase) for phase in Phase], label(wrap=True)
    summary.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
    strip = row(*tiles)
    strip.setContentsMargins(8, 0, 8, 0)
    window.header.addWidget(strip)
    window.command_bar.addSpacing(12)
    window.command_bar.addWidget(summary, 1)

    def refresh() -> None:
        status = window.pipette.patcher.status()
        failed = _fell_short(status, window.pipette.pipette)
        for tile in tiles:
            tile.follow(status, tile.phase in failed)
        summary.setText(_summary(window.pipette, status))
        summary.setToolTip(summary.text())

    window.every(0.1, refresh)
