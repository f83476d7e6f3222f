"""Records as table rows and back."""

import sqlite3
from collections.abc import Mapping
from typing import Any

import numpy as np

_POINT_COLUMNS = {
    f"{stem}_um": tuple(f"{stem}_{axis}_um" for axis in "xyz") for stem in ("target", "tip", "position")
}
_FLAGS = ("whole_cell", "verdict", "manual")


def storable_text(text: str) -> str:
    """A file name or a pasted note can hold half a surrogate pair, which UTF-8 cannot."""
    return text.encode("utf-8", "replace").decode()


def _storable(value: Any) -> Any:
    if isinstance(value, str):
        return storable_text(value)
    # SQLite would keep a numpy scalar as raw bytes.
    return value.item() if isinstance(value, np.generic) else value


def to_columns(fields: Mapping[str, Any]) -> dict[str, Any]:
    columns: dict[str, Any] = {}
    for name, value in fields.items():
        if name not in _POINT_COLUMNS:
            columns[name] = value if value is None or type(value) is float else _storable(value)
        elif value is not None:
            columns.update(zip(_POINT_COLUMNS[name], map(float, value), strict=True))
    return columns


def to_fields(row: sqlite3.Row) -> dict[str, Any]:
    fields = dict(zip(row.keys(), row, strict=True))
    for name, columns in _POINT_COLUMNS.items():
        if columns[0] in fields:
            point = tuple([fields.pop(column) for column in columns])
            fields[name] = None if None in point else point
    for name in _FLAGS:
        if fields.get(name) is not None:
            fields[name] = bool(fields[name])
    return fields


def insert(connection: sqlite3.Connection, table: str, fields: Mapping[str, Any]) -> int:
    columns = to_columns(fields)
    statement = f"INSERT INTO {table} ({','.join(columns)}) VALUES ({','.join('?' * len(columns))})"
    return connection.execute(statement, tuple(columns.values())).lastrowid or 0


def update(connection: sqlite3.Connection, table: str, row_id: int, fields: Mapping[str, Any]) -> bool:
    """Say whether the row exists."""
    columns = to_columns(fields)
    statement = f"UPDATE {table} SET {','.join(f'{name} = ?' for name in columns)} WHERE id = ?"
    return connection.execute(statement, (*columns.values(), int(row_id))).rowcount == 1
