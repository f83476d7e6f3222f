from typing import Literal

from pydantic import Field

from autopatcher.core import Settings, ranged

Device = Literal["auto", "cpu", "cuda"]


class DetectorSettings(Settings):
    """Finding cells in a focus stack."""

    model_path: str = Field("", description="A model trained in this lab; empty for the shipped one.")
    threshold: float = ranged(0.4, 0.05, 0.99, "Lowest score of a cell that is reported.")
    merge_overlap: float = ranged(
        0.3, 0.05, 0.95, "Intersection over union from which boxes on neighbouring planes are one cell."
    )
    bridged_planes: int = ranged(1, 0, 10, "Planes in a row on which a cell may be missed.")


class TrainingSettings(Settings):
    """Fine-tuning the cell detector on a lab's own labels."""

    steps: int = ranged(400, 1, 1_000_000, "Number of batches to learn from.")
    batch_size: int = ranged(16, 2, 512, "Crops in a batch.")
    learning_rate: float = ranged(5e-4, 1e-6, 1e-2, "Highest learning rate.")
    held_out_share: float = ranged(0.25, 0.05, 0.9, "Share of the stacks that is kept for scoring.")
    seed: int = ranged(0, 0, 2**31 - 1, "Chooses the held-out stacks and the crops.")
    device: Device = Field("auto", description="Where to train: auto takes a CUDA GPU if there is one.")
