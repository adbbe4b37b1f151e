"""What a state of an unbalanced network must say of its phases and its regulators."""

from collections.abc import Iterable

from domain.errors import InvalidInputError, invalid
from domain.loadflow.state import SolvedState
from domain.words import some_ids

FED_FROM_BEHIND = "fed from behind with no reverse mode, and so run to a limit"


def named_phases(phases: Iterable[tuple[str, str]]) -> str:
    return some_ids([f"{bus}.{phase}" for bus, phase in phases])


def phases_in_words(state: SolvedState) -> list[str]:
    if not state.grid.is_unbalanced:
        return []
    regulators, runaway = [one for one in state.regulators() if one.energized], state.runaway_regulators()
    free = [one for one in regulators if not one.held and one.id not in runaway]
    found = {
        f"These regulators are {FED_FROM_BEHIND}": runaway,
        "These regulators hunt, and stand where they were stopped": [one.id for one in free if one.hunting],
        "These regulators are at a limit, outside their band": [
            one.id for one in free if one.at_limit and not one.in_band
        ],
        "Power flows backwards through these regulators": [one.id for one in free if one.reverse_flow],
    }
    warnings = [f"{lead}: {some_ids(ids)}." for lead, ids in found.items() if ids]
    if phases := state.phases_without_supply():
        warnings.insert(0, f"These phases have no supply, though their buses have: {named_phases(phases)}.")
    return warnings


def not_for_unbalanced(field: str, reason: str) -> InvalidInputError:
    return invalid(field, f"The network is unbalanced, and {reason}.")
