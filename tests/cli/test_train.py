import json
import signal

import numpy as np
import pytest

from autopatcher.io.images import ImageStack
from autopatcher.io.labels import LabelSet, Mark, export_labels


@pytest.fixture
def labels(tmp_path):
    for seed, kind in enumerate(("voc", "coco", "yolo")):
        stack = ImageStack(np.random.default_rng(seed).integers(0, 255, (1, 120, 120), np.uint8))
        export_labels(LabelSet((Mark.box((40, 40, 70, 70)),), f"{kind}.png"), stack, tmp_path / "set", kind)
    return tmp_path / "set"


def test_training_is_stopped_resumed_and_used(cli, labels, tmp_path, monkeypatch):
    out = tmp_path / "new.safetensors"
    command = ("train", labels, "--out", out, "--steps", 2, "--pixel-size", 0.5, "--json")
    with monkeypatch.context() as patch:
        patch.setattr("autopatcher.cli._train._REPORT_STEPS", 1)
        patch.setattr(
            "autopatcher.cli._train.progress",
            lambda text: "Step" in text and signal.raise_signal(signal.SIGINT),
        )
        assert (cli(*command)[0], out.exists()) == (1, False)
    monkeypatch.setattr("autopatcher.cli._train._REPORT_STEPS", 1)
    status, printed, said = cli(*command, "--resume")
    assert (status, "Step 1" in said, "Step 2" in said) == (0, False, True)
    result = json.loads(printed)
    assert (len(result["trained_stacks"]), result["old"]["labels"], result["new"]["labels"]) == (2, 1, 1)
    assert cli("detect", labels / "images/voc.tif", "--pixel-size", 0.5, "--model", out)[0] == 0


def test_bad_input_is_named(cli, labels, tmp_path):
    out, foreign = ("--out", tmp_path / "new.safetensors"), tmp_path / "foreign.pt"
    foreign.write_bytes(b"PK not a model")
    for arguments, named in (
        ((tmp_path / "none", *out), "none does not exist"),
        ((labels / "Annotations", *out), "at least two stacks"),
        ((labels, *out, "--model", foreign), "foreign.pt"),
        ((labels, *out, "--device", "tpu"), "device"),
        ((labels, *out, "--pixel-size", 0), "pixel size"),
        ((labels, "--out", labels / "Annotations/voc.xml"), "voc.xml"),
    ):
        status, _, said = cli("train", *arguments)
        assert (status, named in said) == (2, True), said
