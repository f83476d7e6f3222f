"""Pascal VOC annotation files, as LabelImg and CVAT write them."""

import codecs
import math
import re
from contextlib import suppress
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, SubElement, indent, tostring

from autopatcher.core import InputError
from autopatcher.io import read_text, write_text
from autopatcher.io.labels._marks import LabelSet, Mark

_LABEL_FOLDERS = ("voc", "annotations")
_CORNERS = ("xmin", "ymin", "xmax", "ymax")
_DECLARED_ENCODING = re.compile(rb"\s*<\?xml[^>]*encoding=[\"']([\w-]+)")


def read_voc(path: Path) -> LabelSet:
    """The boxes in file order, with their numbers as written."""
    root = _root(path)
    marks = tuple(_box(item, f"{path}, object {n}") for n, item in enumerate(root.findall("{*}object"), 1))
    size = None
    with suppress(ValueError, OverflowError):  # Many tools leave it out, or write 0.
        width, height = (
            int(float(root.findtext(f"{{*}}size/{{*}}{side}", ""))) for side in ("width", "height")
        )
        size = (width, height) if width > 0 and height > 0 else None
    annotator = root.findtext("{*}owner/{*}name", "").strip()
    return LabelSet(marks, root.findtext("{*}filename", "").strip(), size, annotator=annotator)


def write_voc(labels: LabelSet, path: Path) -> None:
    """One plane's boxes, in whole pixels, which is all that most readers take."""
    root = Element("annotation")
    _fill(root, filename=labels.image)
    _fill(SubElement(root, "owner"), name=labels.annotator)
    if labels.size_px:
        _fill(SubElement(root, "size"), width=labels.size_px[0], height=labels.size_px[1], depth=1)
    for mark in labels.marks:
        item = SubElement(root, "object")
        _fill(item, name=mark.label, pose="Unspecified", truncated=0, difficult=0)
        _fill(SubElement(item, "bndbox"), **dict(zip(_CORNERS, map(round, mark.bounds), strict=True)))
    indent(root)
    write_text(path, tostring(root, encoding="unicode") + "\n")


def _fill(parent: Element, **children: object) -> None:
    for tag, value in children.items():
        SubElement(parent, tag).text = re.sub(r"[\x00-\x1f]", " ", str(value))


def _root(path: Path) -> Element:
    from defusedxml import DefusedXmlException, ElementTree

    try:
        root: Element = ElementTree.fromstring(_decoded(Path(path)).strip())
    except ParseError as error:
        raise InputError(f"{path} is not well-formed XML: {error}") from error
    except DefusedXmlException as error:
        raise InputError(f"{path} declares XML entities, which a VOC file may not.") from error
    if (tag := root.tag.rpartition("}")[2]) != "annotation":
        raise InputError(f"{path} is not a Pascal VOC file: it starts with <{tag}>, not <annotation>.")
    return root


def _decoded(path: Path) -> str:
    text = read_text(path)
    # Editors re-save as UTF-8 and leave the declaration, so that counts only for other bytes.
    with suppress(OSError, LookupError, UnicodeError):
        raw = path.read_bytes()
        if (declared := _DECLARED_ENCODING.match(raw)) and raw.decode(errors="ignore").encode() != raw:
            return codecs.decode(raw, declared[1].decode())
    return text


def _box(item: Element, where: str) -> Mark:
    return Mark.box([_coordinate(item, name, where) for name in _CORNERS], item.findtext("{*}name", ""))


def _coordinate(item: Element, name: str, where: str) -> float:
    text = item.findtext(f"{{*}}bndbox/{{*}}{name}")
    if text is None:
        raise InputError(f"{where}: <bndbox> with <{name}> is missing.")
    with suppress(ValueError):
        if math.isfinite(value := float(text)):
            return value
    raise InputError(f"{where}: <{name}> is {text.strip()!r} but must be a number such as 120 or 120.5.")


def find_voc(image_path: Path) -> Path | None:
    """The image's .xml file: beside it, or in a voc/ or Annotations/ folder beside it or its folder."""
    image_path = Path(image_path).absolute()
    here = image_path.parent
    folders = [here]
    for parent in (here, here.parent):
        folders += [entry for entry in entries(parent) if entry.name.lower() in _LABEL_FOLDERS]
    for folder in folders:
        for entry in entries(folder):
            if entry.stem == image_path.stem and entry.suffix.lower() == ".xml" and entry.is_file():
                return entry
    return None


def entries(folder: Path) -> list[Path]:
    try:
        return sorted(folder.iterdir())
    except OSError:
        return []
