"""Labelling cells, training the detector on the labels, and choosing its model."""

from functools import partial
from pathlib import Path

from autopatcher.gui._annotation import MODEL_KINDS, LabellingTool, TrainingTool, use_model
from autopatcher.gui._window import MainWindow


def install(window: MainWindow) -> None:
    def label() -> None:
        window.show_tool("Label cells", partial(LabellingTool, window), (1180, 720))

    def train() -> None:
        if tool := window.tools.get("Label cells"):
            tool.findChild(LabellingTool).editor.annotation.autosave()
        window.show_tool("Train the detector", partial(TrainingTool, window), (680, 520))

    def choose_model() -> None:
        if path := window.ask.open_file("Choose a detector model", MODEL_KINDS):
            use_model(window, path)

    def is_model(path: Path) -> bool:
        return path.suffix.lower() == ".safetensors"

    window.add_action("Tools", "Label cells…", label, shortcut="Ctrl+B")
    window.add_action("Tools", "Train the detector…", train, shortcut="Ctrl+Shift+B")
    window.add_action("Tools/Detector model", "Choose a model…", choose_model)
    window.add_action(
        "Tools/Detector model",
        "Use the shipped model",
        partial(use_model, window, None),
        checked=lambda: not window.station.config.detector.model_path,
    )
    window.add_drop_handler("Detect cells with it", is_model, partial(use_model, window))
