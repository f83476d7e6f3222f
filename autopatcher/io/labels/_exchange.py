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
from autopatcher.io.labels._voc import entries, write_voc
from autopatcher.io.labels._yolo import classes_for, write_yolo

LabelFormat = Literal["voc", "coco", "yolo"]
_PLANE = re.compile(r"(.+)_z(\d{1,6})")
_UNNAMED = "cell"
_PLACES = {"voc": ("Annotations", ".xml"), "coco": ("", ".coco.json"), "yolo": ("labels", ".txt")}


def stack_and_plane(image: str) -> tuple[str, int | None]:
    """The name of an image's stack, without folder or suffix, and its plane if the name gives one."""
    path = PureWindowsPath(image)
    stem = (path.stem if path.suffix.lower() in IMAGE_SUFFIXES else path.name).removesuffix(".ome")
    return (match[1], int(match[2])) if (match := _PLANE.fullmatch(stem)) else (stem, None)


def exported_files(labels: LabelSet, folder: Path, kind: LabelFormat) -> list[Path]:
    """The label files of this image in the data set in `folder`, which an export would replace."""
    subfolder, suffix = _PLACES[kind]
    files = [file for file in entries(folder / subfolder) if file.name.endswith(suffix)]
    return [file for file in files if _is_of(labels, file.name.removesuffix(suffix))]


def export_labels(labels: LabelSet, stack: ImageStack, folder: Path, kind: LabelFormat) -> int:
    """Put the planes that have accepted boxes or outlines into the data set in `folder`; give their number.

    They take the place of all the `exported_files`.
    """
    boxes = [_inside(mark, stack) for mark in labels.accepted if mark.shape != "point"]
    count, height, width = stack.pixels.shape
    if not (planes := {plane for mark in boxes for plane in mark.planes if plane < count}):
        raise InputError("There is no accepted box to export.")
    name, own_plane = stack_and_plane(labels.image)
    earlier = exported_files(replace(labels, plane_count=count), folder, kind)
    images = {}
    for plane in range(count):
        number = plane if count > 1 else own_plane
        stem = name if number is None else f"{name}_z{number:03d}"
        path = folder / "images" / f"{stem}.tif"
        # Also where boxes were removed, so that the labels of another stack of this name are never replaced.
        if plane in planes or path.exists():
            scale = labels.pixel_size_um or stack.pixel_size_um
            _add_picture(path, ImageStack(stack.pixels[plane, None], scale, simulated=stack.simulated))
        if marks := tuple(mark for mark in boxes if plane in mark.planes):
            images[stem] = replace(labels, marks=marks, image=path.name, size_px=(width, height))
    classes = [*labels.classes, *(mark.label for mark in boxes)]
    written = _write(images, classes, folder, kind, name if count > 1 else stem)
    for file in set(earlier) - set(written):
        try:
            file.unlink()
        except OSError as error:
            raise InputError(f"Cannot remove the outdated {file}: {error.strerror}") from error
    return len(images)


def _write(
    images: dict[str, LabelSet], classes: list[str], folder: Path, kind: LabelFormat, name: str
) -> list[Path]:
    subfolder, suffix = _PLACES[kind]
    paths = [folder / subfolder / f"{stem}{suffix}" for stem in ([name] if kind == "coco" else images)]
    # The numbers in a YOLO data set must keep their meaning.
    classes = list(dict.fromkeys([*(classes_for(paths[0]) if kind == "yolo" else ()), *classes]))
    if kind == "coco":
        write_coco(list(images.values()), classes, paths[0])
        return paths
    if kind == "yolo":
        write_text(paths[0].with_name("classes.txt"), "".join(f"{each}\n" for each in classes))
    for path, labels in zip(paths, images.values(), strict=True):
        if kind == "voc":
            write_voc(labels, path)
        else:
            write_yolo(labels, classes, path)
    return paths


def _is_of(target: LabelSet, image: str) -> bool:
    """Whether `image` names the target's image, or one of its planes."""
    own, other = stack_and_plane(target.image), stack_and_plane(image)
    return other == own or (target.plane_count > 1 and other[0] == own[0])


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
    name = stack_and_plane(target.image)[0]
    chosen = [each for each in sets if _is_of(target, each.image)]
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
