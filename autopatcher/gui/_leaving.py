"""The questions before a session ends: about a pipette in the slice, and about work that would be lost."""

from collections.abc import Sequence

from autopatcher.app import PipetteControl
from autopatcher.gui._prompts import Prompts

_END, _RETRACT = "End anyway", "Retract first"
_UNWRITTEN = "A recording is not saved. Free some space, then press Save again under Record."


def may_leave_pipettes(ask: Prompts, pipettes: Sequence[PipetteControl]) -> bool:
    buried = [each for each in pipettes if each.pipette.motion.in_tissue() or each.pipette.holds_cell()]
    if buried:
        first = buried[0].pipette
        state = "holds a cell" if first.holds_cell() else "is in the slice"
        choice = ask.choose(f"{first.name} {state}. Ending the session leaves it there.", _RETRACT, _END)
        if choice == _RETRACT:
            for each in buried:
                each.clear_targets()
                each.retract()
        return choice == _END
    if any(each.running for each in pipettes):
        return bool(ask.choose("A pipette is at work. Ending the session stops it where it is.", _END))
    return True


def may_lose_work(ask: Prompts, pipettes: Sequence[PipetteControl], losses: Sequence[str | None]) -> bool:
    """Each of `losses` is a sentence, or None."""
    unwritten = _UNWRITTEN if any(each.patcher.desk.unsaved for each in pipettes) else None
    question = "\n\n".join(filter(None, (unwritten, *losses)))
    return not question or bool(ask.choose(question, _END))
