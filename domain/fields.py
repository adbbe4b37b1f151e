"""The base model and field types that documents, requests and results share."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, WithJsonSchema, model_validator

from domain.errors import Defect
from domain.slicing import IN_SLICES, MOST_MEMBERS, with_few_unknown

MAX_ID_LENGTH = 200
_NO_CONTROL_CHARACTERS = r"^[^\x00-\x1f\x7f]*$"
_NO_NUL = r"^[^\x00]*$"


class Model(BaseModel):
    """Immutable; refuses unknown fields, NaN and infinities; a field's docstring is its description."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _bound_the_errors(cls, given: Any) -> Any:
        if type(given) is not dict or len(given) <= MOST_MEMBERS:
            return given
        return with_few_unknown(given, [field.alias or name for name, field in cls.model_fields.items()])


def examples(*bodies: Any) -> ConfigDict:
    """A model's config, with the examples that the API reference shows."""
    return ConfigDict(json_schema_extra={"examples": list(bodies)})


Id = Annotated[
    str,
    Field(min_length=1, max_length=MAX_ID_LENGTH, pattern=_NO_CONTROL_CHARACTERS, coerce_numbers_to_str=True),
    WithJsonSchema(
        {
            "anyOf": [
                {
                    "type": "string",
                    "minLength": 1,
                    "maxLength": MAX_ID_LENGTH,
                    "pattern": _NO_CONTROL_CHARACTERS,
                },
                {"type": "number"},
            ]
        },
        mode="validation",
    ),
]
Ids = Annotated[list[Id], IN_SLICES]
Name = Annotated[str, Field(max_length=1000, pattern=_NO_NUL, coerce_numbers_to_str=True)]
Flag = Annotated[bool, Field(strict=True)]

# The bounds are far beyond any real network, and keep every square and product finite.
Number = Annotated[float, Field(strict=True, ge=-1e12, le=1e12)]
NonNegative = Annotated[float, Field(strict=True, ge=0, le=1e12)]
Positive = Annotated[float, Field(strict=True, ge=1e-6, le=1e12)]
Kilovolts = Annotated[float, Field(strict=True, ge=0.001, le=2000)]
Share = Annotated[float, Field(strict=True, ge=0, le=1)]
Degrees = Annotated[float, Field(strict=True, ge=-360, le=360)]
VoltageLimit = Annotated[float, Field(strict=True, ge=0, le=10)]
Count = Annotated[int, Field(ge=0, le=2**31 - 1)]


def describe(error: Mapping[str, Any]) -> str:
    """One of Pydantic's errors, as advice."""
    match error["type"]:
        case "missing":
            return "This field is required; add it."
        case "extra_forbidden":
            return "No such field exists; check its spelling or remove it."
        case "string_pattern_mismatch":
            return "The text holds a control character; remove it."
        case "model_type":
            return "Input should be a JSON object."
    message = str(error["msg"]).removeprefix("Value error, ").rstrip(".")
    given = error.get("input")
    if isinstance(given, bool | float | str) or (isinstance(given, int) and abs(given) < 10**40):
        return f"{message}, not {given!r:.60}."
    return f"{message}."


def defect_from(error: Mapping[str, Any]) -> Defect:
    """One of Pydantic's errors, located by its dotted path."""
    return Defect(message=describe(error), field=".".join(map(str, error["loc"])) or None)


def left_out_if_null() -> Any:
    """A field that few need. Those who do not use it get the documents that they always got."""
    return Field(None, exclude_if=lambda value: value is None)
