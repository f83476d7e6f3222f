"""One attempt after another."""

from collections.abc import Callable, Iterable, Iterator

from autopatcher.core import CancelToken
from autopatcher.patching._outcome import AttemptResult, OperatorNeeded, Outcome, Target
from autopatcher.patching._patcher import Patcher


def _ask_for_pipette(reason: str) -> None:
    raise OperatorNeeded(f"Change the pipette: {reason}")


def run_queue(
    patcher: Patcher,
    targets: Iterable[Target],
    cancel: CancelToken,
    change_pipette: Callable[[str], None] = _ask_for_pipette,
) -> Iterator[AttemptResult]:
    """Yield each attempt's result. It ends early on a stop or a pause."""
    for target in targets:
        if reason := patcher.pipette_change_reason():
            change_pipette(reason)
        result = patcher.start(target, cancel)
        if result is not None:
            yield result
        if result is None or cancel.cancelled:
            return
        if result.outcome is Outcome.NOT_IN_BATH:
            raise OperatorNeeded(f"Check the pipette: {result.reason}")
