"""YOLO text files: a line per box, `class centre_x centre_y width height`, in shares of the image."""

import re
from collections.abc import Sequence
from pathlib import Path

from autopatcher.core import InputError
from autopatcher.io import read_text, write_text
from autopatcher.io.labels._marks import LabelSet, Mark

CLASS_LISTS = ("classes.txt", "obj.names", "classes.names", "_darknet.labels")
_DATA_SET_FILES = ("data.yaml", "dataset.yaml")
_OVERHANG = 0.5


def read_yolo(path: Path, size_px: tuple[int, int]) -> LabelSet:
    """A polygon gives its bounds, and a sixth number (a score) is ignored."""
    classes, marks = classes_for(path), []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if line := line.partition("#")[0].strip():
            try:
                marks.append(_mark(line, classes, size_px))
            except ValueError as error:
                raise InputError(f"{path}, line {number}: {line[:80]!r} is no YOLO box ({error}).") from None
    return LabelSet(tuple(marks), size_px=size_px, classes=classes)


def _mark(line: str, classes: Sequence[str], size_px: tuple[int, int]) -> Mark:
    # Commas part the fields, unless they stand where decimal points would.
    parted = re.search(r",\s", line) or not re.search(r"[\s;]", line)
    fields = line.replace(",", " " if parted else ".").replace(";", " ").split()
    index, *shares = map(float, fields)
    if index < 0 or not index.is_integer():
        raise ValueError("the class must be a whole number")
    if len(shares) in (4, 5):
        x, y, across, down = shares[:4]
        xs, ys = [x - across / 2, x + across / 2], [y - down / 2, y + down / 2]
    elif len(shares) >= 6 and len(shares) % 2 == 0:
        xs, ys = shares[::2], shares[1::2]
    else:
        raise ValueError("the class must be followed by four numbers")
    if not all(-_OVERHANG <= share <= 1 + _OVERHANG for share in xs + ys):
        raise ValueError("its numbers must be shares of the image, from 0 to 1")
    width, height = size_px
    label = classes[int(index)] if index < len(classes) else str(int(index))
    return Mark.box((min(xs) * width, min(ys) * height, max(xs) * width, max(ys) * height), label)


def classes_for(path: Path) -> tuple[str, ...]:
    """What the numbers in this label file mean, by the nearest class list."""
    for folder in path.absolute().parents[:3]:
        for name in (*CLASS_LISTS, *_DATA_SET_FILES):
            if (file := folder / name).is_file():
                return _data_set_classes(file) if name in _DATA_SET_FILES else _listed_classes(file)
    return ()


def _listed_classes(path: Path) -> tuple[str, ...]:
    return tuple(line.strip() for line in read_text(path).rstrip().splitlines())


def _data_set_classes(path: Path) -> tuple[str, ...]:
    import yaml

    try:
        names = yaml.safe_load(read_text(path))["names"]
        return tuple(str(names[index]) for index in range(len(names)))
    except (yaml.YAMLError, KeyError, TypeError):
        raise InputError(f"{path} must be YAML whose `names` lists the classes from 0 on.") from None


def write_yolo(labels: LabelSet, classes: Sequence[str], path: Path) -> None:
    assert labels.size_px is not None
    (width, height), lines = labels.size_px, []
    for mark in labels.marks:
        (x0, y0, x1, y1), (x, y) = mark.bounds, mark.centre
        shares = (x / width, y / height, (x1 - x0) / width, (y1 - y0) / height)
        lines.append(f"{classes.index(mark.label)} {' '.join(f'{share:.6f}' for share in shares)}\n")
    write_text(path, "".join(lines))
