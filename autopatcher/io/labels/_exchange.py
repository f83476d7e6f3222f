"""Stacks in formats that know only single images: each plane becomes an image called NAME_z003."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path, PureWindowsPath
from typing import Literal

import numpy as np

from autopatcher.core import InputError
from autopatcher.io import write_text
from autopatcher.io.images import IMAGE_SUFFIXES, ImageStack, read_stack, write_stack
from autopatcher.io.labels._coco import write_coco
from autopatcher.io.labels._marks import LabelSet, Mark
from autopatcher.io.labels._voc import write_voc
from autopatcher.io.labels._yolo import read_class_list, write_yolo

LabelFormat = Literal["voc", "coco", "yolo"]
_PLANE = re.compile(r"(.+)_z(\d{1,6})")
_UNNAMED = "cell"


def stack_and_plane(image: str) -> tuple[str, int | None]:
    """The name of an image's stack, without folder or suffix, and its plane if the name gives one."""
    path = PureWindowsPath(image)
    stem = (path.stem if path.suffix.lower() in IMAGE_SUFFIXES else path.name).removesuffix(".ome")
    return (match[1], int(match[2])) if (match := _PLANE.fullmatch(stem)) else (stem, None)


def export_labels(labels: LabelSet, stack: ImageStack, folder: Path, kind: LabelFormat) -> int:
    """Add the planes that have accepted boxes or outlines to the data set in `folder`; give their number."""
    boxes = [_inside(mark, stack) for mark in labels.accepted if mark.shape != "point"]
    planes = sorted({plane for mark in boxes for plane in mark.planes if plane < len(stack.pixels)})
    if not planes:
        raise InputError("There is no accepted box to export.")
    name, own_plane = stack_and_plane(labels.image)
    class_list = folder / "labels" / "classes.txt"
    # The numbers of earlier exports must keep their meaning.
    earlier = read_class_list(class_list) if kind == "yolo" and class_list.exists() else ()
    classes = list(dict.fromkeys([*earlier, *labels.classes, *(mark.label for mark in boxes)]))
    count, height, width = stack.pixels.shape
    images = []
    for plane in planes:
        number = plane if count > 1 else own_plane
        stem = name if number is None else f"{name}_z{number:03d}"
        marks = tuple(mark for mark in boxes if plane in mark.planes)
        images.append(replace(labels, marks=marks, image=f"{stem}.tif", size_px=(width, height)))
        scale = labels.pixel_size_um or stack.pixel_size_um
        picture = ImageStack(stack.pixels[plane, None], scale, simulated=stack.simulated)
        _add_picture(folder / "images" / images[-1].image, picture)
        if kind == "voc":
            write_voc(images[-1], folder / "Annotations" / f"{stem}.xml")
        elif kind == "yolo":
            write_yolo(images[-1], classes, class_list.with_name(f"{stem}.txt"))
    if kind == "coco":
        write_coco(images, classes, folder / f"{name if count > 1 else stem}.coco.json")
    elif kind == "yolo":
        write_text(class_list, "".join(f"{each}\n" for each in classes))
    return len(planes)


def _add_picture(path: Path, picture: ImageStack) -> None:
    if not path.exists():
        write_stack(path, picture)
    elif not np.array_equal(read_stack(path).pixels, picture.pixels, equal_nan=True):
        raise InputError(f"{path} is another image of the same name. Export into another folder.")


def _inside(mark: Mark, stack: ImageStack) -> Mark:
    limits = stack.pixels.shape[:0:-1] * 2
    corners = [min(max(value, 0), limit) for value, limit in zip(mark.bounds, limits, strict=True)]
    return Mark.box(corners, mark.label or _UNNAMED, (mark.first_plane, mark.last_plane))


def marks_for(target: LabelSet, sets: Sequence[LabelSet], plane: int = 0) -> list[Mark]:
    """The marks in `sets` that belong to `target`'s image, by its name; a lone set belongs to any image.

    Marks of a single image go on `plane`, unless its name gives one. A box that repeats on neighbouring
    planes becomes one.
    """
    name, own_plane = stack_and_plane(target.image)
    chosen = [
        each
        for each in sets
        if stack_and_plane(each.image) == (name, own_plane)
        or (target.plane_count > 1 and stack_and_plane(each.image)[0] == name)
    ]
    if not chosen and len(sets) != 1:
        raise InputError(f"None of the {len(sets)} labelled images is called {name}.")
    marks: list[Mark] = []
    for each in chosen or sets:
        if each.size_px and target.size_px and each.size_px != target.size_px:
            sizes = "{} × {} px, not {} × {}".format(*each.size_px, *target.size_px)
            raise InputError(f"The labels of {each.image} are for an image of {sizes}.")
        if each.plane_count > 1:
            marks += each.marks
        else:
            named = stack_and_plane(each.image)[1]
            on = plane if named is None or target.plane_count == 1 else named
            marks += [replace(mark, first_plane=on, last_plane=on) for mark in each.marks]
    if any(mark.last_plane >= target.plane_count for mark in marks):
        raise InputError(f"The labels reach beyond the {target.plane_count} plane(s) of {name}.")
    return _joined(marks)


def _joined(marks: list[Mark]) -> list[Mark]:
    runs: list[Mark] = []
    latest: dict[tuple[object, ...], int] = {}
    for mark in sorted(marks, key=lambda mark: mark.first_plane):
        index = latest.get(key := (mark.points, mark.label))
        if index is not None and runs[index].last_plane + 1 == mark.first_plane:
            runs[index] = replace(runs[index], last_plane=mark.last_plane)
        else:
            latest[key] = len(runs)
            runs.append(mark)
    return runs
