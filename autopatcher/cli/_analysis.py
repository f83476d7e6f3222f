"""Which settings `features` and `export` analyse cells by."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from autopatcher.core import validate_settings

if TYPE_CHECKING:
    from autopatcher.diary import Session
    from autopatcher.ephys.cell_types import CellTypeSettings
    from autopatcher.ephys.features import FeatureSettings

TemperatureOption = Annotated[
    float | None, typer.Option("--temperature", help="The bath's temperature in °C, for the cell type.")
]


def settings_for(
    session: "Session | None", config: Path | None, temperature_c: float | None
) -> "tuple[FeatureSettings, CellTypeSettings]":
    """Those of `config`, else the session's own, else the defaults."""
    from autopatcher.ephys.cell_types import CellTypeSettings
    from autopatcher.ephys.features import FeatureSettings

    measuring, criteria = FeatureSettings(), CellTypeSettings()
    if config:
        from autopatcher.app import load_config

        loaded = load_config(config)
        measuring, criteria = loaded.features, loaded.cell_types
    elif session is not None:
        from autopatcher.diary.exports import analysis_settings

        measuring, criteria = analysis_settings(session)
    if temperature_c is not None:
        values = criteria.model_dump() | {"temperature_c": temperature_c}
        criteria = validate_settings(CellTypeSettings, values, "--temperature")
    return measuring, criteria
