"""Shared by amplifiers and recordings."""

from enum import StrEnum


class ClampMode(StrEnum):
    VOLTAGE = "VC"
    CURRENT = "IC"
