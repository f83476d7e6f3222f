"""Write configs/default.toml and docs/settings.md from the schema: python -m docs.write_settings"""

from pathlib import Path
from typing import get_args

import tomlkit
from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from autopatcher.app import Config, save_config
from autopatcher.core import allowed_range

ROOT = Path(__file__).resolve().parents[1]
INTRODUCTION = """# Settings

Change them in *File > Settings*, or in a TOML file given with `--config`. A file needs to hold only what
differs from the defaults; [configs/default.toml](../configs/default.toml) has them all. An unknown name or a
value out of range is refused before anything moves. Names may be in any letter case, and a Windows path may
be pasted as it is.
`[[...]]` marks a list of tables.

This page is made from the schema by `python -m docs.write_settings`.
"""


def model_in(annotation):
    if isinstance(annotation, type) and not get_args(annotation) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(model_in, get_args(annotation))), None)


def sections(model, defaults, name, listed=False):
    rows, inner = [], []
    for key, field in model.model_fields.items():
        value = getattr(defaults, key) if defaults else field.get_default(call_default_factory=True)
        if nested := model_in(field.annotation):
            own = value if isinstance(value, BaseModel) else None
            inner += sections(nested, own, f"{name}.{key}".lstrip("."), isinstance(value, tuple))
            continue
        default = "" if field.is_required() or value is None else f"`{as_toml(value)}`"
        bounds = allowed_range(field)
        allowed = f"{bounds[0]:g} to {bounds[1]:g}" if bounds else ""
        rows.append(f"| `{key}` | {default} | {allowed} | {field.description or ''} |")
    if not rows:
        return inner
    about = f"{model.__doc__.splitlines()[0]}\n\n" if model.__doc__ else ""
    heading = f"## `[[{name}]]`" if listed else f"## `[{name}]`"
    table = "\n".join(["| Setting | Default | Range | Meaning |", "|---|---|---|---|", *rows])
    return [f"{heading}\n\n{about}{table}\n", *inner]


def as_toml(value):
    return tomlkit.item(to_jsonable_python(value)).as_string()


def settings_page():
    return "\n".join([INTRODUCTION, *sections(Config, Config(), "")])


if __name__ == "__main__":
    save_config(Config(), ROOT / "configs" / "default.toml")
    (ROOT / "docs" / "settings.md").write_text(settings_page(), encoding="utf-8")
