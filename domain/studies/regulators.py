"""What is shown of regulators."""

from collections.abc import Mapping, Sequence

from domain.studies.outcome import Data
from domain.studies.summary import Row, Table, listing
from domain.words import ABSENT, figure


def _standing(one: Data) -> str:
    found = {
        "held": one["held"],
        "in band" if one["in_band"] else "out of band": True,
        "at its limit": one["at_limit"],
        "hunting": one["hunting"],
        "reverse flow": one["reverse_flow"],
    }
    return ", ".join(word for word, holds in found.items() if holds) if one["energized"] else "dead"


def regulators_table(states: Mapping[str, Sequence[Data]]) -> list[Table]:
    """A column of taps for each state, under its heading. The rest is of the last state."""

    def row(taken: tuple[Data, ...]) -> Row:
        last = taken[-1]
        taps = [f"{one['tap']:+d}" if one["tap"] else "0" for one in taken]
        taps = [tap if one["energized"] else ABSENT for tap, one in zip(taps, taken, strict=True)]
        cells = [last["id"], _standing(last), *taps, figure(last["sensed_v"])]
        return Row(cells, element=("branch", last["transformer"]))

    regulators = list(zip(*states.values(), strict=True))
    return listing("Regulators", ["Regulator", "State"], [*states, "Sensed, V"], regulators, row)
