"""The centre network's file: safetensors, never a pickle."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from autopatcher.core import Image, InputError, atomic_write, bundled_path
from autopatcher.io import require_format_version

_FORMAT, _FORMAT_VERSION = "autopatcher-histology-centres", 1
_MAX_BYTES = 16 * 1024**2


def read_network(path: Path | None = None) -> dict[str, Image]:
    """The weights in `path`, or the shipped ones for Nissl."""
    from safetensors import SafetensorError, safe_open

    file = path or bundled_path("resources", "models", "nissl-centres.safetensors")
    try:
        if file.stat().st_size > _MAX_BYTES:
            raise InputError(f"{file} is too large to be a histology network.")
        with safe_open(file, "numpy") as stored:
            header = stored.metadata() or {}
            if header.get("format") != _FORMAT:
                raise InputError(f"{file} is not a histology network.")
            require_format_version(header.get("format_version"), _FORMAT_VERSION, file)
            weights = {name: stored.get_tensor(name) for name in stored.keys()}  # noqa: SIM118
    except (OSError, SafetensorError, TypeError) as error:
        raise InputError(f"Cannot read the network {file}: {error}") from error
    finite = all(np.isfinite(values).all() for values in weights.values())
    if not finite or (path and _shapes(weights) != _shapes(read_network())):
        raise InputError(f"{file} is damaged: its weights do not fit the network.")
    return weights


def _shapes(weights: Mapping[str, Image]) -> dict[str, tuple[int, ...]]:
    return {name: values.shape for name, values in weights.items()}


def write_network(path: Path, weights: Mapping[str, Image]) -> None:
    from safetensors.numpy import save

    with atomic_write(path) as scratch:
        scratch.write_bytes(save(dict(weights), {"format": _FORMAT, "format_version": str(_FORMAT_VERSION)}))
