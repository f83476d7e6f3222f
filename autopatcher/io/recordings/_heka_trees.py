"""Writing PatchMaster's trees, in the record layouts that pyheka knows."""

import dataclasses
import struct
from functools import cache
from typing import Any

HEKA_VERSION = b"v2x91"


def heka_record(kind: str, *children: bytes, **values: float | bytes) -> bytes:
    """A node with its children. `kind` and the names are pyheka's; what is not given is zero."""
    size, places = _layout(kind)
    raw = bytearray(size)
    for name, value in values.items():
        form, offset = places[name]
        struct.pack_into(f"<{form}", raw, offset, value)
    return b"".join((raw, struct.pack("<i", len(children)), *children))


def heka_tree(root: str, *children: bytes) -> bytes:
    """A whole `.pul` file if `root` is Pulsed, or a `.pgf` file if it is Stimulus."""
    sizes = [kind.size() for kind in (_record_type(root), *_record_type(root).rectypes[1:])]
    header = b"eerT" + struct.pack(f"<{len(sizes) + 1}i", len(sizes), *sizes)
    return header + heka_record(root, *children, Version=1000, VersionName=HEKA_VERSION)


def _record_type(kind: str) -> Any:
    from pyheka.FileFormat import FileFormat_v1000

    return getattr(FileFormat_v1000, kind)


@cache
def _layout(kind: str) -> tuple[int, dict[str, tuple[str, int]]]:
    """The record's size, and each plain field's format and offset."""
    places, offset = {}, 0
    for field in dataclasses.fields(_record_type(kind)):
        if isinstance(form := field.metadata["fmt"], str):
            places[field.name] = (form, offset)
        offset += struct.calcsize(f"<{form}") if isinstance(form, str) else form.size()
    return offset, places
