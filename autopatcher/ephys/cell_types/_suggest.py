"""The classes of the Koós thesis (section 5.4), in the terms of the Petilla convention."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum

from autopatcher.ephys.cell_types._criteria import STATED_AT_C, CellTypeSettings
from autopatcher.ephys.features import FEATURE_LABELS, CellFeatures


class CellType(StrEnum):
    FAST_SPIKING = "fast_spiking"
    STUTTERING = "stuttering"
    NEUROGLIAFORM = "neurogliaform"
    PYRAMIDAL = "pyramidal"
    BURSTING = "bursting"
    REGULAR_SPIKING = "regular_spiking"
    UNIDENTIFIED = "unidentified"


@dataclass(frozen=True)
class Evidence:
    """One criterion, with its limit at the bath's temperature."""

    feature: str
    value: float | None
    at_least: bool
    limit: float

    @property
    def met(self) -> bool:
        if self.value is None:
            return False
        return self.value >= self.limit if self.at_least else self.value <= self.limit

    def __str__(self) -> str:
        title, unit, _ = FEATURE_LABELS[self.feature]
        if self.value is None:
            return f"{title} was not measured"
        relation = (
            ("at least" if self.met else "under") if self.at_least else ("at most" if self.met else "over")
        )
        return f"{title} {self.value:.3g} is {relation} {self.limit:.3g} {unit}".rstrip()


@dataclass(frozen=True)
class Suggestion:
    cell_type: CellType
    reason: str
    evidence: Mapping[CellType, tuple[Evidence, ...]]
    """For every class, so that the operator can see why not the others."""


def suggest_cell_type(cell: CellFeatures, settings: CellTypeSettings | None = None) -> Suggestion:
    """The first class whose criteria the cell meets. A feature that was not measured meets none."""
    settings = settings or CellTypeSettings()
    classes: list[CellType] = [kind for kind in CellType if kind is not CellType.UNIDENTIFIED]
    evidence = {kind: _weigh(cell, kind, settings) for kind in classes}
    spare = {
        kind: getattr(settings, kind).allowed_misses - sum(not item.met for item in items)
        for kind, items in evidence.items()
    }
    if cell.half_width_ms is None:
        return Suggestion(CellType.UNIDENTIFIED, "No spike was measured.", evidence)
    if fitting := [kind for kind in evidence if spare[kind] >= 0]:
        reason = f"At {settings.temperature_c:g} °C: {'; '.join(map(str, evidence[fitting[0]]))}."
        return Suggestion(fitting[0], reason, evidence)
    nearest = max(spare, key=spare.__getitem__)
    missed = "; ".join(str(item) for item in evidence[nearest] if not item.met)
    name = nearest.replace("_", " ")
    reason = f"No class fits at {settings.temperature_c:g} °C. The nearest is {name}: {missed}."
    return Suggestion(CellType.UNIDENTIFIED, reason, evidence)


def _weigh(cell: CellFeatures, kind: CellType, settings: CellTypeSettings) -> tuple[Evidence, ...]:
    decades = (settings.temperature_c - STATED_AT_C) / 10
    evidence = []
    for name, limit in getattr(settings, kind):
        bound, _, feature = name.partition("_")
        if bound in ("min", "max"):
            factor = getattr(settings.warming, feature, 1.0) ** decades
            evidence.append(Evidence(feature, getattr(cell, feature), bound == "min", limit * factor))
    return tuple(evidence)
