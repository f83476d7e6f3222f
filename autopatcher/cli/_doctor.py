"""`autopatcher doctor`: check the installation and the rig, and commission it step by step."""

import sys
import threading
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from autopatcher.cli._output import ConfigOption, JsonFlag, print_json, progress
from autopatcher.core import Cancelled, CancelToken, InputError

if TYPE_CHECKING:
    from autopatcher.app.commissioning import Answer, Commissioning, Question


def doctor(
    config: ConfigOption = None,
    guided: Annotated[
        bool, typer.Option("--guided", help="Go on to the steps that move things. Fit no pipette.")
    ] = False,
    write_config: Annotated[
        Path | None, typer.Option(help="Where to write the corrected settings. Default: over --config.")
    ] = None,
    report: Annotated[Path | None, typer.Option(help="Write a report with the wire traffic here.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Check each device, and say how to mend what fails. Nothing moves without --guided."""
    from autopatcher.app import load_config, stop_on_signals
    from autopatcher.app.commissioning import Commissioning

    say = progress if as_json else print
    commissioning = Commissioning(load_config(config), lambda check: say(str(check)))
    if guided and not commissioning.steps():
        raise InputError('--guided needs a --config whose hardware.kind is "real"')
    if guided and config is not None and write_config is None and not config.is_file():
        raise InputError(f"{config} is a shipped profile: say with --write-config where your copy goes")
    if report is not None and report.resolve() in [path.resolve() for path in (config, write_config) if path]:
        raise InputError(f"--report {report} would overwrite the settings: choose another name")
    cancel = CancelToken()
    with stop_on_signals(cancel.cancel):
        try:
            commissioning.examine(cancel)
            if guided:
                _guide(commissioning, cancel)
        except Cancelled:
            progress(f"Stopped by {cancel.reason}")
    if target := write_config or (config if guided else None):
        commissioning.save(target)
        report = report or target.with_name(f"{target.stem}-report.txt")
        say("\n".join([*commissioning.corrections, f"Wrote {target}"]))
    if report is not None:
        commissioning.write_report(report)
        say(f"Wrote {report}")
    if as_json:
        checks = [asdict(check) for check in commissioning.checks]
        simulated = commissioning.config.simulated
        print_json({"checks": checks, "simulated": simulated, "corrections": commissioning.corrections})
    raise typer.Exit(int(cancel.cancelled or not all(check.ok for check in commissioning.checks)))


def _guide(commissioning: "Commissioning", cancel: CancelToken) -> None:
    for step in commissioning.steps():
        commissioning.run(step, _ask, cancel)
    if commissioning.corrections:
        progress("\nChecking again, with the corrections")
        commissioning.examine(cancel)


def _ask(question: "Question", cancel: CancelToken) -> "Answer":
    options = [f"  {number}  {choice}" for number, choice in enumerate(question.choices, 1)]
    progress("\n".join(["", question.text, *(options or [f"  a number of {question.unit}"]), "  s  Skip"]))
    while True:
        try:
            return question.read(_read_line(cancel))
        except InputError as error:
            progress(str(error))


def _read_line(cancel: CancelToken) -> str:
    """On a thread of its own, since Ctrl+C must vent the line without waiting for Enter."""
    lines: list[bytes] = []

    def read() -> None:
        # Unbuffered, as a daemon thread must not hold standard input's lock at exit.
        with open(sys.stdin.fileno(), "rb", buffering=0, closefd=False) as keyboard:
            lines.append(keyboard.readline())

    (reader := threading.Thread(target=read, name="keyboard", daemon=True)).start()
    while reader.is_alive() and not cancel.cancelled:
        reader.join(0.05)
    if not any(lines):
        cancel.cancel("the end of the input")
    cancel.check()
    return lines[0].decode(errors="replace")
