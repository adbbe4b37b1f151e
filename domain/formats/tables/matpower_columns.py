"""MATPOWER's columns saved as tables. Their headings have no units, but the layout does."""

from collections.abc import Sequence

from domain.formats.options import IGNORE
from domain.formats.tables.headers import Column, meaning_given
from domain.formats.tables.headings import GIVEN
from domain.formats.tables.layout import Block
from domain.formats.tables.quantities import Kind
from domain.formats.tables.words import squash

_UNUSED = (
    "area busarea zone mbase pmax pmin pc1 pc2 qc1min qc1max qc2min qc2max rampagc ramp10 ramp30 rampq apf"
)
_UNUSED += " rateb ratec angmin angmax"
_MEANINGS: dict[Kind, dict[str, str]] = {
    "buses": {
        **{"pd": "p_mw", "qd": "q_mvar", "gs": "conductance_mw", "bs": "shunt_mvar", "va": "angle_deg"},
        **{
            "basekv": "voltage_kv",
            "pg": "gen_mw",
            "qg": "gen_mvar",
            "qmax": "q_max_mvar",
            "qmin": "q_min_mvar",
        },
        "genstatus": "status",
    },
    "branches": {
        **{"r": "r_pu", "brr": "r_pu", "x": "x_pu", "brx": "x_pu", "b": "b_pu", "brb": "b_pu"},
        **{"ratea": "rating_mva", "angle": "shift_deg"},
    },
}


def _is_matpowers(block: Block) -> bool:
    keys = {squash(column.heading) for column in block.header.columns}
    if block.header.kind == "branches":
        own = keys & {"b", "brb", "ratea", "ratio", "tap", "angle", "shift"}
        return {"fbus", "tbus"} <= keys and len(own) >= 2
    return {"pd", "qd", "basekv"} <= keys and ("busi" in keys or {"gs", "bs"} <= keys)


def apply_matpower_units(blocks: Sequence[Block]) -> bool:
    """Returns whether the upload has that layout. A heading with a unit of its own keeps it."""
    if not any(map(_is_matpowers, blocks)):
        return False
    for block in blocks:
        kind, columns = block.header.kind, block.header.columns
        meanings = _MEANINGS[kind] | dict.fromkeys(_UNUSED.split(), IGNORE)
        for position, (heading, meaning) in enumerate(columns):
            if (name := meanings.get(squash(heading))) and not (meaning and meaning.rank == GIVEN):
                columns[position] = Column(heading, meaning_given(name, kind))
    return True
