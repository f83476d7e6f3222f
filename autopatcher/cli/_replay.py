"""`autopatcher replay`: the events in a resistance log."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from autopatcher.cli._options import config_for
from autopatcher.cli._output import ConfigOption, JsonFlag, print_json, print_table


def replay(
    log: Annotated[Path, typer.Argument(help="A CSV file with the columns time_s and steady_state_MOhm.")],
    config: ConfigOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Find bath, contact, gigaseal, whole cell and loss in a resistance log."""
    from autopatcher import ephys

    settings = config_for(config, None).detection if config else None
    events = [asdict(event) for event in ephys.replay(ephys.read_readings(log), settings)]
    if as_json:
        print_json({"events": events})
    elif events:
        print_table([{**event, "time_s": f"{event['time_s']:.2f}"} for event in events])
    else:
        print("No events: the pipette never reads as immersed.")
