import pytest

from domain import InvalidInputError, LoadFlowRequest, Network
from domain.formats.options import ImportOptions
from domain.network.state import StateChange
from domain.reconfiguration.methods import METHODS
from domain.requests import read_request
from domain.slicing import IN_SLICES
from domain.studies import STUDY_KINDS

SENT = [Network, StateChange, ImportOptions, *(kind.request_model for kind in STUDY_KINDS.values())]
SENT += [method.options_model for method in METHODS.values()]


def unbounded(schema, is_sliced=False):
    """The lists and dictionaries that could have an error for each of any number of items."""
    if isinstance(schema, dict):
        kind, items = schema.get("type"), schema.get("items_schema") or schema.get("values_schema")
        if kind in ("list", "dict") and isinstance(items, dict) and items["type"] != "any":
            is_short = kind == "list" and schema.get("max_length", 1e9) <= 100
            yield from [items] * (not (is_sliced or is_short or schema.get("fail_fast")))
        slices = kind == "function-wrap" and schema["function"]["function"] is IN_SLICES.func
        for value in schema.values():
            yield from unbounded(value, slices)
    elif isinstance(schema, list | tuple):
        for value in schema:
            yield from unbounded(value)


@pytest.mark.parametrize("model", SENT)
def test_all_that_a_client_sends_is_read_with_a_bound_on_its_errors(model):
    assert list(unbounded(model.__pydantic_core_schema__)) == []


def test_a_result_has_no_such_bound():
    assert list(unbounded(STUDY_KINDS["load_flow"].result_model.__pydantic_core_schema__))


def test_an_error_in_a_late_slice_has_its_own_place():
    with pytest.raises(InvalidInputError) as refusal:
        read_request(LoadFlowRequest, {"open_switches": ["1"] * 777 + [""] + ["1"] * 300 + [[]]})
    assert [defect.field for defect in refusal.value.defects] == ["open_switches.777", "open_switches.1078"]
