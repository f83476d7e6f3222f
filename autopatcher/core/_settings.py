"""The base of every settings model, and validation errors that an operator can act on."""

import difflib
from collections.abc import Iterator, Mapping
from typing import Any, TypeVar, cast, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails, PydanticKnownError

from autopatcher.core._errors import InputError

_Number = TypeVar("_Number", int, float)
_Model = TypeVar("_Model", bound=BaseModel)


class Settings(BaseModel):
    """Frozen, finite and closed to unknown keys."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, validate_default=True, defer_build=True
    )


def ranged(default: _Number, low: float, high: float, description: str) -> _Number:
    """A numeric setting with its allowed range, both ends included."""
    field: Any = Field(default, ge=low, le=high, description=description)
    field.metadata.append(BeforeValidator(_refuse_truth_value))
    return cast(_Number, field)


def _refuse_truth_value(value: Any) -> Any:
    if isinstance(value, bool):
        raise PydanticKnownError("float_type")
    return value


def allowed_range(field: FieldInfo) -> tuple[float, float] | None:
    """The range that `ranged` gave a field."""
    bounds = {
        name: getattr(rule, name) for rule in field.metadata for name in ("ge", "le") if hasattr(rule, name)
    }
    return (bounds["ge"], bounds["le"]) if len(bounds) == 2 else None


def validate_settings(model: type[_Model], values: Mapping[str, Any], source: str) -> _Model:
    """Build `model`, or raise an `InputError` with each bad setting's name and what is allowed."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        problems = "; ".join(_explain(model, problem) for problem in error.errors())
        raise InputError(f"{source}: {problems}") from None


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and not get_args(annotation) and issubclass(annotation, BaseModel):
        yield annotation
    for inner in get_args(annotation):
        yield from _models_in(inner)


def _explain(model: type[BaseModel], problem: ErrorDetails) -> str:
    name = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in problem["loc"]).lstrip(
        "."
    )
    owner, field = model, None
    for part in problem["loc"]:
        if isinstance(part, str):
            owner = next(_models_in(field.annotation), owner) if field else owner
            field = owner.model_fields.get(part)
    if problem["type"] == "extra_forbidden":
        close = difflib.get_close_matches(str(problem["loc"][-1]).lower(), owner.model_fields, n=1)
        hint = f"did you mean {close[0]}?" if close else f"known here: {', '.join(owner.model_fields)}"
        return f"{name} is not a setting ({hint})"
    if problem["type"] == "missing":
        return f"{name} is missing"
    if problem["type"] == "value_error":
        reason = problem["msg"].removeprefix("Value error, ")
        return f"{name}: {reason}" if name else reason
    if field and (bounds := allowed_range(field)):
        kind = "a whole number" if field.annotation is int else "a number"
        return f"{name} is {problem['input']!r} but must be {kind} from {bounds[0]:.10g} to {bounds[1]:.10g}"
    return f"{name} is {problem['input']!r}: {problem['msg']}"
