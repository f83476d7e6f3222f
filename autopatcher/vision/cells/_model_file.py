"""Models and checkpoints as safetensors files, which hold numbers and text but never code."""

import hashlib
import json
from collections.abc import Collection, Mapping
from pathlib import Path

import torch
from safetensors import SafetensorError, safe_open
from safetensors.torch import save
from torch import Tensor

from autopatcher.core import InputError, atomic_write
from autopatcher.vision.cells._network import CellNetwork

_MODEL = "cell detector"
_VERSION = "1"
_LARGEST_BYTES = 200 * 1024**2


def write_tensors(path: Path, kind: str, tensors: Mapping[str, Tensor], notes: Mapping[str, str]) -> None:
    plain = {name: tensor.detach().cpu().contiguous() for name, tensor in tensors.items()}
    header = {"format": f"autopatcher {kind}", "format_version": _VERSION, "sha256": _checksum(plain)}
    with atomic_write(path) as scratch:
        scratch.write_bytes(save(plain, {**notes, **header}))


def _checksum(tensors: Mapping[str, Tensor]) -> str:
    digest = hashlib.sha256()
    for name in sorted(tensors):
        digest.update(name.encode() + tensors[name].flatten().view(torch.uint8).numpy().tobytes())
    return digest.hexdigest()


def read_tensors(path: Path, kind: str) -> tuple[dict[str, Tensor], dict[str, str]]:
    """The tensors and notes of a file that `write_tensors` wrote as this `kind`."""
    refusal = f"{path} is not an Autopatcher {kind}"
    try:
        if not path.is_file():
            raise InputError(f"{refusal}: there is no such file.")
        if path.stat().st_size > _LARGEST_BYTES:
            raise InputError(f"{refusal}: it is larger than {_LARGEST_BYTES // 1024**2} MiB.")
        with safe_open(path, "pt") as file:
            notes = file.metadata() or {}
            if notes.get("format") != f"autopatcher {kind}":
                raise InputError(f"{refusal}: it is a safetensors file of something else.")
            if (version := notes.get("format_version")) != _VERSION:
                raise InputError(f"{path} has format version {version}; this Autopatcher reads {_VERSION}.")
            # Copies, because a mapped file could not be replaced on Windows.
            tensors = {name: file.get_tensor(name).clone() for name in list(file.keys())}
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}") from error
    except SafetensorError as error:
        raise InputError(f"{refusal}: it is damaged, or not in the safetensors format ({error}).") from error
    if not all(torch.isfinite(tensor.float()).all() for tensor in tensors.values()):
        raise InputError(f"{path} is damaged: some of its weights are not numbers.")
    if notes.get("sha256") != _checksum(tensors):
        raise InputError(f"{path} is damaged: its weights do not match their checksum.")
    return tensors, notes


def write_network(path: Path, network: CellNetwork, description: str, stacks: Collection[str] = ()) -> None:
    """`stacks` names all of the lab's stacks that it has learnt from."""
    notes = {"description": description, "stacks": json.dumps(sorted(stacks))}
    write_tensors(path, _MODEL, network.state_dict(), notes)


def learnt_stacks(path: Path) -> set[str]:
    try:
        return set(json.loads(read_tensors(path, _MODEL)[1].get("stacks", "[]")))
    except (ValueError, TypeError) as error:
        raise InputError(f"{path} is damaged: its list of stacks cannot be read.") from error


def read_network(path: Path) -> tuple[CellNetwork, str]:
    """The network and the description of what it has learnt from."""
    tensors, notes = read_tensors(path, _MODEL)
    network = CellNetwork()
    try:
        network.load_state_dict(tensors)
    except RuntimeError as error:
        raise InputError(f"{path} is damaged: its weights do not fit the detector's network.") from error
    return network.eval(), notes.get("description", "")
