"""Label files of any format, and the images that belong to them."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path, PureWindowsPath

from autopatcher.core import InputError
from autopatcher.io import read_json, read_text
from autopatcher.io.images import IMAGE_SUFFIXES, read_stack
from autopatcher.io.labels._coco import is_coco, parse_coco
from autopatcher.io.labels._marks import LabelSet
from autopatcher.io.labels._native import FORMAT, NATIVE_SUFFIX, parse_native
from autopatcher.io.labels._voc import entries, read_voc
from autopatcher.io.labels._yolo import CLASS_LISTS, read_yolo

_IMAGE_FOLDERS = ("images", "jpegimages", "img", "imgs")
_MOST_ENTRIES = 200_000


def read_labels(path: Path, size_px: tuple[int, int] | None = None) -> list[LabelSet]:
    """A set for each image in a VOC, COCO, YOLO or Autopatcher file, or in all such files under a folder.

    `image` is an absolute path where the image was found, else the name that the file gives. A YOLO file
    needs its image's width and height: `size_px` stands in if the image is not found.
    """
    finder = _ImageFinder()
    if not path.is_dir():
        return _read_file(path, finder, size_px)
    files = [file for file in _files_under(path) if _holds_labels(file, finder)]
    if not files:
        raise InputError(f"{path} holds no label files (Pascal VOC, COCO, YOLO or {NATIVE_SUFFIX}).")
    return [labels for file in files for labels in _read_file(file, finder, size_px)]


def _read_file(path: Path, finder: "_ImageFinder", size_px: tuple[int, int] | None) -> list[LabelSet]:
    suffix = path.suffix.lower()
    if suffix == ".xml":
        labels = read_voc(path)
        # Files are renamed in pairs, and the name inside then goes stale.
        found = finder.find(path, path.name) or finder.find(path, labels.image)
        return [replace(labels, image=found or labels.image or path.stem)]
    if suffix == ".txt":
        if found := finder.find(path, path.name):
            height, width = read_stack(Path(found)).pixels.shape[1:]
            size_px = (width, height)
        if size_px is None:
            read_text(path)
            raise InputError(
                f"{path} is taken for YOLO, which needs its image, but none of its name is near it."
            )
        return [replace(read_yolo(path, size_px), image=found or path.stem)]
    if suffix != ".json":
        problem = "is not a label file (.xml, .json or .txt)" if path.exists() else "does not exist"
        raise InputError(f"{path} {problem}.")
    content = read_json(path)
    if is_coco(content):
        sets = parse_coco(content, path)
    elif isinstance(content, dict) and "format" in content:
        sets = [parse_native(content, path)]
    else:
        raise InputError(f"{path} is neither COCO (with `images` and `annotations`) nor an Autopatcher file.")
    return [replace(each, image=finder.find(path, each.image) or each.image) for each in sets]


def _files_under(folder: Path) -> Iterator[Path]:
    waiting, seen = [folder], 0
    while waiting:
        for entry in entries(waiting.pop(0)):
            if (seen := seen + 1) > _MOST_ENTRIES:
                raise InputError(
                    f"{folder} holds more than {_MOST_ENTRIES:,} files. Choose a folder inside it."
                )
            if entry.name.startswith("."):
                continue
            if not entry.is_dir():
                yield entry
            elif not entry.is_symlink():
                waiting.append(entry)


def _holds_labels(path: Path, finder: "_ImageFinder") -> bool:
    """A folder also holds licences, lists and metadata. A damaged label file counts, to be refused."""
    match path.suffix.lower():
        case ".xml":
            return "annotation" in read_text(path)[:2000]
        case ".json":
            text = read_text(path)
            return path.name.endswith(NATIVE_SUFFIX) or FORMAT in text or '"file_name"' in text
        case ".txt":
            return path.name not in CLASS_LISTS and finder.find(path, path.name) is not None
    return False


class _ImageFinder:
    """Lists each folder once."""

    def __init__(self) -> None:
        self._listed: dict[Path, dict[str, Path]] = {}

    def find(self, label_file: Path, name: str) -> str | None:
        written = PureWindowsPath(name)  # takes either slash
        if not written.name:
            return None
        here = label_file.resolve().parent
        folders = list(self._folders(here, label_file.stem))
        for folder in folders:
            if self._is_image(exact := folder / written.as_posix()):
                return str(exact.resolve())
        keys = (written.name.lower(), written.stem.lower())
        found = (self._list(folder).get(key) for key in keys for folder in folders)
        return next((str(path) for path in found if path and path.is_file()), None)

    @staticmethod
    def _is_image(path: Path) -> bool:
        try:
            return path.is_dir() or (path.suffix.lower() in IMAGE_SUFFIXES and path.is_file())
        except (OSError, ValueError):
            return False

    def _folders(self, here: Path, stem: str) -> Iterator[Path]:
        """Beside the labels, then in the VOC, YOLO (labels/train) and COCO (instances_train) layouts."""
        yield here
        split = stem.rpartition("_")[2]
        for parent in (here, *here.parents[:2]):
            for name in _IMAGE_FOLDERS:
                if (folder := self._list(parent).get(f"{name}/")) is not None:
                    yield from (folder / here.name, folder / split)
                    if parent in (here, here.parent):
                        yield folder
        yield from (here.parent / split, here.parent)

    def _list(self, folder: Path) -> dict[str, Path]:
        if folder not in self._listed:
            listed = self._listed[folder] = {}
            for entry in entries(folder):
                if entry.suffix.lower() in IMAGE_SUFFIXES:
                    listed[entry.name.lower()] = listed[entry.stem.lower()] = entry
                elif entry.name.lower() in _IMAGE_FOLDERS:
                    listed[f"{entry.name.lower()}/"] = entry
        return self._listed[folder]
