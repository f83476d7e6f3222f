"""Checking a rig, and settling with its operator what no manual can: directions, polarities and scales."""

from autopatcher.app.commissioning._check import Check
from autopatcher.app.commissioning._commissioning import Commissioning
from autopatcher.app.commissioning._installation import list_connections
from autopatcher.app.commissioning._questions import SKIP, Answer, Question, WaitingOperator
from autopatcher.app.commissioning._steps import Step

__all__ = [
    "SKIP",
    "Answer",
    "Check",
    "Commissioning",
    "Question",
    "Step",
    "WaitingOperator",
    "list_connections",
]
