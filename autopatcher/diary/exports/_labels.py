"""A cell's features in the operator's words."""

from autopatcher.ephys.features import FEATURE_LABELS, CellFeatures


def measured(value: float | None, unit: str, decimals: int = 0) -> str:
    return "" if value is None else f"{value:z.{decimals}f} {unit}".strip()


def feature_rows(cell: CellFeatures) -> list[tuple[str, str]]:
    """The name, and the value with its unit, of each main feature that was measured."""
    return [
        (title, text)
        for name, (title, unit, decimals) in FEATURE_LABELS.items()
        if (text := measured(getattr(cell, name), unit, decimals))
    ]
