"""What the controls of the microscope and of a pipette share: one move at a time."""

from autopatcher.app._lane import Lane


class Control:
    def __init__(self, lane: Lane) -> None:
        self._lane = lane

    @property
    def doing(self) -> str | None:
        return self._lane.doing

    def why_busy(self) -> str | None:
        return f"Busy: {doing.lower()}" if (doing := self.doing) else None
