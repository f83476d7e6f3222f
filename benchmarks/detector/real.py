"""The real slices of the data set dic-slice-neurons, as examples whose `stack` is their day."""

from pathlib import Path

from autopatcher.io.images import read_stack
from autopatcher.io.labels import read_voc
from autopatcher.vision.cells import TrainingExample
from benchmarks.harness import DATA

PIXEL_SIZE_UM = 0.1
"""The data set's own estimate."""


def real_examples(folder: Path = DATA / "dic-slice-neurons") -> list[TrainingExample]:
    return [
        TrainingExample(
            read_stack(image).pixels,
            PIXEL_SIZE_UM,
            [[box.bounds for box in read_voc(folder / "voc" / f"{image.stem}.xml").marks]],
            _day(image.stem),
        )
        for image in sorted((folder / "images").glob("*.png"))
    ]


def _day(name: str) -> str:
    """A date, or the first four digits of a time stamp."""
    return name.split("_")[1] if name.startswith("slice_") else name.removeprefix("pipette_")[:4]


def fold_path(work: Path, day: str) -> Path:
    """The model that was trained on all days but this one."""
    return work / f"without-{day}.safetensors"
