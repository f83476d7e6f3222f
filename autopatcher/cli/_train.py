"""`autopatcher train`: fine-tune the cell detector on a lab's own labels."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from autopatcher.cli._checks import check_outputs, given
from autopatcher.cli._options import PixelSizeOption
from autopatcher.cli._output import JsonFlag, print_json, print_table, progress
from autopatcher.core import Cancelled, CancelToken, InputError, validate_settings

_REPORT_STEPS = 20


def train(
    labels: Annotated[
        list[Path], typer.Argument(help="Pascal VOC, COCO, YOLO or .labels.json files, or folders of them.")
    ],
    out: Annotated[Path, typer.Option(help="The new model, a .safetensors file.")],
    pixel_size: PixelSizeOption = None,
    model: Annotated[
        Path | None, typer.Option(help="The model to start from. Default: the shipped one.")
    ] = None,
    steps: Annotated[int | None, typer.Option(help="Batches to learn from.")] = None,
    held_out: Annotated[float | None, typer.Option(help="Share of the stacks kept for scoring.")] = None,
    seed: Annotated[int | None, typer.Option(help="Chooses the held-out stacks and the crops.")] = None,
    device: Annotated[str | None, typer.Option(help="auto, cpu or cuda.")] = None,
    classes: Annotated[
        list[str] | None, typer.Option("--class", help="A class that counts as a cell. Default: all.")
    ] = None,
    by_folder: Annotated[
        bool, typer.Option("--by-folder", help="Hold out whole folders of images, such as days.")
    ] = False,
    resume: Annotated[bool, typer.Option("--resume", help="Go on where this command was stopped.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Train the cell detector further, and score the old and the new model on held-out stacks."""
    from autopatcher.app import stop_on_signals
    from autopatcher.app.annotation import load_training_set, score_rows
    from autopatcher.io.images import IMAGE_SUFFIXES
    from autopatcher.vision.cells import TrainingProgress, TrainingSettings, checkpoint_path, fine_tune

    def report(done: TrainingProgress) -> None:
        if done.step % _REPORT_STEPS == 0 or done.step == done.steps:
            progress(f"Step {done.step} of {done.steps}, loss {done.loss:.3g}")

    if out.suffix.lower() in (*IMAGE_SUFFIXES, ".xml", ".json", ".txt"):
        raise InputError(
            f"--out {out} is the name of an image or label file. Use one that ends in .safetensors."
        )
    check_outputs([*labels, model], out)
    options = {"steps": steps, "held_out_share": held_out, "seed": seed, "device": device}
    settings, cancel = validate_settings(TrainingSettings, given(options), "The command line"), CancelToken()
    if resume != (unfinished := checkpoint_path(out).exists()):
        why = "--resume is not given" if unfinished else f"there is no {checkpoint_path(out).name}"
        progress(f"Training starts from the beginning, as {why}.")
    try:
        with stop_on_signals(cancel.cancel):
            taught = load_training_set(labels, cancel, pixel_size, classes or (), by_folder)
            for note in taught.notes:
                progress(note)
            result = fine_tune(taught.examples, out, model, settings, cancel, report, resume)
    except Cancelled:
        progress("Stopped. Add --resume to go on." if checkpoint_path(out).exists() else "Stopped.")
        raise typer.Exit(1) from None
    if as_json:
        scores = asdict(result)
        print_json({"model": str(scores.pop("path")), **scores, "notes": taught.notes})
    else:
        print(f"Wrote {out}. Scores on {len(result.held_out_stacks)} held-out stack(s):")
        print_table(score_rows(result))
