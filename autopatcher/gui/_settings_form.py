"""A searchable form for any settings model, built from its schema."""

import inspect
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from operator import getitem
from typing import Any, Generic, TypeVar

from pydantic import BaseModel
from pydantic.fields import FieldInfo
from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QGridLayout, QLineEdit, QTreeWidget, QTreeWidgetItem, QWidget

from autopatcher.core import validate_settings
from autopatcher.gui._setting_editors import Editor, PickPath, caption, editor_for, explanation, is_model
from autopatcher.gui._widgets import label, scrolling, words

_Model = TypeVar("_Model", bound=BaseModel)
_MOST_FOUND = 30


@dataclass(frozen=True)
class _Entry:
    table: tuple[str, ...]
    name: str
    field: FieldInfo
    owner: type[BaseModel]

    @property
    def key(self) -> str:
        return ".".join((*self.table, self.name))


def _entries(model: type[BaseModel], table: tuple[str, ...] = ()) -> Iterator[_Entry]:
    for name, field in model.model_fields.items():
        if is_model(field.annotation):
            yield from _entries(field.annotation, (*table, name))
        else:
            yield _Entry(table, name, field, model)


class SettingsForm(QWidget, Generic[_Model]):
    """Only the page in view has widgets. What was typed on the others is kept."""

    def __init__(self, settings: _Model, pick_path: PickPath | None = None) -> None:
        super().__init__()
        self.editors: dict[str, Editor] = {}
        """Those in view, by the setting's dotted name."""
        self.search = QLineEdit()
        self._model, self._pick_path = type(settings), pick_path
        self._entries = {entry.key: entry for entry in _entries(self._model)}
        self._values: dict[str, Any] = settings.model_dump(mode="json")
        self._tree, self._page = QTreeWidget(), scrolling(QWidget())
        self._tables = self._fill_tree()
        self.search.setPlaceholderText("Search all settings")
        self.search.setClearButtonEnabled(True)
        layout = QGridLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.search, 0, 0, 1, 2)
        layout.addWidget(self._tree, 1, 0)
        layout.addWidget(self._page, 1, 1)
        layout.setColumnStretch(1, 1)
        self._tree.setVisible(len(self._tables) > 1)
        self._tree.currentItemChanged.connect(self._open_table)
        self.search.textChanged.connect(self._show_page)
        self._show_page()

    def value(self) -> _Model:
        """Raises `InputError` with each bad setting's name and range."""
        self._collect()
        return validate_settings(self._model, self._values, "Settings")

    def show_settings(self, settings: _Model) -> None:
        self.editors, self._values = {}, settings.model_dump(mode="json")
        self._show_page()

    def _fill_tree(self) -> list[tuple[str, ...]]:
        self._tree.setHeaderHidden(True)
        self._tree.setFixedWidth(210)
        tables = list(dict.fromkeys(entry.table for entry in self._entries.values()))
        items: dict[tuple[str, ...], QTreeWidgetItem] = {}
        for table in tables:
            for path in [table[:depth] for depth in range(1, len(table) + 1)] or [()]:
                if path not in items:
                    parent = items[path[:-1]] if len(path) > 1 else self._tree.invisibleRootItem()
                    items[path] = QTreeWidgetItem(parent, [words(path[-1]) if path else "General"])
                    items[path].setData(
                        0, Qt.ItemDataRole.UserRole, tables.index(path if path in tables else table)
                    )
        self._tree.expandAll()
        self._tree.setCurrentItem(items[tables[0]])
        return tables

    def _open_table(self) -> None:
        if self.search.text():
            self.search.clear()
        else:
            self._show_page()

    def _table_of(self, entry: _Entry) -> Any:
        return reduce(getitem, entry.table, self._values)

    def _collect(self) -> None:
        for key, editor in self.editors.items():
            entry = self._entries[key]
            self._table_of(entry)[entry.name] = editor.read()

    def _wanted(self) -> list[_Entry]:
        if terms := self.search.text().casefold().split():
            return [
                entry
                for key, entry in self._entries.items()
                if all(
                    term in f"{key} {caption(entry.name)} {entry.field.description or ''}".casefold()
                    for term in terms
                )
            ]
        item = self._tree.currentItem()
        table = self._tables[item.data(0, Qt.ItemDataRole.UserRole) if item else 0]
        return [entry for entry in self._entries.values() if entry.table == table]

    def _show_page(self) -> None:
        self._collect()
        wanted, page = self._wanted(), QWidget()
        shown = wanted[:_MOST_FOUND] if self.search.text() else wanted
        grid, table, self.editors = QGridLayout(page), None, {}
        grid.setColumnStretch(2, 1)
        grid.setHorizontalSpacing(12)
        for entry in shown:
            if entry.table != table:
                table = entry.table
                if table:
                    grid.addWidget(label(" / ".join(map(words, table)), "heading"), grid.rowCount(), 0, 1, 3)
                if summary := inspect.cleandoc(entry.owner.__doc__ or ""):
                    grid.addWidget(label(summary, "muted", wrap=True), grid.rowCount(), 0, 1, 3)
            self._add_row(grid, entry)
        if len(shown) < len(wanted) or not wanted:
            text = f"{len(wanted) - len(shown)} more match: add a word" if wanted else "No setting matches"
            grid.addWidget(label(text, "muted"), grid.rowCount(), 0, 1, 3)
        grid.setRowStretch(grid.rowCount(), 1)
        self._page.setWidget(page)

    def _add_row(self, grid: QGridLayout, entry: _Entry) -> None:
        editor = editor_for(entry.field.annotation, self._table_of(entry)[entry.name], self._pick_path)
        self.editors[entry.key] = editor
        name, meaning = label(caption(entry.name)), label(explanation(entry.field), "muted", wrap=True)
        name.setToolTip(entry.key)
        line = grid.rowCount()
        grid.addWidget(name, line, 0)
        if editor.widget.layout() is None and entry.field.annotation is not str:
            grid.addWidget(editor.widget, line, 1)
            grid.addWidget(meaning, line, 2)
        elif meaning.text():
            grid.addWidget(meaning, line, 1, 1, 2)
            grid.addWidget(editor.widget, line + 1, 1, 1, 2)
        else:
            grid.addWidget(editor.widget, line, 1, 1, 2)
