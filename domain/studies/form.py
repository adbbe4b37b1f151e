"""The fields of a request that the console and the command line offer."""

from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple

from domain.fields import Model
from domain.profiles import Period
from domain.requests import LimitOverrides, StudyRequest

_HOLDERS: dict[str, type[Model]] = {"limits": LimitOverrides, "period": Period}


class Input(NamedTuple):
    """The field's type, default, range and choices come from the request's model."""

    name: str  # or "limits.NAME", or "period.NAME"
    label: str
    choice_labels: Mapping[str, str] = {}  # where the value itself will not do
    picks: Literal["branch", "bus"] | None = None  # it is a list of such elements' ids
    flag: str | None = None  # on the command line, where the name will not do
    is_folded: bool = False
    preset: Any = None  # what the console starts with, where that is not the default
    # On the command line the field is a file, which this reads from its name and content.
    read_file: Callable[[str, bytes], Any] | None = None


class FormField(Model):
    name: str
    """The request's field; `limits.NAME` is one of its limits, and `period.NAME` a field of its period."""
    label: str
    description: str
    type: Literal["number", "integer", "boolean", "string", "array"]
    default: Any
    preset: Any = None
    """What the console starts with, where that is not the default."""
    minimum: float | None
    maximum: float | None
    choices: dict[str, str]
    """The allowed values, each with its label; empty where any will do."""
    picks: Literal["branch", "bus"] | None
    """For a list of ids, the kind of element."""
    is_folded: bool
    """Whether few studies need it."""


def describe_input(model: type[StudyRequest], given: Input) -> FormField:
    holder, _, name = given.name.rpartition(".")
    field = _HOLDERS.get(holder, model).model_json_schema()["properties"][name]
    schema = field.get("anyOf", [field])[0]
    labels = {value: value.replace("_", " ").capitalize() for value in schema.get("enum", ())}
    return FormField(
        **{name: getattr(given, name) for name in ("name", "label", "picks", "is_folded", "preset")},
        **{name: schema.get(name) for name in ("type", "minimum", "maximum")},
        default=field.get("default"),
        description=field.get("description", given.label),
        choices={**labels, **given.choice_labels},
    )


CONDITIONS = (
    Input("load_scale", "Load scale", is_folded=True),
    Input("limits.max_loading_percent", "Highest loading, %", is_folded=True),
    Input("limits.v_min_pu", "Lowest voltage, p.u.", is_folded=True),
    Input("limits.v_max_pu", "Highest voltage, p.u.", is_folded=True),
    Input("limits.max_unbalance_percent", "Highest unbalance, %", is_folded=True),
)
PERIOD = (
    Input("period.profiles", "Over the set of profiles", is_folded=True),
    Input("period.next_hours", "For the next hours", is_folded=True),
    Input("period.from", "From, as 2026-06-01T00:00Z", is_folded=True),
    Input("period.to", "To, as 2026-06-02T00:00Z", is_folded=True),
)
ONLY_SWITCHES = Input("switches", "Only these switches, with commas", flag="--only-switch", is_folded=True)
KEEP_LINES_LIVE = Input("keep_lines_live", "Keep spare lines charged", preset=True)
SEARCH = (
    Input("max_operations", "Most operations"),
    Input("time_limit_s", "Time limit, s"),
    Input("remote_only", "Remote switches only"),
    Input("keep_loops", "Loops that stay closed", {"high_voltage": "Above 52 kV"}, is_folded=True),
    *CONDITIONS,
    Input("seed", "Seed", is_folded=True),
)
