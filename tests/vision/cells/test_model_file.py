import pickle

import pytest
import torch
from safetensors import safe_open
from safetensors.torch import load_file, save

from autopatcher.core import InputError
from autopatcher.vision.cells import load_detector
from autopatcher.vision.cells._model_file import _checksum

OURS = {"format": "autopatcher cell detector", "format_version": "1"}
FOREIGN = {"weight": torch.ones(3)}


def test_the_shipped_model_is_small_and_of_format_1(detector):
    assert detector.path.stat().st_size < 15e6
    with safe_open(detector.path, "pt") as file:
        assert file.metadata().items() >= (OURS | {"description": detector.description}).items()


def with_nan(path):
    return save(load_file(path) | {"output.bias": torch.full((7,), torch.nan)}, OURS)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda path: b"", "damaged"),
        (lambda path: path.read_bytes()[:-1000], "damaged"),
        (lambda path: pickle.dumps({"weights": [1.0]}), "not in the safetensors format"),
        (lambda path: save({"weight": torch.ones(3)}), "something else"),
        (lambda path: save(FOREIGN, OURS | {"sha256": _checksum(FOREIGN)}), "do not fit"),
        (lambda path: save(load_file(path), OURS | {"format_version": "2"}), "format version 2"),
        (with_nan, "not numbers"),
        (lambda path: path.read_bytes()[:-4096] + bytes(4096), "checksum"),
    ],
)
def test_a_corrupt_or_foreign_file_is_refused_by_name(detector, tmp_path, content, cause):
    file = tmp_path / "mine.safetensors"
    file.write_bytes(content(detector.path))
    with pytest.raises(InputError, match=f"mine.safetensors.*{cause}"):
        load_detector(file)


def test_a_missing_file_is_refused_by_name(tmp_path):
    with pytest.raises(InputError, match=r"gone\.safetensors.*no such file"):
        load_detector(tmp_path / "gone.safetensors")


@pytest.mark.skipif(torch.cuda.is_available(), reason="this computer has a GPU")
def test_a_gpu_that_is_not_there_is_refused():
    with pytest.raises(InputError, match="no CUDA GPU"):
        load_detector(device="cuda")
