"""Progress and cancellation for a job that has parts."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

from autopatcher.core import CancelToken

_Item = TypeVar("_Item")


@dataclass(frozen=True)
class Work:
    """The stretch of the whole job's progress bar from `start`, `span` long."""

    cancel: CancelToken = field(default_factory=CancelToken)
    progress: Callable[[float], None] | None = None
    start: float = 0.0
    span: float = 1.0

    def part(self, low: float, high: float) -> "Work":
        return replace(self, start=self.start + low * self.span, span=(high - low) * self.span)

    def each(self, items: Sequence[_Item]) -> Iterator[_Item]:
        self.cancel.check()
        for done, item in enumerate(items, 1):
            yield item
            self.cancel.check()
            if self.progress:
                self.progress(self.start + self.span * done / len(items))
