"""What is known of a slice and its donor. Names with two underscores, and `line_name`, are those of the
Allen Cell Types Database."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

from pydantic import ConfigDict, Field, field_validator

from autopatcher.core import Settings

_NUMBER = r"\d+(?:[.,]\d+)?"
_AGE = re.compile(rf"P?({_NUMBER}) *(d|days?|w|wks?|weeks?|m|mo|months?|y|yrs?|years?)", re.I | re.A)
_POSTNATAL_DAY = re.compile(r"P(\d+)", re.I | re.A)


def _text(title: str, *examples: str) -> Any:
    return Field("", title=title, examples=list(examples))


def _duration(age: str) -> str | None:
    if day := _POSTNATAL_DAY.fullmatch(age):
        return f"P{day[1]}D"
    found = _AGE.fullmatch(age)
    return f"P{found[1].replace(',', '.')}{found[2][0].upper()}" if found else None


class SliceDetails(Settings):
    """All text, and empty where it is not known."""

    model_config = ConfigDict(str_strip_whitespace=True, str_max_length=10_000)

    donor__name: str = _text("Donor's code")
    donor__id: str = _text("Donor's number")
    donor__species: str = _text("Species", "Mus musculus", "Rattus norvegicus", "Homo sapiens")
    donor__sex: Literal["", "Female", "Male", "Other"] = _text("Sex")
    donor__age: str = _text("Age", "P56", "8 weeks", "25 yrs")
    line_name: str = _text("Transgenic line")
    donor__disease_state: str = _text("Disease", "epilepsy", "tumor")
    donor__years_of_seizure_history: str = _text("Years of seizures")
    donor__race: str = _text("Race")
    specimen__hemisphere: Literal["", "left", "right"] = _text("Hemisphere")
    structure__name: str = _text("Brain area")
    structure__acronym: str = _text("Its acronym")
    structure__layer: str = _text("Layer aimed at", "1", "2/3", "2", "3", "4", "5", "6a", "6b")
    slice_name: str = _text("Slice's name")
    slice_plane: str = _text("Plane of cut", "coronal", "sagittal", "horizontal")
    slice_thickness_um: str = _text("Thickness (µm)")
    bath_solution: str = _text("Bath solution")
    pipette_solution: str = _text("Pipette solution")
    experimenter: str = _text("Experimenter")
    institution: str = _text("Institution")
    slice_notes: str = _text("Notes")

    @field_validator("donor__age")
    @classmethod
    def _is_an_age(cls, age: str) -> str:
        if age and _duration(age) is None:
            raise ValueError(f"{age!r} is not an age such as 25 yrs, 3 months, 8 weeks, 56 days or P56")
        return age

    @field_validator("slice_thickness_um", "donor__years_of_seizure_history")
    @classmethod
    def _is_a_number(cls, number: str) -> str:
        if number and not re.fullmatch(_NUMBER, number, re.A):
            raise ValueError(f"{number!r} is not a number")
        return number.replace(",", ".")

    @property
    def iso_age(self) -> str | None:
        """As an ISO 8601 duration, such as P25Y."""
        return _duration(self.donor__age)


@dataclass(frozen=True, slots=True)
class SliceRecord:
    """It holds the attempts from `first_attempt` until the next slice's first."""

    id: int
    first_attempt: int
    details: SliceDetails


def slice_of(attempt_id: int, slices: Iterable[SliceRecord]) -> SliceRecord | None:
    begun = (each for each in slices if each.first_attempt <= attempt_id)
    return max(begun, key=lambda each: (each.first_attempt, each.id), default=None)
