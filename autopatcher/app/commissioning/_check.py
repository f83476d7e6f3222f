from collections.abc import Callable
from dataclasses import dataclass

from autopatcher.core import AutopatcherError


@dataclass(frozen=True)
class Check:
    name: str
    ok: bool
    detail: str
    """What was found and, for a failure, how to mend it."""

    def __str__(self) -> str:
        return f"{'ok    ' if self.ok else 'FAILED'} {self.name}: {self.detail}"


def checked(name: str, look: Callable[[], str]) -> Check:
    """`look` says what it found, or raises the error that says what to do."""
    try:
        return Check(name, True, look())
    except AutopatcherError as error:
        return Check(name, False, str(error))
