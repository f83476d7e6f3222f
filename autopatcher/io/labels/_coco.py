"""COCO object-detection files, which hold the marks of many images."""

import json
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from autopatcher.core import InputError
from autopatcher.io import write_text
from autopatcher.io.labels._marks import LabelSet, Mark


def is_coco(content: Any) -> bool:
    return isinstance(content, dict) and all(
        isinstance(content.get(k), list) for k in ("images", "annotations")
    )


def parse_coco(content: dict[str, Any], path: Path) -> list[LabelSet]:
    """Crowd regions are no single cells, and are left out."""
    where = "categories"
    try:
        classes = {str(each["id"]): _name(each) for each in content.get("categories") or ()}
        where = "images"
        images = {str(each["id"]): each for each in content["images"]}
        if len(images) < len(content["images"]):
            raise ValueError("two images have the same id")
        marks = defaultdict(list)
        for number, item in enumerate(content["annotations"], 1):
            where = f"annotation {number}"
            if (image_id := str(item["image_id"])) not in images:
                raise ValueError(f"there is no image with the id {image_id}")
            if not int(item.get("iscrowd") or 0):
                category = str(item.get("category_id", ""))
                marks[image_id].append(_mark(item, classes.get(category, category)))
        where = "images"
        info = content.get("info")
        annotator = str(info.get("contributor") or "") if isinstance(info, dict) else ""
        return [
            LabelSet(
                tuple(marks[key]),
                str(image["file_name"]),
                _size(image),
                classes=tuple(classes.values()),
                annotator=annotator,
            )
            for key, image in images.items()
        ]
    except KeyError as error:
        raise InputError(f"{path}, {where}: {error} is missing.") from None
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{path}, {where} is not valid COCO: {error}") from None


def _name(category: dict[str, Any]) -> str:
    """On one line, as a YOLO class list needs it."""
    return " ".join(str(category.get("name") or category["id"]).split())


def _size(image: dict[str, Any]) -> tuple[int, int] | None:
    width, height = (int(float(image.get(side) or 0)) for side in ("width", "height"))
    return (width, height) if width > 0 and height > 0 else None


def _mark(item: dict[str, Any], label: str) -> Mark:
    if not item.get("bbox") and isinstance(polygons := item.get("segmentation"), list) and polygons:
        numbers = [float(number) for polygon in polygons for number in polygon]
        return Mark.box((min(numbers[::2]), min(numbers[1::2]), max(numbers[::2]), max(numbers[1::2])), label)
    x, y, width, height = map(float, item["bbox"])
    return Mark.box((x, y, x + width, y + height), label)


def write_coco(images: Sequence[LabelSet], classes: Sequence[str], path: Path) -> None:
    listed: list[dict[str, Any]] = []
    annotations: list[dict[str, Any]] = []
    for image_id, labels in enumerate(images, 1):
        width, height = labels.size_px or (0, 0)
        listed.append({"id": image_id, "file_name": labels.image, "width": width, "height": height})
        for mark in labels.marks:
            x0, y0, x1, y1 = mark.bounds
            annotations.append(
                {
                    "id": len(annotations) + 1,
                    "image_id": image_id,
                    "category_id": classes.index(mark.label) + 1,
                    "bbox": [round(value, 2) for value in (x0, y0, x1 - x0, y1 - y0)],
                    "area": round((x1 - x0) * (y1 - y0), 2),
                    "iscrowd": 0,
                }
            )
    content = {
        "info": {"contributor": images[0].annotator},
        "images": listed,
        "annotations": annotations,
        "categories": [{"id": number, "name": name} for number, name in enumerate(classes, 1)],
    }
    write_text(path, json.dumps(content, indent=1) + "\n")
