"""An editor for each type that a setting can have. Values are plain, as in a settings file."""

import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeGuard, Union, get_args, get_origin

from pydantic import BaseModel, TypeAdapter, ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python
from PyQt5.QtWidgets import QCheckBox, QComboBox, QLineEdit, QPushButton, QVBoxLayout, QWidget

from autopatcher.core import allowed_range
from autopatcher.gui._widgets import column, form, row, words

_UNITS = {
    "_um_per_min": "µm/min",
    "_mv_per_pa": "mV/pA",
    "_mbar_per_v": "mbar/V",
    "_um_s": "µm/s",
    "_per_s": "1/s",
    "_um2": "µm²",
    "_um": "µm",
    "_mbar": "mbar",
    "_mohm": "MΩ",
    "_mv": "mV",
    "_pa": "pA",
    "_pf": "pF",
    "_ms": "ms",
    "_hz": "Hz",
    "_khz": "kHz",
    "_deg": "°",
    "_px": "px",
    "_s": "s",
    "_v": "V",
}
PickPath = Callable[[], Path | None]


@dataclass(frozen=True)
class Editor:
    """`read` passes on what it cannot understand, for the model to refuse by name."""

    widget: QWidget
    read: Callable[[], Any]


def caption(name: str) -> str:
    """`max_speed_um_s` as "Max speed (µm/s)"."""
    for ending, unit in _UNITS.items():
        if f"_{name}".endswith(ending):
            return f"{words(f'_{name}'.removesuffix(ending)[1:] or 'value')} ({unit})"
    return words(name)


def explanation(field: FieldInfo) -> str:
    bounds = allowed_range(field)
    parts = [(field.description or "").rstrip("."), f"{bounds[0]:g} to {bounds[1]:g}" if bounds else ""]
    return " · ".join(filter(None, parts))


def is_model(kind: Any) -> TypeGuard[type[BaseModel]]:
    return isinstance(kind, type) and not get_args(kind) and issubclass(kind, BaseModel)


def editor_for(kind: Any, value: Any, pick: PickPath | None) -> Editor:
    """A `value` of None gives an empty editor, or one with the type's defaults."""
    origin, inner = get_origin(kind), get_args(kind)
    if origin is Annotated:
        return editor_for(inner[0], value, pick)
    if origin in (Union, UnionType):
        return _union(inner, value, pick)
    if origin is Literal or (isinstance(kind, type) and issubclass(kind, Enum)):
        return _choice(to_jsonable_python(inner or list(kind)), value)
    if origin is list or (origin is tuple and inner[-1] is Ellipsis):
        return _list(inner[0], value or [], pick)
    if origin is tuple:
        parts = [editor_for(*pair, pick) for pair in zip(inner, value or [None] * len(inner), strict=True)]
        box = (column if get_args(inner[0]) else row)(*(part.widget for part in parts), None)
        return Editor(box, lambda: [part.read() for part in parts])
    if is_model(kind):
        return _table(kind, value or {}, pick)
    if kind is bool:
        tick = QCheckBox()
        tick.setChecked(bool(value))
        return Editor(tick, tick.isChecked)
    return _line(kind, value, pick)


def _line(kind: Any, value: Any, pick: PickPath | None) -> Editor:
    line = QLineEdit("" if value is None else value if isinstance(value, str) else json.dumps(value))
    if kind is Path and pick:
        browse = _button("Browse…", lambda: line.setText(str(pick() or line.text())))
        return Editor(row(line, browse), line.text)
    if kind in (str, Path):
        return Editor(line, line.text)
    if kind in (int, float):
        line.setText(line.text().removesuffix(".0"))
        line.setMaximumWidth(120)

    def read() -> Any:
        with suppress(ValueError):
            if kind not in (int, float):
                return json.loads(line.text())
            number = float(line.text().replace(",", ".").replace("−", "-"))
            return int(number) if number.is_integer() else number
        return line.text()

    return Editor(line, read)


def _choice(options: list[Any], value: Any) -> Editor:
    box = QComboBox()
    box.addItems([str(option) for option in options])
    box.setCurrentIndex(options.index(value) if value in options else 0)
    return Editor(box, lambda: options[box.currentIndex()])


def _table(model: type[BaseModel], values: dict[str, Any], pick: PickPath | None) -> Editor:
    editors = {}
    for name, field in model.model_fields.items():
        default = None if field.is_required() else field.get_default(call_default_factory=True)
        editors[name] = editor_for(field.annotation, values.get(name, to_jsonable_python(default)), pick)
        editors[name].widget.setToolTip(explanation(field))
    box = form(*((caption(name), editor.widget) for name, editor in editors.items()))
    return Editor(box, lambda: {name: editor.read() for name, editor in editors.items()})


def _union(kinds: tuple[Any, ...], value: Any, pick: PickPath | None) -> Editor:
    """A choice of kind, None among them, with the editor of the chosen one."""
    fallback = next(place for place, kind in enumerate(kinds) if kind is not NoneType)
    chosen = next((place for place, kind in enumerate(kinds) if _fits(kind, value)), fallback)
    choice, editors = QComboBox(), dict[int, Editor]()
    alone = len(kinds) == 2 and NoneType in kinds
    for kind in kinds:
        choice.addItem(
            "Not set" if kind is NoneType else "Set" if alone else getattr(kind, "__name__", "Set")
        )
    choice.setCurrentIndex(chosen)
    box = QWidget()
    layout = QVBoxLayout(box)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.addWidget(row(choice, None))

    def show(index: int) -> None:
        if index not in editors and kinds[index] is not NoneType:
            editors[index] = editor_for(kinds[index], value if index == chosen else None, pick)
            layout.addWidget(editors[index].widget)
        for place, editor in editors.items():
            editor.widget.setVisible(place == index)

    show(chosen)
    choice.currentIndexChanged.connect(show)
    return Editor(box, lambda: editor.read() if (editor := editors.get(choice.currentIndex())) else None)


def _fits(kind: Any, value: Any) -> bool:
    try:
        TypeAdapter(kind).validate_python(value)
    except ValidationError:
        return False
    return True


def _list(kind: Any, values: list[Any], pick: PickPath | None) -> Editor:
    box, editors = QWidget(), list[Editor]()
    layout = QVBoxLayout(box)
    layout.setContentsMargins(0, 0, 0, 0)

    def add(value: Any) -> None:
        editor = editor_for(kind, value, pick)

        def remove() -> None:
            editors.remove(editor)
            line.deleteLater()

        line = row(editor.widget, column(_button("Remove", remove), None), None)
        layout.insertWidget(len(editors), line)
        editors.append(editor)

    layout.addWidget(row(_button("Add", lambda: add(None)), None))
    for value in values:
        add(value)
    return Editor(box, lambda: [editor.read() for editor in editors])


def _button(text: str, run: Callable[[], None]) -> QPushButton:
    button = QPushButton(text)
    button.setAutoDefault(False)
    button.clicked.connect(lambda: run())
    return button
