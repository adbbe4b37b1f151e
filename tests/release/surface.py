"""What programs can be written against, as plain data, and what a later version has taken away from it."""

import inspect
import math

import typer
from pydantic import BaseModel

import domain
from service.cli import app
from service.settings import Settings

_PROSE = ("description", "summary", "title", "examples", "tags", "version")


def surface():
    return {
        "python": {name: _described(getattr(domain, name)) for name in domain.__all__ if name[0] != "_"},
        "commands": _command(typer.main.get_command(app)),
        "settings": {name: repr(field.default) for name, field in Settings.model_fields.items()},
    }


def _described(public):
    if not inspect.isclass(public):
        return _parameters(public)
    if issubclass(public, BaseModel):
        return public.model_json_schema()
    members = {name: member for name, member in vars(public).items() if name[0] != "_" or name == "__init__"}
    return {
        "bases": {base.__name__: True for base in public.__mro__},
        "members": {
            name: _parameters(one) if inspect.isfunction(one) else {} for name, one in members.items()
        },
    }


def _parameters(function):
    parameters = inspect.signature(function).parameters.values()
    return {
        "parameters": {
            one.name: {
                "place": None if one.kind == one.KEYWORD_ONLY else place,
                "default": None if one.default is one.empty else repr(one.default),
            }
            for place, one in enumerate(parameters)
        },
        "required": [one.name for one in parameters if one.default is one.empty],
    }


def _command(command):
    parameters = command.get_params(typer.Context(command))
    return {
        "flags": {
            flag: {"is_flag": getattr(one, "is_flag", False), "repeats": one.multiple}
            for one in parameters
            for flag in (*one.opts, *one.secondary_opts)
        },
        "required": [one.name for one in parameters if one.required],
        "commands": {name: _command(one) for name, one in getattr(command, "commands", {}).items()},
    }


def broken_promises(old, new, place="", names_only=False):
    """Where a description of an interface has lost or changed something. It may gain anything optional.

    That holds for answers too: a client made from the schema must still read the studies stored before.
    """
    if isinstance(old, dict) and isinstance(new, dict):
        needed = old.get("required", [])
        if not names_only and isinstance(needed, list):
            yield from (
                f"{place} now requires {name}" for name in new.get("required", []) if name not in needed
            )
        for key, value in old.items():
            if key in _PROSE and not names_only:
                continue
            if key not in new:
                yield f"{place}/{key} has gone"
            else:
                yield from broken_promises(
                    value, new[key], f"{place}/{key}", key in ("properties", "parameters")
                )
    elif isinstance(old, list) and isinstance(new, list):
        for item in old:
            if all(list(broken_promises(item, other, place)) for other in new):
                yield f"{place} has lost {item}"
    elif old != new:
        yield f"{place} was {old!r}, and is {new!r}"


def differences(old, new, place=""):
    """Where data differs, beyond rounding. Objects may gain fields."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            yield from differences(value, new.get(key, "absent"), f"{place}/{key}")
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, f"{place}/{index}")
    elif isinstance(old, float) and isinstance(new, float):
        if not math.isclose(old, new, rel_tol=1e-6, abs_tol=1e-6):
            yield f"{place} was {old}, and is {new}"
    elif old != new:
        yield f"{place} was {old!r}, and is {new!r}"
