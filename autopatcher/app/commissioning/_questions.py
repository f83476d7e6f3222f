"""What the guided steps ask of the person at the rig."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from autopatcher.core import CancelToken, InputError

SKIP = "Skip this step"
"""An answer to any question."""
Answer = str | float
Operator = Callable[["Question", CancelToken], Answer]


@dataclass(frozen=True)
class Question:
    topic: str
    """Such as `ready`, `direction` or `gauge`, for a script that answers."""
    text: str
    choices: tuple[str, ...] = ()
    """None of them: the answer is a number."""
    unit: str = ""
    limits: tuple[float, float] = (-math.inf, math.inf)

    def read(self, typed: str) -> Answer:
        """A choice by its text or its number from 1, or a value with a decimal point or comma."""
        typed = typed.strip()
        options = {text.lower(): text for text in (*self.choices, SKIP)} | {"s": SKIP, "skip": SKIP}
        options |= {str(number): text for number, text in enumerate(self.choices, 1)}
        if typed.lower() in options:
            return options[typed.lower()]
        if self.choices:
            raise InputError(f"Answer with a number from 1 to {len(self.choices)}, or skip")
        low, high = self.limits
        try:
            value = float(typed.removesuffix(self.unit).replace(",", ".").replace("−", "-"))
        except ValueError:
            value = math.nan
        if not low <= value <= high:
            raise InputError(f"Answer with a number from {low:g} to {high:g} {self.unit}, or skip")
        return value


class WaitingOperator:
    """Passes questions from a step's thread to another, which shows `question` and calls `answer`."""

    def __init__(self) -> None:
        self.question: Question | None = None
        self._answer: Answer = SKIP

    def __call__(self, question: Question, cancel: CancelToken) -> Answer:
        self.question = question
        try:
            while self.question is question:
                cancel.wait(0.02)
                cancel.check()
        finally:
            self.question = None
        return self._answer

    def answer(self, typed: str) -> None:
        """Raises `InputError` if it does not fit the question, which then stays open."""
        if (question := self.question) is not None:
            self._answer = question.read(typed)
            self.question = None
